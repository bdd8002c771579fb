"""Mean error on models of IBM's devices: raw, filtered, and exponential ZNE on the same qubits."""

import numpy as np
import pennylane as qml
from _ibm_models import simulating_qubits_in_use
from _shared import is_quick
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeGuadalupeV2, FakeManilaV2, FakeTorino

import pl_permfilter as pf


def detection(n_wires, stages, seed):
    problem = pf.mimo.random_transmission(n_wires, n_wires, seed=seed).problem

    def circuit():
        problem.ansatz(pf.mimo.linear_schedule(stages))
        return qml.expval(problem.hamiltonian)

    return circuit, 1


def ising(n_wires, stages, seed):
    """An annealing ramp on a ring, and its transverse-field energy, which is read in two bases."""
    couplings = np.random.default_rng(seed).uniform(0.5, 1.5, n_wires)
    ring = [(wire, (wire + 1) % n_wires) for wire in range(n_wires)]

    def circuit():
        for wire in range(n_wires):
            qml.H(wire)
        for ramp in np.arange(1, stages + 1) / (2 * stages):
            for (a, b), coupling in zip(ring, couplings, strict=True):
                qml.CNOT([a, b])
                qml.RZ(-ramp * coupling, b)
                qml.CNOT([a, b])
            for wire in range(n_wires):
                qml.RX(ramp - 1, wire)
        terms = [qml.Z(a) @ qml.Z(b) for a, b in ring] + [qml.X(wire) for wire in range(n_wires)]
        return qml.expval(qml.dot([*-couplings, *-np.ones(n_wires)], terms))

    return circuit, 2


def errors(backend, family, n_wires, stages, seed, shots):
    """Of the plain QNode, of order 1 with its readout corrected, of the filter, and of ZNE."""
    circuit, n_bases = family(n_wires, stages, seed)

    def on_backend(**options):
        seeds = {"seed_transpiler": seed, "simulator": {"seed_simulator": seed + 1}}
        device = qml.device("qiskit.remote", wires=n_wires, backend=backend, **seeds, **options)
        return qml.QNode(circuit, device, shots=shots // n_bases)

    method = {"calibrate": True, "shot_budget": shots}
    filtered = pf.permutation_filter(on_backend(), scheme="ancilla-free", **method)
    # The first tape is of order 1, so it runs on the qubits of the filter's first copy.
    first_copy = qml.workflow.construct_batch(filtered)()[0][0].wires
    one_copy = on_backend(initial_layout=sorted(first_copy))
    methods = [
        on_backend(),
        pf.permutation_filter(one_copy, order=1, **method),
        filtered,
        pf.permutation_filter(one_copy, order=1, scale_factors=(1, 3), extrapolate="exponential", **method),
    ]
    truth = qml.QNode(circuit, qml.device("default.qubit"))()
    return [abs(run() - truth) for run in methods]


def main():
    if is_quick(__doc__):
        cases, depths, shots = [(FakeManilaV2(), "2×2 detection", detection, 2)], [3], 4000
    else:
        large = [simulating_qubits_in_use(kind) for kind in (FakeTorino, FakeFez)]
        families = [
            ("3×3 detection", detection, 3),
            ("Ising, 4 qubits", ising, 4),
            ("4×4 detection", detection, 4),
        ]
        cases = [(backend, *family) for family in families for backend in large]
        cases, depths, shots = [*cases, (FakeGuadalupeV2(), *families[0])], [4, 5, 7, 8, 10], 100_000

    print(f"Mean error over problems of {depths} stages, with {shots} shots in all for each method")
    columns = ["raw", "corrected", "filter", "ZNE", "raw/filter", "least"]
    print(" " * 34 + "".join(f"{column:>11}" for column in columns))
    for backend, name, family, n_wires in cases:
        table = np.array([errors(backend, family, n_wires, d, seed, shots) for seed, d in enumerate(depths)])
        means = table.mean(axis=0)
        row = [*means, means[0] / means[2], min(table[:, 0] / table[:, 2])]
        print(f"{name:<18}{backend.name:<16}" + "".join(f"{number:>11.3f}" for number in row), flush=True)


if __name__ == "__main__":
    main()
