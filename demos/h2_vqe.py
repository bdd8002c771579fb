"""Find the ground state of H₂ by a noisy VQE, without and with a permutation filter."""

import numpy as np
import pennylane as qml

import pl_permfilter as pf

molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 0.74]]), unit="angstrom")
hamiltonian, n_wires = qml.qchem.molecular_hamiltonian(molecule)


# The noise model reaches only gates on one or two wires, so the excitation is decomposed first.
# Noise added to the QNode leaves the gates that join the filter's copies noiseless.
@qml.add_noise(noise_model=pf.depolarizing_noise(p1=1e-4, p2=1e-3))
@pf.decompose_wide_gates
@qml.qnode(qml.device("permfilter.mixed"))
def raw_energy(angle):
    qml.BasisState(qml.qchem.hf_state(2, n_wires), wires=range(n_wires))
    qml.DoubleExcitation(angle, wires=range(n_wires))
    return qml.expval(hamiltonian)


filtered_energy = pf.permutation_filter(raw_energy, order=2)

optimizer = qml.GradientDescentOptimizer(0.8)
angle = qml.numpy.array(0.0)
for _ in range(8):
    angle = optimizer.step(filtered_energy, angle)

print(f"raw       {raw_energy(angle):.5f} Ha")
print(f"filtered  {filtered_energy(angle):.5f} Ha")

# A standard error of 0.8 mHa keeps 95% of the results within chemical accuracy.
shots = pf.estimate(raw_energy, order=2)(angle).total_shots_for(stderr=0.8e-3)
print(f"shots for chemical accuracy: {shots:,}")
