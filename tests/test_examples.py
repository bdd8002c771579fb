"""Every example in the README, the docs and the docstrings runs, and so does every demo."""

import doctest
import importlib
import pkgutil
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
MODULES = [module.name for module in pkgutil.walk_packages(pf.__path__, "pl_permfilter.")]
DEMOS = sorted(path for path in (ROOT / "demos").rglob("[a-z]*.py"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_docstrings():
    names = {"np": np, "qml": qml, "pf": pf}
    results = [doctest.testmod(importlib.import_module(name), extraglobs=names) for name in MODULES]
    assert sum(r.failed for r in results) == 0 < sum(r.attempted for r in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, capsys):
    """A page's Python blocks run in order, and print what the ``text`` block after each shows."""
    text, names = page.read_text(encoding="utf-8"), {}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.DOTALL):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    for command in re.findall(r"^pl-permfilter (.*)", text.replace("\\\n", ""), re.MULTILINE):
        _parser().parse_args(shlex.split(command, comments=True))
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert not [
        name
        for module in (pf, pf.metrics, pf.mimo)
        for name in module.__all__
        if not re.search(rf"`(pf\.)?{name}\b", text)
    ]


@pytest.mark.parametrize("script", DEMOS, ids=lambda script: script.name)
def test_demos(script, monkeypatch, capsys):
    if script.name == "scaling.py":  # it starts processes that import it
        output = subprocess.run(
            [sys.executable, script, "--quick"], capture_output=True, text=True, check=True
        ).stdout
    else:
        monkeypatch.setenv("MPLBACKEND", "Agg")
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [script.name, "--quick"])
        runpy.run_path(str(script), run_name="__main__")
        output = capsys.readouterr().out
    assert re.search(r"\d\.\d", output) and not re.search(r"\bnan\b", output)
