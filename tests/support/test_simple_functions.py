"""Only a function that can depend on nothing but a gate's class, name and wires passes for simple."""

import itertools
import random

import numpy as np
import pennylane as qml
import pytest

from pl_permfilter.support.simple_functions import is_simple

T1 = {0: 100.0, 1: np.float64(80.0)}
LOG, COUNTER, RNG = [0], itertools.count(), np.random.default_rng(0)
calls = 0


def relaxation(op, **metadata):
    time = metadata.get("time", 1) if len(op.wires) == 1 or op.name == "CZ" else 2 * metadata["time"]
    for wire in op.wires:
        qml.ThermalRelaxationError(0.0, T1[wire], 50.0, time, wires=wire)


def damping(gamma):
    return lambda op, **_: [qml.AmplitudeDamping(gamma, wire) for wire in op.wires]


@pytest.mark.parametrize(
    "function", [relaxation, damping(0.1), lambda op: True, lambda op: isinstance(op, (qml.RX, qml.CNOT))]
)
def test_usual_functions_are_simple(function):
    assert is_simple(function, [0.5])


def counts_globally(op, **_):
    global calls
    calls = calls + 1


def counts_in_a_closure():
    count = 0

    def noise(op, **_):
        nonlocal count
        count = count + 1

    return noise


def counts_in_a_list(op, **_):
    LOG[0] = LOG[0] + 1


def extends_a_list(op, log=LOG, **_):
    log += [1]


def imports(op, **_):
    from random import random  # noqa: F401


def renames_the_gate(op, **_):
    other = op
    return qml.BitFlip(len(other.wires) / 10, 0)


@pytest.mark.parametrize(
    "function",
    [
        counts_globally, counts_in_a_closure(), counts_in_a_list, extends_a_list, imports, renames_the_gate,
        damping(RNG), damping([COUNTER]), relaxation.__call__,
        lambda op: op.parameters[0], lambda op: [op.data for _ in op.wires], lambda op: f"{op}",
        lambda op: op == qml.RX(0.3, 0), lambda op: qml.apply(op), lambda *gates: gates[0],
        lambda op: LOG.append(1), lambda op: next(COUNTER),
        lambda op: [n for n, _ in zip(COUNTER, op.wires, strict=False)],
        lambda op: RNG.random(), lambda op: random.random(), lambda op: qml.numpy.random.rand(),
        lambda op: counts_in_a_list(None), lambda op: locals(),
    ],
)  # fmt: skip
def test_functions_that_read_more_or_have_a_memory_are_not(function):
    assert not is_simple(function)


def test_the_other_arguments_must_be_constants():
    assert not is_simple(relaxation, [COUNTER])
