"""Imports point one way, as docs/contributing.md draws them."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx

import pl_permfilter

ROOT = Path(pl_permfilter.__file__).parent
LAYERS = [
    ["support"],
    ["compat"],
    ["filters", "noise", "readout", "backends.capabilities"],
    ["simulator"],
    ["metrics", "copies"],
    ["backends"],
    ["analysis"],
    ["records"],
    ["planning"],
    ["experiment"],
    ["transforms"],
    ["mimo", "optimizers"],
    ["studies"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imports():
    """A graph of the package's modules, with an edge for each import, late ones included."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")}
    del paths["__init__"]
    graph = nx.DiGraph()
    for name, path in paths.items():
        package = f"pl_permfilter.{name}".rpartition(".")[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = resolve_name("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    full = f"{source}.{alias.name}".removeprefix("pl_permfilter.")
                    parent = full.rpartition(".")[0]
                    choices = (full, f"{full}.__init__", parent, f"{parent}.__init__")
                    graph.add_edge(name, next(module for module in choices if module in paths))
    return graph


def part_of(module):
    return max((name for name in HEIGHT if f"{module}.".startswith(f"{name}.")), key=len)


def test_each_part_imports_only_from_below_and_none_imports_the_simulator():
    for importer, imported in imports().edges:
        upper, lower = part_of(importer), part_of(imported)
        assert upper == lower or (HEIGHT[lower] < HEIGHT[upper] and lower != "simulator"), (
            importer,
            imported,
        )


def test_no_imports_go_in_a_circle():
    assert not list(nx.simple_cycles(imports()))


def test_the_analysis_and_the_records_know_no_gate_tape_or_device():
    graph = imports()
    for module in graph:
        if part_of(module) in ("analysis", "records", "planning"):
            reached = set(map(part_of, nx.descendants(graph, module)))
            assert reached.isdisjoint({"copies", "noise", "backends", "backends.capabilities"}), module
