"""Answers that owe nothing to the package: dense linear algebra, and stored results of Aer."""

import json
from pathlib import Path

import numpy as np
import pennylane as qml

import pl_permfilter as pf

DATA = Path(__file__).parent / "data"
BENCHMARK_DATA = Path(__file__).parents[1] / "benchmarks" / "data"


def density_matrix(operations, wires):
    """Apply each gate's matrix, or each channel's Kraus operators, to the whole matrix."""
    rho = np.zeros((2 ** len(wires),) * 2, complex)
    rho[0, 0] = 1
    for op in operations:
        if isinstance(op, qml.operation.Channel):
            kraus = [qml.math.expand_matrix(k, op.wires, wires) for k in op.kraus_matrices()]
        else:
            kraus = [qml.matrix(op, wire_order=wires)]
        rho = sum(k @ rho @ k.conj().T for k in kraus)
    return rho


def state_of(circuit, wires, *args):
    return density_matrix(qml.tape.make_qscript(circuit)(*args).operations, list(wires))


def moments(rho, order):
    return np.array([np.trace(np.linalg.matrix_power(rho, n)).real for n in range(1, order + 1)])


def power_sums(spectrum, order):
    return np.array([np.sum(np.asarray(spectrum) ** n) for n in range(1, order + 1)])


def filtered(rho, order, design="adaptive"):
    """F(ρ) / Tr F(ρ), by way of the eigenvectors."""
    zeros = pf.design_filter(moments(rho, order), len(rho).bit_length() - 1, design).zeros
    values, vectors = np.linalg.eigh(rho)
    response = values * np.prod(values[:, None] - zeros, axis=1)
    return (vectors * response) @ vectors.conj().T / response.sum()


def mean(rho, observable, wires):
    return np.trace(rho @ qml.matrix(observable, wire_order=list(wires))).real


def finite_differences(function, point, step=1e-5):
    point = np.asarray(point, float)
    shifts = step * np.eye(point.size).reshape(-1, *point.shape)
    slopes = [(function(point + shift) - function(point - shift)) / (2 * step) for shift in shifts]
    return np.reshape(slopes, point.shape)


ANGLES = np.array([0.7, -0.4, 1.1])
OBSERVABLE = 0.6 * qml.Z(0) @ qml.Z(1) - 0.3 * qml.X(0) + 0.8 * qml.Y(0) @ qml.X(1) + 0.2 * qml.I(0)


def pure_ansatz(x):
    qml.RY(x[0], 0)
    qml.RX(x[1], 1)
    qml.CNOT([0, 1])
    qml.RZ(0.9, 1)
    qml.RX(x[2], 0)


def noisy_ansatz(x):
    """A state on two wires with four distinct eigenvalues, complex and not unital."""
    qml.RY(x[0], 0)
    qml.RX(x[1], 1)
    qml.AmplitudeDamping(0.15, 0)
    qml.CNOT([0, 1])
    pf.TwoQubitDepolarizingChannel(0.1, [0, 1])
    qml.RZ(0.9, 1)
    qml.RX(x[2], 0)
    qml.AmplitudeDamping(0.1, 1)


def qnode(device, ansatz=noisy_ansatz, measure=lambda: qml.expval(OBSERVABLE), **options):
    def circuit(x):
        ansatz(x)
        return measure()

    return qml.QNode(circuit, qml.device(device) if isinstance(device, str) else device, **options)


def mud_reference(name, seed=None):
    """The stored results for a noisy QAOA circuit, and that circuit as a QNode."""
    data = json.loads((BENCHMARK_DATA / f"mud-{name}.json").read_text())
    words = [qml.prod(*map(qml.Z, wires)) for wires, _ in data["z_terms"]]
    observable = qml.dot([weight for _, weight in data["z_terms"]], words)

    @qml.add_noise(noise_model=pf.depolarizing_noise(data["p1"], data["p2"]))
    @qml.qnode(qml.device("permfilter.mixed", wires=data["n_wires"], seed=seed))
    def circuit():
        for gate, wires, angle in data["gates"]:
            getattr(qml, gate)(angle, wires)
        return qml.expval(observable)

    return data, circuit


def reference_spectra():
    return list(json.loads((BENCHMARK_DATA / "spectra.json").read_text()).values())
