"""What a gradient, more wires and compiling cost on permfilter.mixed.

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
from benchmarks.stored_circuits import detection, noisy_cost, staged


def filtered(*circuit):
    return pf.permutation_filter(noisy_cost(*circuit), order=3)


def gradient(n_wires, stages):
    circuit = detection(n_wires, stages)
    cost = filtered(*circuit)
    angles = np.array([angle for *_, angle in circuit[0]])
    alone, _ = timed(lambda: cost(angles), repeats=3)
    both, derivatives = timed(lambda: qml.grad(cost)(qml.numpy.array(angles)), repeats=1)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(angles))
    agree(derivatives @ step, (cost(angles + step) - cost(angles - step)) / 2, 1e-11)
    print(f"gradient: {both:.2f} s, cost alone {alone:.2f} s, {both / alone:.1f}×, {peak_memory()}")


def width(n_wires, stages):
    """Time the paper's circuit on two more wires. It is checked without noise, against Lightning."""
    gates = staged(n_wires + 2, stages // 5)
    _, noise, terms = detection(n_wires)
    noiseless = filtered(gates, pf.depolarizing_noise(0, 0), terms)()  # this also loads the kernels
    agree(noiseless, noisy_cost(gates, qml.NoiseModel({}), terms, "lightning.qubit")(), 1e-9)
    start = time.perf_counter()
    filtered(gates, noise, terms)()
    print(f"{n_wires + 2} qubits, {stages // 5} stages: {time.perf_counter() - start:.1f} s, {peak_memory()}")


def first_call(label):
    gates, noise, terms = detection(4, 1)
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
    for part in (gradient, width):
        apart(part, *((3, 5) if quick else (10, 50)))
    if not quick:
        with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
            apart(first_call, "compiling")
            apart(first_call, "from the cache on disk")
