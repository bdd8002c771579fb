"""pf.mitigate on a noisy Trotter chain of up to 100 wires, on Aer's matrix-product-state method.

The exact magnetisation comes from light cones: a wire's Z depends on the few wires that its gates reach.
"""

import argparse
import resource
import time

import numpy as np
import pennylane as qml
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import pl_permfilter as pf

STEPS = 2
KICK = 0.4
COUPLING = -1.2
GATE_ERROR = 0.02
MISREAD = (0.01, 0.02)


def chain(wires):
    for _ in range(STEPS):
        for wire in wires:
            qml.RX(KICK, wire)
        for first in [*wires[:-1:2], *wires[1:-1:2]]:
            qml.IsingZZ(COUPLING, [first, first + 1])


def exact_magnetisation(n_wires):
    """The ZZ gates of a step commute, so a cone grows by one wire on each side in a step."""

    @qml.qnode(qml.device("default.qubit"))
    def in_cone(wire):
        chain(range(max(wire - STEPS, 0), min(wire + STEPS + 1, n_wires)))
        return qml.expval(qml.Z(wire))

    return np.mean([in_cone(wire) for wire in range(n_wires)])


def noisy_magnetisation(n_wires, seed):
    noise = NoiseModel(basis_gates=["rx", "rz", "sx", "x", "y", "z", "rzz"])
    noise.add_all_qubit_quantum_error(depolarizing_error(GATE_ERROR * 16 / 15, 2), ["rzz"])
    zero, one = MISREAD
    noise.add_all_qubit_readout_error(ReadoutError([[1 - zero, zero], [one, 1 - one]]))
    backend = AerSimulator(method="matrix_product_state", noise_model=noise, seed_simulator=seed)
    backend.set_max_qubits(n_wires)

    @qml.qnode(qml.device("qiskit.aer", wires=n_wires, backend=backend))
    def magnetisation():
        chain(range(n_wires))
        return qml.expval(qml.dot([1 / n_wires] * n_wires, [qml.Z(wire) for wire in range(n_wires)]))

    return magnetisation


def measure(n_wires, budget, seed):
    start = time.perf_counter()
    result = pf.mitigate(noisy_magnetisation(n_wires, seed), budget, seed=seed, progress=False)()
    seconds = time.perf_counter() - start
    exact = exact_magnetisation(n_wires)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    low, high = result.interval
    print(
        f"{n_wires:>3} wires: exact {exact:.4f}, raw {result.raw:.4f}, mitigated {result.value:.4f} "
        f"({low:.4f} to {high:.4f}); {seconds:.0f} s, at most {megabytes:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short chain")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for width, shots in [(12, 300)] if arguments.quick else [(25, 2000), (50, 2000), (100, 2000)]:
        measure(width, shots, arguments.seed)
