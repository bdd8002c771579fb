"""Every example in the README, the docs and the docstrings runs, and so does every benchmark."""

import doctest
import importlib
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import pl_permfilter as pf
from pl_permfilter.cli.main import _parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "pl_permfilter").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
SCRIPTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for folder in ("benchmarks/speed", "benchmarks/accuracy", "tools")
    for path in sorted((ROOT / folder).glob("[a-z]*.py"))
]
# These start processes that import the script again, which only a real `python -m` allows.
SPAWNING = {"benchmarks.speed.scaling"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_docstrings(module):
    names = {"np": np, "qml": qml, "pf": pf}
    results = doctest.testmod(importlib.import_module(module), extraglobs=names)
    assert results.attempted > 0
    assert results.failed == 0


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_pages(page, capsys):
    """A page's Python blocks run in order, and print what the ``text`` block after each shows."""
    text = page.read_text(encoding="utf-8")
    names = {}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.DOTALL):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    for command in re.findall(r"^pl-permfilter (.*)", text.replace("\\\n", ""), re.MULTILINE):
        _parser().parse_args(shlex.split(command, comments=True))
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_index_links_every_page():
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").glob("*/*/*.md")]
    assert not [page for page in pages if f"({page})" not in index]


def test_every_demo_is_listed_and_tested():
    demos = {path.stem for path in (ROOT / "demos").glob("*.py")}
    listing = (ROOT / "demos" / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\((\w+)\.py\)", listing)) == demos
    assert {path.stem.removeprefix("test_") for path in (ROOT / "tests" / "demos").glob("test_*.py")} == demos


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS)
def test_benchmarks(script, monkeypatch, capsys):
    if script in SPAWNING:
        monkeypatch.setenv("PYTHONPATH", str(ROOT))
        command = [sys.executable, "-m", script, "--quick"]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    else:
        monkeypatch.setattr(sys, "argv", [script, "--quick"])
        runpy.run_module(script, run_name="__main__")
        output = capsys.readouterr().out
    assert re.search(r"\d\.\d", output)
    assert not re.search(r"\bnan\b", output)
