"""Small molecules from ``qml.qchem``, in the STO-3G basis, each with a circuit of excitations."""

from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml
from scipy.optimize import minimize

import pl_permfilter as pf

NOISE = pf.depolarizing_noise(p1=1e-4, p2=1e-3)


@dataclass(frozen=True)
class Vqe:
    """The Hartree-Fock state, then a gate for each of the ``excitations``, and the energy in hartree."""

    hamiltonian: qml.operation.Operator
    n_wires: int
    n_electrons: int
    excitations: list[list[int]]
    angles: np.ndarray

    def prepare(self, angles):
        qml.BasisState(qml.qchem.hf_state(self.n_electrons, self.n_wires), range(self.n_wires))
        for angle, wires in zip(angles, self.excitations, strict=True):
            gate = qml.DoubleExcitation if len(wires) == 4 else qml.SingleExcitation
            gate(angle, wires)

    def energy(self):
        self.prepare(self.angles)
        return qml.expval(self.hamiltonian)

    def qnode(self, device):
        """Return the energy's QNode, on gates of one and two wires, which a noise model can reach."""
        return pf.decompose_wide_gates(qml.QNode(self.energy, device))

    def noisy(self, on_device, seed=0, noise=NOISE):
        """Return the noisy QNode. Noise `on_device` also reaches the gates that join a filter's copies."""
        device = qml.device("permfilter.mixed", seed=seed)
        if on_device:
            return self.qnode(qml.add_noise(device, noise))
        return qml.add_noise(self.qnode(device), noise)

    def noiseless_energy(self):
        return float(qml.QNode(self.energy, qml.device("lightning.qubit", wires=self.n_wires))())

    def optimised(self, n_excitations=None):
        """Return the VQE at its noiseless minimum, with the steepest excitations, or all that matter."""
        matrix = qml.SparseHamiltonian(
            self.hamiltonian.sparse_matrix(range(self.n_wires)), range(self.n_wires)
        )

        @qml.qnode(qml.device("lightning.qubit", wires=self.n_wires), diff_method="adjoint")
        def energy(angles):
            self.prepare(angles)
            return qml.expval(matrix)

        def gradient(angles):
            return qml.grad(energy)(qml.numpy.array(angles))

        if n_excitations is None:
            angles = minimize(energy, self.angles, jac=gradient, tol=1e-4).x
            return replace(self, angles=angles).with_only(np.flatnonzero(abs(angles) > 1e-4))
        steepness = abs(gradient(self.angles)).round(9)  # so that rounding does not choose among equals
        steepest = np.argsort(-steepness, kind="stable")[:n_excitations]
        return self.with_only(np.sort(steepest)).optimised()

    def with_only(self, kept):
        """Return the VQE with only the excitations whose indices are in `kept`."""
        return replace(self, excitations=[self.excitations[i] for i in kept], angles=self.angles[kept])


def chain(symbols, spacing):
    """Return the VQE of atoms in a line, `spacing` ångström apart, with all excitations at angle 0."""
    coordinates = np.outer(range(len(symbols)), [0, 0, spacing])
    molecule = qml.qchem.Molecule(symbols, coordinates, unit="angstrom")
    hamiltonian, n_wires = qml.qchem.molecular_hamiltonian(molecule)
    singles, doubles = qml.qchem.excitations(molecule.n_electrons, n_wires)
    return Vqe(
        hamiltonian, n_wires, molecule.n_electrons, doubles + singles, np.zeros(len(doubles + singles))
    )


def h2(spacing=0.74):
    return chain(["H", "H"], spacing).optimised(n_excitations=1)


def h4(spacing=0.9):
    return chain(["H"] * 4, spacing).optimised()


def lih(spacing=1.6):
    return chain(["Li", "H"], spacing).optimised(n_excitations=9)
