"""The ground state of H₂ by a noisy VQE, without and with a permutation filter."""

import argparse

import numpy as np
import pennylane as qml

import pl_permfilter as pf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="take few steps")
steps = 3 if parser.parse_args().quick else 40

molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, -0.6614], [0, 0, 0.6614]]))
hamiltonian, n_wires = qml.qchem.molecular_hamiltonian(molecule)


def energy(angle):
    qml.BasisState(qml.qchem.hf_state(2, n_wires), wires=range(n_wires))
    qml.DoubleExcitation(angle, wires=range(n_wires))
    return qml.expval(hamiltonian)


noiseless = qml.QNode(energy, qml.device("lightning.qubit", wires=n_wires))
raw = qml.add_noise(
    pf.decompose_wide_gates(qml.QNode(energy, qml.device("permfilter.mixed", wires=n_wires))),
    pf.depolarizing_noise(p1=0.001, p2=0.01),
)
costs = {"noiseless": noiseless, "raw": raw, "filtered": pf.permutation_filter(raw, order=3)}

print(f"{'exact':<10}{np.linalg.eigvalsh(qml.matrix(hamiltonian))[0]:.5f} Ha")
for name, cost in costs.items():
    optimizer, angle = qml.GradientDescentOptimizer(0.4), qml.numpy.array(0.0)
    for _ in range(steps):
        angle = optimizer.step(cost, angle)
    print(f"{name:<10}{cost(angle):.5f} Ha at the angle {angle:.4f}")
