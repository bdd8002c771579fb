"""Observables as sums of Pauli words."""

import numpy as np
import pennylane as qml
import pytest

from pl_permfilter.support.pauli_sums import pauli_sentence


@pytest.mark.parametrize(
    "op",
    [
        qml.X(0) @ qml.Y(0) @ qml.Z(1),
        qml.Hamiltonian([0.5, 1, -2], [qml.X(0), qml.I(1), qml.Z(0) + qml.Y(1)]),
        qml.adjoint(2j * qml.X(0)) + qml.pow(qml.X(0) + 3 * qml.Z(1), 3),
    ],
)
def test_the_sum_has_the_operators_matrix(op):
    np.testing.assert_allclose(pauli_sentence(op).to_mat([0, 1]), op.matrix([0, 1]), atol=1e-12)


def test_coefficients_changed_in_place_are_read_afresh():
    weights, scale = np.array([1.0, 2.0]), np.array(3.0)
    op = qml.s_prod(scale, qml.Hamiltonian(weights, [qml.Z(0), qml.X(0)]))
    weights *= 2
    scale += 1
    assert list(pauli_sentence(op).values()) == [8, 16]


def test_a_subclass_is_not_taken_for_a_pauli():
    class Tilted(qml.Z):
        pass

    op = 2 * Tilted(0) + qml.X(1)
    assert pauli_sentence(op) is None
    assert pauli_sentence(op, lambda _: qml.Y(0).pauli_rep) == (2 * qml.Y(0) + qml.X(1)).pauli_rep
