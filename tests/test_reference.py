"""The generated reference has every public name, and the docstrings that fill it are complete."""

import inspect
import re
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import pytest

import pl_permfilter as pf

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DEVICES = [target.replace(":", ".") for target in PROJECT["entry-points"]["pennylane.plugins"].values()]
PUBLIC = [
    f"{module.__name__}.{name}"
    for module in (pf, pf.metrics, pf.mimo, pf.optimizers)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
]
NEVER_CONSTRUCTED = (pf.Experiment, pf.MitigationWarning, pf.Record)  # users get these from the package


def section(docstring, *titles):
    """Return the text under the first of the Google-style headings, or an empty string."""
    pattern = rf"^(?:{'|'.join(titles)}):\n((?:(?: .*)?\n)*)"
    return "".join(re.findall(pattern, docstring + "\n", re.MULTILINE))


def missing_from(docstring, function):
    """Return what the docstring leaves out: arguments of the function, or its result."""
    signature = inspect.signature(function)
    described = re.findall(r"^    \**(\w+)", section(docstring, "Args", "Attributes"), re.MULTILINE)
    arguments = [name for name in signature.parameters if not re.fullmatch("self|cls|_.*", name)]
    missing = [name for name in arguments if name not in described]
    returns_nothing = inspect.isclass(function) or signature.return_annotation in (None, "None")
    if not returns_nothing and not section(docstring, "Returns", "Yields"):
        missing.append("Returns:")
    return missing


def own_methods(kind):
    """Return the class's public methods, without those that another library's base class documents."""
    foreign_bases = [base for base in kind.__mro__ if not base.__module__.startswith("pl_permfilter")]
    return {
        name: method
        for name, method in inspect.getmembers(kind, callable)
        if not name.startswith("_") and not any(hasattr(base, name) for base in foreign_bases)
    }


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "reference").glob("*.md"))
    listed = set(re.findall(r"^::: (\S+)", pages, re.MULTILINE))
    # A module's entry shows all of its public names.
    assert not [name for name in PUBLIC + DEVICES if not listed & {name, name.rpartition(".")[0]}]


@pytest.mark.parametrize("name", PUBLIC + DEVICES)
def test_a_docstring_has_the_arguments_the_result_and_an_example(name):
    value = resolve_name(name)
    value = getattr(value, "tape_transform", value)
    docstring = inspect.cleandoc(value.__doc__ or "")
    assert ">>> " in section(docstring, "Example", "Examples")
    if value not in NEVER_CONSTRUCTED:
        assert not missing_from(docstring, value)
    if inspect.isclass(value) and name not in DEVICES:
        gaps = {
            method_name: missing_from(inspect.getdoc(method) or "", method)
            for method_name, method in own_methods(value).items()
        }
        assert not {method_name: missing for method_name, missing in gaps.items() if missing}
