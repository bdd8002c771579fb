"""What a gradient, shots, other noise, depth, width and compiling cost, each beside the plain filtered cost.

Each part runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import os
import tempfile
import time

import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks.harness import agree, is_quick, peak_memory, timed
from benchmarks.stored_circuits import REFERENCE, mud, noisy_cost, staged


def filtered(*circuit):
    return pf.permutation_filter(noisy_cost(*circuit), order=3)


def gradient(n_wires, stages):
    circuit = mud(n_wires, stages)
    cost, angles = filtered(*circuit), np.array([angle for *_, angle in circuit[0]])
    alone, _ = timed(lambda: cost(angles))
    both, slopes = timed(lambda: qml.grad(cost)(qml.numpy.array(angles)), repeats=3)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(angles))
    agree(slopes @ step, (cost(angles + step) - cost(angles - step)) / 2, 1e-11)
    print(f"gradient: {both:.2f} s, cost alone {alone:.2f} s, {both / alone:.1f}×, {peak_memory()}")


def shots(n_wires, stages):
    cost = filtered(*mud(n_wires, stages))
    (exact, value), (sampled, estimate) = timed(cost), timed(qml.set_shots(cost, 10**6))
    agree(estimate, value, 0.05)
    print(f"a million shots a circuit: {sampled:.2f} s, exact {exact:.2f} s, {sampled - exact:+.2f} s")


def relax(op, **_):
    for wire in op.wires:
        qml.ThermalRelaxationError(0.01, 100.0, 80.0, 0.01 * len(op.wires), wire)


def other_noise(n_wires, stages):
    gates, depolarizing, terms = mud(n_wires, stages)
    relaxation = qml.NoiseModel({qml.noise.wires_in(range(n_wires)): relax})
    (usual, _), (thermal, value) = (
        timed(filtered(gates, noise, terms)) for noise in (depolarizing, relaxation)
    )
    tape = qml.workflow.construct_tape(noisy_cost(gates, relaxation, terms))()  # by PennyLane's own add_noise
    tapes, combine = pf.permutation_filter(tape, order=3)
    agree(value, combine(qml.execute(tapes, qml.device("permfilter.mixed"))), 1e-10)
    print(f"thermal relaxation: {thermal:.2f} s, depolarizing {usual:.2f} s, {thermal / usual:.2f}×")


def depth(n_wires, stages):
    gates, _, terms = mud(n_wires, stages)
    noise = pf.depolarizing_noise(REFERENCE["p1"] / 10, REFERENCE["p2"] / 10)
    short, _ = timed(filtered(gates, noise, terms))
    long, _ = timed(filtered(gates * 10, noise, terms), repeats=3)
    print(f"{10 * stages} stages: {long:.2f} s, {stages} stages {short:.2f} s, {long / short:.1f}×")


def width(n_wires, stages):
    gates, terms = staged(n_wires + 2, stages // 5), mud(n_wires)[2]
    value = filtered(gates, pf.depolarizing_noise(0, 0), terms)()
    seconds, _ = timed(filtered(gates, mud(n_wires)[1], terms), repeats=1)
    agree(value, noisy_cost(gates, qml.NoiseModel({}), terms, "lightning.qubit")(), 1e-9)
    print(f"{n_wires + 2} qubits, {stages // 5} stages: {seconds:.1f} s, {peak_memory()}")


def first_call(label):
    gates, noise, terms = mud(4, 1)
    start = time.perf_counter()
    qml.grad(filtered(gates, noise, terms))(qml.numpy.array([angle for *_, angle in gates]))
    print(f"first cost and gradient, {label}: {time.perf_counter() - start:.1f} s")


def apart(part, *arguments):
    process = multiprocessing.get_context("spawn").Process(target=part, args=arguments)
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(process.exitcode)


if __name__ == "__main__":
    quick = is_quick(__doc__)
    for part in (gradient, shots, other_noise, depth, width):
        apart(part, *((3, 5) if quick else (10, 50)))
    if not quick:
        with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
            apart(first_call, "compiling")
            apart(first_call, "from the cache on disk")
