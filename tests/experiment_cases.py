"""Circuits and comparisons that the tests of experiments and records share."""

from itertools import pairwise

import numpy as np
import pennylane as qml

import pl_permfilter as pf
from pl_permfilter.records.foreign_counts import check_first_wire, counts_of, naming, only_circuit_in

NOISE = pf.depolarizing_noise(0.002, 0.02)
ENERGY = qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(1)


def chain(measure=lambda: qml.expval(ENERGY), n_wires=2, labels=None):
    wires = labels or range(n_wires)

    def circuit(angle):
        for place, wire in enumerate(wires):
            qml.RY(angle * (place + 1), [wire])
        for _ in range(2):
            for first, second in pairwise(wires):
                qml.CNOT([first, second])
            qml.RX(angle, [wires[1]])
        return measure()

    return circuit


def noisy_device(seed=1):
    return qml.add_noise(qml.device("permfilter.mixed", seed=seed), NOISE)


def on_noisy_device(circuit=None, seed=1):
    return qml.QNode(circuit or chain(), noisy_device(seed))


def with_noisy_gates(circuit=None, seed=1, name="permfilter.mixed", shots=None, **options):
    return qml.add_noise(
        qml.QNode(circuit or chain(), qml.device(name, seed=seed, **options), shots=shots), NOISE
    )


def noiseless(circuit, angle):
    return qml.QNode(circuit, qml.device("default.qubit"))(angle)


def numbers_of(results):
    """Return every number of some estimates as bytes, so that equal means equal bit for bit."""
    return [
        [
            np.asarray(part, float).tobytes()
            for part in (e.value, e.stderr, e.raw, e.moments, e.interval or ())
        ]
        for e in qml.pytrees.flatten(results)[0]
    ]


def shots_in(record):
    return sum(sum(row["counts"].values()) for row in record.rows)


def read_counts(data, *, first_wire, width=None, name="the counts"):
    """Read one circuit's counts, as a row of ``Record.from_counts`` does."""
    check_first_wire(first_wire)
    with naming(name):
        return counts_of(only_circuit_in(data), first_wire, width)
