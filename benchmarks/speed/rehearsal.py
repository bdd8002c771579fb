"""The time of a rehearsal of `mitigate` on a fake IBM backend, beside that of the plain QNode."""

import time

import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

import pl_permfilter as pf
from benchmarks.harness import is_quick, print_table


def spin_chain(backend, n_wires, shots):
    """Return a QNode of two Trotter steps of an Ising chain."""

    @qml.qnode(qml.device("qiskit.remote", wires=n_wires, backend=backend), shots=shots)
    def magnetisation():
        for _ in range(2):
            for wire in range(n_wires):
                qml.RX(0.4, wire)
            for wire in range(n_wires - 1):
                qml.IsingZZ(0.5, [wire, wire + 1])
        return qml.expval(qml.sum(*(qml.Z(wire) for wire in range(n_wires))))

    return magnetisation


def seconds_of(function):
    """Return the time of one cold call, since a user rehearses once."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def main():
    quick = is_quick(__doc__)
    make_backend = FakeManilaV2 if quick else FakeTorino
    n_wires = 1 if quick else 3
    shots = 2000 if quick else 100_000
    mitigated = seconds_of(pf.mitigate(spin_chain(make_backend(), n_wires, shots), shots, seed=1))
    plain = seconds_of(spin_chain(make_backend(), n_wires, shots))
    row = {f"{make_backend.__name__}, {n_wires} wires": [plain, mitigated, mitigated / plain]}
    print_table(f"Seconds, {shots} shots", ["plain", "mitigate", "ratio"], row)


if __name__ == "__main__":
    main()
