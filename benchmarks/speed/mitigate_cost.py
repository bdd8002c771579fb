"""The time that `mitigate` takes on permfilter.mixed, and how it grows with the gates and with the terms."""

import time

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliWord

import pl_permfilter as pf
from benchmarks import molecules
from benchmarks.harness import agree, is_quick, timed
from pl_permfilter.readout.groups import commuting_groups

QUICK = is_quick(__doc__)


def time_mitigate(qnode, noiseless, shots, repeats):
    """Return the time of a warm call, whose value must be near the noiseless one by its own interval."""
    mitigated = pf.mitigate(qnode, shots, seed=0, progress=False)
    seconds, result = timed(mitigated, 1 if QUICK else repeats)
    agree(result.value, noiseless, 2 * np.ptp(result.interval))
    return seconds


def molecule(name, vqe):
    seconds = time_mitigate(vqe.noisy(on_device=False), vqe.noiseless_energy(), 10**6, repeats=3)
    print(f"mitigate on {name}: {seconds:.2f} s")


def time_depth(n_wires, n_gates, repeats):
    """Return the time for a ring of RY and CNOT gates, with 0.55 expected errors from the device."""
    angles = np.random.default_rng(0).uniform(-1, 1, n_gates // 2).tolist()

    def circuit():
        for index, angle in enumerate(angles):
            qml.RY(angle, index % n_wires)
            qml.CNOT([index % n_wires, (index + 1) % n_wires])
        return qml.expval(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(n_wires - 1))

    noise = pf.depolarizing_noise(0.1 / n_gates, 1 / n_gates)
    device = qml.add_noise(qml.device("permfilter.mixed", seed=0), noise)
    noiseless = qml.QNode(circuit, qml.device("default.qubit"))()
    return time_mitigate(qml.QNode(circuit, device), noiseless, 100_000, repeats)


def depth(n_wires, n_gates):
    short = time_depth(n_wires, n_gates, repeats=5)
    long = time_depth(n_wires, 10 * n_gates, repeats=2)
    print(
        f"mitigate on {n_wires} wires: {n_gates} gates {short:.2f} s, {10 * n_gates} gates {long:.2f} s, "
        f"{long / short:.1f}×"
    )


def grouping(n_wires, n_words):
    """Sort random words, of five letters on average, into groups that one circuit can read."""
    chance = 5 / (3 * n_wires)
    rows = np.random.default_rng(0).choice(
        list("IXYZ"), (2 * n_words, n_wires), p=[1 - 3 * chance, *[chance] * 3]
    )
    distinct = dict.fromkeys(PauliWord(dict(enumerate(row))) for row in rows.tolist())
    words = [word for word in distinct if word][:n_words]
    start = time.perf_counter()
    groups = commuting_groups({word: column for column, word in enumerate(words)})
    seconds = time.perf_counter() - start
    print(f"grouping {len(words)} words on {n_wires} wires: {len(groups)} groups, {seconds:.2f} s")


if QUICK:
    molecule("H₂", molecules.h2())
    depth(2, 6)
    grouping(8, 100)
else:
    molecule("H₄", molecules.h4())
    depth(4, 500)
    grouping(20, 10_000)
