"""Only compat/ touches what PennyLane keeps private."""

import ast
import importlib
import inspect
import re
from contextlib import suppress
from pathlib import Path

import pytest

import pl_permfilter

ROOT = Path(pl_permfilter.__file__).parent
# Python's and Autograd's names, and the two methods that PennyLane tells the authors of operators to define.
PUBLIC = {"_replace", "_asdict", "_fields", "_make", "_exit", "_getframe", "_value", "_flatten", "_unflatten"}


def is_private(name):
    return isinstance(name, str) and re.fullmatch(r"_[a-zA-Z]\w*", name) and name not in PUBLIC


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()")


def names_in(tree):
    """Each private name that the code defines, or uses on ``self``."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_self(node.value) and is_private(node.attr):
            yield node.lineno, node.attr
        elif isinstance(node, ast.FunctionDef) and is_private(node.name):
            yield node.lineno, node.name
        elif isinstance(node, ast.AnnAssign) and is_private(ast.unparse(node.target)):
            yield node.lineno, node.target.id


def trespasses(source, classes):
    """The lines that use another object's private names, or those that a class has from PennyLane."""
    tree = ast.parse(source)
    defined = {name for _, name in names_in(tree)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not is_self(node.value):
            swaps = node.attr in ("__class__", "__dict__") and isinstance(node.ctx, ast.Store)
            if swaps or (is_private(node.attr) and node.attr not in defined):
                yield node.lineno, node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("attr", ").get")):
            names = [arg.value for arg in node.args if isinstance(arg, ast.Constant)]
            yield from ((node.lineno, name) for name in names if is_private(name) and name not in defined)
        elif isinstance(node, ast.Subscript) and is_private(name := getattr(node.slice, "value", None)):
            yield node.lineno, name
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pennylane"):
            names = [*node.module.split("."), *(alias.name for alias in node.names)]
            yield from ((node.lineno, name) for name in names if is_private(name))
        elif isinstance(node, ast.ClassDef) and node.name in classes:
            bases = [base for base in classes[node.name].__mro__ if base.__module__.startswith("pennylane")]
            theirs = set(re.findall(r"(?:self\.|def )(_\w+)", "".join(map(inspect.getsource, bases))))
            yield from ((line, name) for line, name in names_in(node) if name in theirs)


def test_no_other_folder_uses_pennylanes_private_names():
    found = []
    for path in sorted(set(ROOT.rglob("[!_]*.py")) - set(ROOT.glob("compat/*"))):
        source, classes = path.read_text(encoding="utf-8"), {}
        if re.search(r"^class \w+\(", source, re.MULTILINE):
            with suppress(ImportError):  # of an optional dependency
                name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
                classes = dict(inspect.getmembers(importlib.import_module(name), inspect.isclass))
        found += [f"{path.relative_to(ROOT)}:{line} {name}" for line, name in trespasses(source, classes)]
    assert not found, "Take a public route, or move these to pl_permfilter/compat/:\n" + "\n".join(found)


@pytest.mark.parametrize(
    "source",
    [
        "tape._ops",
        "mp.__class__ = Other",
        "getattr(device, '_wires')",
        "vars(device)['_wires']",
        "from pennylane.workflow._cache_transform import cache",
        "class Shift:\n def __init__(self): self._hyperparameters = {}",
    ],
)
def test_each_kind_of_use_is_found(source):
    assert len(list(trespasses(source, {"Shift": pl_permfilter.CyclicShift}))) == 1
