"""Mean error on models of IBM's devices: raw, filtered with two copies and with one, and by ZNE."""

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeGuadalupeV2, FakeManilaV2, FakeTorino

import pl_permfilter as pf
from benchmarks.harness import is_quick
from benchmarks.ibm_models import model_of

COLUMNS = ["raw", "corrected", "two copies", "one copy", "ZNE"]


def detection(n_wires, stages, seed):
    problem = pf.mimo.random_transmission(n_wires, n_wires, seed=seed).problem

    def circuit():
        problem.ansatz(pf.mimo.linear_schedule(stages))
        return qml.expval(problem.hamiltonian)

    return circuit, 1


def ising(n_wires, stages, seed):
    """Return an annealing ramp on a ring, and the two bases in which its energy is read."""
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
    """Return the error of each method, in the order of ``COLUMNS``."""
    circuit, n_bases = family(n_wires, stages, seed)

    def on_backend(**options):
        seeds = {"seed_transpiler": seed, "simulator": {"seed_simulator": seed + 1}}
        device = qml.device("qiskit.remote", wires=n_wires, backend=backend, **seeds, **options)
        return qml.QNode(circuit, device, shots=shots // n_bases)

    method = {"calibrate": True, "shot_budget": shots}
    twirled = {"twirls": 4, "seed": seed, **method}
    two_copies = pf.permutation_filter(on_backend(), scheme="ancilla-free", **twirled)
    # The first tape is of order 1, so it runs on the qubits of the filter's first copy.
    first_copy = qml.workflow.construct_batch(two_copies)()[0][0].wires
    placed = on_backend(initial_layout=sorted(first_copy))
    methods = [
        on_backend(),
        pf.permutation_filter(placed, order=1, **method),
        two_copies,
        pf.permutation_filter(placed, scheme="single-copy", design="dominant", **twirled | {"twirls": 1}),
        pf.permutation_filter(placed, order=1, scale_factors=(1, 3), extrapolate="exponential", **twirled),
    ]
    truth = qml.QNode(circuit, qml.device("default.qubit"))()
    return [abs(run() - truth) for run in methods]


def main():
    if is_quick(__doc__):
        cases = [(FakeManilaV2, "2×2 detection", detection, 2)]
        depths = [2]
        shots = 4000
    else:
        families = [
            ("3×3 detection", detection, 3),
            ("Ising, 4 qubits", ising, 4),
            ("4×4 detection", detection, 4),
        ]
        cases = [(kind, *family) for family in families for kind in (FakeTorino, FakeFez)]
        cases.append((FakeGuadalupeV2, *families[0]))
        depths = [4, 5, 7, 8, 10]
        shots = 100_000

    print(f"Mean error over problems of {depths} stages, with {shots} shots in all for each method")
    print(" " * 36 + "".join(f"{column:>12}" for column in COLUMNS))
    for kind, name, family, n_wires in cases:
        backend = model_of(kind)
        table = np.array([errors(backend, family, n_wires, d, seed, shots) for seed, d in enumerate(depths)])
        print(
            f"{name:<18}{kind.__name__:<18}" + "".join(f"{mean:>12.3f}" for mean in table.mean(0)), flush=True
        )


if __name__ == "__main__":
    main()
