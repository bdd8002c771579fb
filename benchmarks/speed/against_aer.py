"""An order-3 filtered cost on permfilter.mixed, against Qiskit Aer computing one copy of ρ."""

import time

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

import pl_permfilter as pf
from benchmarks.harness import agree, is_quick, timed
from benchmarks.stored_circuits import REFERENCE, detection, noisy_cost, observable

DAMPING = 1e-3


def cnot_ansatz(n_wires, layers):
    rng = np.random.default_rng(0)
    gates = []
    for _ in range(layers):
        gates += [(g, [w], rng.uniform(-np.pi, np.pi)) for w in range(n_wires) for g in ("RY", "RZ")]
        gates += [("CNOT", [wire, wire + 1], None) for wire in range(n_wires - 1)]
    return gates


def damp(op, **_):
    for wire in op.wires:
        qml.AmplitudeDamping(DAMPING, wire)


def with_aer(gates, errors, n_wires):
    """Return the time of the run alone, and ρ. Aer numbers its qubits from the other end."""
    circuit = QuantumCircuit(n_wires)
    for name, wires, angle in gates:
        qubits = [n_wires - 1 - wire for wire in wires]
        apply = getattr(circuit, {"IsingZZ": "rzz", "CNOT": "cx"}.get(name, name.lower()))
        apply(*([] if angle is None else [angle]), *qubits)
        circuit.append(errors[len(wires)], qubits)
    circuit.save_density_matrix()
    simulator = AerSimulator(method="density_matrix", fusion_enable=True)
    start = time.perf_counter()
    result = simulator.run(circuit, shots=1).result()
    return time.perf_counter() - start, np.asarray(result.data()["density_matrix"])


def compare(label, gates, noise, terms, errors):
    n_wires = 1 + max(max(wires) for _, wires, _ in gates)
    ours, value = timed(pf.permutation_filter(noisy_cost(gates, noise, terms), order=3))
    theirs, rho = with_aer(gates, errors, n_wires)
    spectrum, vectors = np.linalg.eigh(rho)
    weights = pf.design_filter([np.sum(spectrum**n) for n in (1, 2, 3)], n_wires).response(spectrum)
    means = observable(terms).sparse_matrix(range(n_wires)).diagonal().real @ abs(vectors) ** 2
    agree(value, weights @ means / weights.sum(), 1e-8)
    print(f"{label:<24}{n_wires:>7}{len(gates):>7}{ours:>9.3f} s{theirs:>9.2f} s{theirs / ours:>8.0f}×")


full, smaller, stages = (5, 4, 5) if is_quick(__doc__) else (10, 8, 50)
depolarizing = {
    1: depolarizing_error(REFERENCE["p1"] * 4 / 3, 1),
    2: depolarizing_error(REFERENCE["p2"] * 16 / 15, 2),
}
one_qubit_damping = amplitude_damping_error(DAMPING)
damping = {1: one_qubit_damping, 2: one_qubit_damping.tensor(one_qubit_damping)}
damping_model = qml.NoiseModel({qml.BooleanFn(lambda op: True): damp})
*_, cost_terms = detection(full)

print(f"{'circuit':<24}{'qubits':>7}{'gates':>7}{'filtered':>11}{'Aer':>11}{'ratio':>9}")
compare("detection", *detection(full, stages), depolarizing)
compare("detection", *detection(smaller, stages), depolarizing)
compare("CNOT ansatz, damping", cnot_ansatz(full, 2 * stages // 5), damping_model, cost_terms, damping)
