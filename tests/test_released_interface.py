"""Every name, argument and flag of a release is still there, and means the same when left out.

Each `data/interface-*.json` is what `interface` gave at the released commit or version in its name.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pennylane as qml
import pytest

import pl_permfilter as pf
from pl_permfilter.cli.main import _parser

RECORDS = sorted((Path(__file__).parent / "data").glob("interface-*.json"))
NEVER_CONSTRUCTED = (pf.Distribution, pf.Experiment, pf.MitigationWarning, pf.Record)


def arguments(function):
    """Return the positional arguments in order, and the default of every argument."""
    function = getattr(function, "tape_transform", function)
    found = [p for p in inspect.signature(function).parameters.values() if not p.name.startswith("_")]
    named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in named if p.kind is not p.KEYWORD_ONLY],
        "defaults": {p.name: "required" if p.default is p.empty else repr(p.default) for p in named},
    }


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("pl_permfilter")]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in names if not name.startswith("_"))


def interface():
    found = {}
    for module in (pf, pf.metrics, pf.mimo):
        for name in module.__all__:
            value = getattr(module, name)
            label = f"{module.__name__}.{name}"
            if inspect.isclass(value) and issubclass(value, qml.operation.Operator):
                found[label] = arguments(value.__init__)
            elif inspect.isclass(value):
                found[label] = {"members": members(value)}
                if value not in NEVER_CONSTRUCTED:
                    found[label] |= arguments(value)
                for member in found[label]["members"]:
                    if inspect.isfunction(method := getattr(value, member, None)):
                        found[f"{label}.{member}"] = arguments(method)
            elif callable(value):
                found[label] = arguments(value)
    (commands,) = _parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        flags = [(flag, action.choices or ()) for action in parser._actions for flag in action.option_strings]
        found[f"pl-permfilter {name}"] = {
            "positional": [action.dest for action in parser._actions if not action.option_strings],
            "members": [flag for flag, _ in flags]
            + [f"{flag} {c}" for flag, choices in flags for c in choices],
        }
    return found


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_the_released_interface_is_kept(record):
    current = interface()
    for name, released in json.loads(record.read_text()).items():
        now = current[name]
        positional = released.get("positional", [])
        assert set(released.get("members", ())) <= set(now.get("members", ())), name
        assert now.get("positional", [])[: len(positional)] == positional, name
        defaults = released.get("defaults", {})
        for argument, default in defaults.items():
            assert argument in now["defaults"] and default in ("required", now["defaults"][argument]), name
        added = {argument for argument, default in now.get("defaults", {}).items() if default == "required"}
        assert added <= defaults.keys(), name


def test_the_released_options_of_detect_and_of_the_device_are_kept():
    problem, symbols, _ = pf.mimo.random_transmission(2, 2, seed=3)
    result = pf.mimo.detect(
        problem, stages=8, params=pf.mimo.linear_schedule(8), optimizer=qml.AdamOptimizer(), steps=0,
        mitigation="filter", order=2, design="type1", scheme="reset", noise=problem.gate_noise(8, 0.1),
        device="permfilter.mixed", shots=2000, seed=1, on_step=print,
    )  # fmt: skip
    assert result.symbols == pytest.approx(symbols)
    assert len(qml.device("permfilter.mixed", wires=2, seed="global").wires) == 2
