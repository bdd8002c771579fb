"""Imports point one way, as docs/architecture.md draws them."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pl_permfilter

ROOT = Path(pl_permfilter.__file__).parent
LAYERS = [
    ["support"],
    ["compat"],
    ["filters", "noise"],
    ["simulator"],
    ["metrics", "circuits"],
    ["estimation", "hardware"],
    ["transforms"],
    ["mimo"],
    ["studies"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def test_each_part_imports_only_from_below_and_none_imports_the_simulator():
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        parts = path.relative_to(ROOT.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                used = {f"{module}.{alias.name}".split(".")[1] for alias in node.names} - {parts[1]}
                assert all(HEIGHT[name] < HEIGHT[parts[1]] and name != "simulator" for name in used), path
