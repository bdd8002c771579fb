"""Mitigate tomography counts that were measured without this package. This needs the extra `qiskit`."""

from itertools import product

import pennylane as qml
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator, noise

import pl_permfilter as pf

errors = noise.NoiseModel()
errors.add_all_qubit_quantum_error(noise.depolarizing_error(0.15, 2), "cx")
machine = AerSimulator(noise_model=errors, seed_simulator=1)


def measure(basis):
    """Return the counts of an entangled pair in a basis such as "XZ". Put your own data here."""
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    for qubit, letter in enumerate(reversed(basis)):  # Qiskit has qubit 0 on the right
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    circuit.measure_all()
    return machine.run(circuit, shots=20_000).result().get_counts()


bases = ["".join(letters) for letters in product("XYZ", repeat=2)]
rows = [{"basis": basis, "counts": measure(basis)} for basis in bases]

# The interval is wide, because data at one noise scale cannot rule out a coherent error.
record = pf.Record.from_counts(rows, first_wire="right")
result = record.analyze(qml.X(0) @ qml.X(1))
low, high = result.interval
print(f"unmitigated  {result.raw:.3f}")
print(f"mitigated    {result.value:.3f}, between {low:.3f} and {high:.3f}")
