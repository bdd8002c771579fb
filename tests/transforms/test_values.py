"""Mitigated values against dense linear algebra and Aer."""

import numpy as np
import pennylane as qml
import pytest
from oracle import (
    ANGLES,
    OBSERVABLE,
    filtered,
    mean,
    moments,
    mud_reference,
    noisy_ansatz,
    pure_ansatz,
    qnode,
    state_of,
)
from scipy.sparse import csr_matrix

import pl_permfilter as pf

RHO = state_of(noisy_ansatz, [0, 1], ANGLES)
SCHEMES = [("ancilla", 3), ("controlled", 3), ("ancilla-free", 2), ("reset", 4)]
MATRIX = np.array([[1, 2 - 1j], [2 + 1j, -0.5]])


@pytest.mark.parametrize("name", ["2x2-3", "4x4-10", "6x6-10", "10x10-50"])
def test_trace_powers_match_aer(name):
    data, circuit = mud_reference(name)
    result = pf.trace_powers(circuit, order=4)()
    np.testing.assert_allclose(result.moments, data["moments"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(result.values, data["values"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("scheme", "order"), SCHEMES)
def test_every_scheme_gives_the_trace_powers(noisy_device, scheme, order):
    circuit = qnode(noisy_device, measure=lambda: (qml.expval(OBSERVABLE), qml.probs(wires=[0, 1])))
    energy, probabilities = pf.trace_powers(circuit, order, scheme=scheme)(ANGLES)
    powers = [np.linalg.matrix_power(RHO, n) for n in range(1, order + 1)]
    np.testing.assert_allclose(energy.moments, moments(RHO, order), rtol=0, atol=1e-10)
    np.testing.assert_allclose(
        energy.values, [mean(p, OBSERVABLE, [0, 1]) for p in powers], rtol=0, atol=1e-10
    )
    np.testing.assert_allclose(probabilities.values, [np.diag(p).real for p in powers], rtol=0, atol=1e-10)


@pytest.mark.filterwarnings("ignore:The Pareto fit")
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 6])
@pytest.mark.parametrize("design", ["adaptive", "type1", "type2", "vd"])
def test_every_design_and_order(design, order):
    value = pf.permutation_filter(qnode("permfilter.mixed"), order, design)(ANGLES)
    assert value == pytest.approx(mean(filtered(RHO, order, design), OBSERVABLE, [0, 1]), abs=1e-10)


def test_fixed_zeros_set_the_order(noisy_device):
    matrix = RHO @ (RHO - 0.05 * np.eye(4)) @ (RHO - 0.1 * np.eye(4))
    value = pf.permutation_filter(qnode(noisy_device), design=pf.PermutationFilter([0.05, 0.1]))(ANGLES)
    assert value == pytest.approx(mean(matrix, OBSERVABLE, [0, 1]) / np.trace(matrix).real, abs=1e-10)


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", "default.mixed", "permfilter.mixed"])
@pytest.mark.parametrize(("scheme", "order"), [*SCHEMES[:3], ("reset", 3)])
def test_a_noiseless_circuit_keeps_its_value(device, scheme, order):
    plain = qnode(qml.device(device, wires=2), pure_ansatz)
    assert pf.permutation_filter(plain, order, scheme=scheme)(ANGLES) == pytest.approx(
        plain(ANGLES), abs=1e-10
    )


OBSERVABLES = {
    "non-commuting": OBSERVABLE,
    "pre-grouped": qml.Hamiltonian([1, 2, 3], [qml.X(0), qml.Z(0) @ qml.Y(1), qml.Y(1)], grouping_type="qwc"),
    "repeated terms": qml.sum(qml.X(1), qml.X(1), qml.X(0) @ qml.Y(0) @ qml.X(0)),
    "one wire": qml.Y(1),
    "identity": 1.5 * qml.I(0),
    "hadamard": qml.H(1),
    "hermitian": qml.Hermitian(np.kron(MATRIX, MATRIX.T + 1), [1, 0]),
    "tiny hermitian": qml.Hermitian(1e-9 * MATRIX, 1),
    "basis projector": qml.Projector([1, 0], [1, 0]),
    "state projector": qml.Projector([0.6, 0.8j], 0),
    "sparse": qml.SparseHamiltonian(csr_matrix(np.kron(MATRIX, MATRIX.T + 1)), [1, 0]),
    "composite": 2 * qml.Hermitian(MATRIX, 1) @ qml.Z(0) + qml.H(0),
}


@pytest.mark.parametrize("name", OBSERVABLES)
def test_expval_and_var_of_any_observable(noisy_device, name):
    observable = OBSERVABLES[name]
    dense = observable.sparse_matrix([0, 1]).toarray() if name == "sparse" else observable.matrix([0, 1])
    first, second = (np.trace(filtered(RHO, 2) @ m).real for m in (dense, dense @ dense))
    circuit = qnode(noisy_device, measure=lambda: (qml.expval(observable), qml.var(observable)))
    np.testing.assert_allclose(
        pf.permutation_filter(circuit)(ANGLES),
        [first, second - first**2],
        rtol=1e-9,
        atol=1e-30 if "tiny" in name else 1e-12,
    )


@pytest.mark.parametrize("scheme", ["ancilla", "controlled", "ancilla-free", "reset"])
def test_probabilities_on_any_wires_in_the_structure_returned(noisy_device, scheme):
    def measure():
        return {
            "all": qml.probs(),
            "others": [qml.probs(wires=[1, 0]), qml.probs(wires=1), qml.probs(op=qml.Y(1) @ qml.X(0))],
            "z": qml.expval(qml.Z(0)),
        }

    result = pf.permutation_filter(qnode(noisy_device, measure=measure), scheme=scheme)(ANGLES)
    rho, rotation = filtered(RHO, 2), np.kron(qml.H.compute_matrix(), qml.SX.compute_matrix())
    table, rotated = (np.diag(m).real.reshape(2, 2) for m in (rho, rotation @ rho @ rotation.conj().T))
    expected = {
        "all": table.ravel(),
        "others": [table.T.ravel(), table.sum(axis=0), rotated.T.ravel()],
        "z": mean(rho, qml.Z(0), [0, 1]),
    }
    assert result.keys() == expected.keys() and isinstance(result["others"], list)
    for got, wanted in zip(*(qml.pytrees.flatten(r)[0] for r in (result, expected)), strict=True):
        assert np.shape(got) == np.shape(wanted)
        np.testing.assert_allclose(got, wanted, atol=1e-10)


def test_a_negative_probability_is_kept_and_the_sum_is_one():
    circuit = qnode("permfilter.mixed", lambda p: qml.BitFlip(p, 0), qml.probs)
    result = pf.permutation_filter(circuit, design=pf.PermutationFilter([0.2]))(0.1)
    np.testing.assert_allclose(result, np.array([0.63, -0.01]) / 0.62)


def test_broadcasting(noisy_device):
    batch = np.outer(ANGLES, [1.0, 0.5])
    circuit = qnode(noisy_device, measure=lambda: (qml.expval(OBSERVABLE), qml.probs(wires=[0, 1])))
    states = [state_of(noisy_ansatz, [0, 1], x) for x in batch.T]
    values, probabilities = pf.permutation_filter(circuit)(batch)
    np.testing.assert_allclose(values, [mean(filtered(rho, 2), OBSERVABLE, [0, 1]) for rho in states])
    np.testing.assert_allclose(probabilities, [np.diag(filtered(rho, 2)).real for rho in states])
    np.testing.assert_allclose(
        pf.trace_powers(circuit)(batch)[0].moments.T, [moments(rho, 2) for rho in states]
    )
    np.testing.assert_allclose(pf.estimate(circuit)(batch)[1].value, probabilities)


def test_shots_reach_every_circuit_and_shot_vectors_work(noisy_device):
    device = qml.device(noisy_device, wires=2, seed=3)
    circuit = qnode(device, measure=lambda: (qml.expval(qml.Z(0)), qml.probs(wires=[0])))
    exact = np.hstack(pf.permutation_filter(circuit)(ANGLES))
    with qml.Tracker(device) as tracker:
        results = qml.set_shots(pf.permutation_filter(circuit), [20_000, (30_000, 2)])(ANGLES)
    assert tracker.totals["shots"] == 2 * 80_000 and len(results) == 3
    for result in results:
        assert 0 < abs(np.hstack(result) - exact).max() < 0.04
