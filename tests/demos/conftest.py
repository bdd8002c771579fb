"""Each `demos/NAME.py` has a `test_NAME.py` here, which checks what it prints against independent values."""

import re
import runpy
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

DEMOS = Path(__file__).parents[2] / "demos"
NUMBER = r"(?<![\w.])[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?"


@dataclass(frozen=True)
class DemoRun:
    """What a demo printed, and its global variables when it ended."""

    text: str
    variables: dict

    def numbers(self, label):
        """Return the numbers that follow `label`, on the first line that starts with it."""
        lines = [line.strip() for line in self.text.splitlines()]
        matches = [line.removeprefix(label) for line in lines if line.startswith(label)]
        assert matches, f"No line starts with {label!r} in:\n{self.text}"
        return [float(number.replace(",", "")) for number in re.findall(NUMBER, matches[0])]


@pytest.fixture
def run_demo(tmp_path, monkeypatch, capsys):
    """Return a function that runs a demo by its name, in an empty folder, and gives a `DemoRun`."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        script = str(DEMOS / f"{name}.py")
        monkeypatch.setattr(sys, "argv", [script])
        variables = runpy.run_path(script, run_name="__main__")
        return DemoRun(capsys.readouterr().out, variables)

    return run
