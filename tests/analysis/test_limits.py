"""The range of an observable, against its dense matrix."""

import numpy as np
import pennylane as qml
import pytest

from pl_permfilter.analysis.limits import limits_of
from pl_permfilter.readout.observables import Observable


def random_sum(n_wires, letters, seed):
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list(own)) for own in letters[:n_wires]) for _ in range(12)]
    return qml.dot(rng.normal(size=12), [qml.pauli.string_to_pauli_word(word) for word in words])


@pytest.mark.parametrize("n_wires", [1, 4, 8])
@pytest.mark.parametrize("letters", [["IZ", "IX", "IY", "IZ"] * 2, ["IXYZ"] * 8], ids=["diagonal", "general"])
def test_the_limits_are_the_extreme_eigenvalues(n_wires, letters):
    observable = random_sum(n_wires, letters, seed=n_wires)
    low, *_, high = np.linalg.eigvalsh(qml.matrix(observable))
    assert limits_of(Observable.of(qml.expval(observable), [])) == pytest.approx((low, high))
    assert limits_of(Observable.of(qml.var(observable), [])) == pytest.approx((0, (high - low) ** 2 / 4))


def test_a_wide_observable_gets_the_bound_of_its_words():
    observable = qml.sum(*(qml.X(wire) - 2 * qml.Z(wire) for wire in range(40))) + 5 * qml.I(0)
    assert limits_of(Observable.of(qml.expval(observable), [])) == (-115, 125)
