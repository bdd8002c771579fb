"""Extrapolation to zero noise, against closed forms and dense algebra."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_permfilter as pf
from pl_permfilter.analysis.extrapolation import extrapolation_weights


@given(st.lists(st.integers(2, 30), min_size=2, max_size=13, unique=True), st.integers(0, 99))
def test_weights_give_the_intercept_of_the_fit(halves, seed):
    scales, rng = np.array(halves) / 2, np.random.default_rng(seed)
    values = rng.normal(size=len(scales))
    assert extrapolation_weights(scales, "linear") @ values == pytest.approx(np.polyfit(scales, values, 1)[1])
    polynomial = np.polynomial.Polynomial(values, domain=[-15, 15])
    weights = extrapolation_weights(scales, "richardson")
    assert weights @ polynomial(scales) == pytest.approx(values[0], abs=1e-13 * abs(weights).sum())


def test_richardson_through_many_scales_keeps_a_noiseless_value_or_is_refused():
    @qml.qnode(qml.device("permfilter.mixed"))
    def circuit():
        qml.RY(0.7, 0)
        return qml.expval(qml.Z(0))

    many = pf.permutation_filter(circuit, 1, scale_factors=range(1, 26, 2), extrapolate="richardson")
    assert many() == pytest.approx(np.cos(0.7), abs=1e-9)
    with pytest.raises(ValueError, match="Use fewer scale_factors"):
        pf.permutation_filter(circuit, 1, scale_factors=range(1, 80, 2), extrapolate="richardson")


BY_WORD = {"order": 1, "scale_factors": (1, 3), "extrapolate": "exponential-by-word"}
WORDS = [qml.Z(0), qml.X(1), qml.Z(0) @ qml.X(1), qml.Y(0) @ qml.Y(1)]
COEFFICIENTS = np.array([1.0, -2.0, 0.5, 0.7])


def unevenly_noisy(measure, device="permfilter.mixed", seed=0):
    @qml.qnode(qml.device(device, seed=seed))
    def circuit(x):
        qml.RY(x, 0)
        qml.DepolarizingChannel(0.02, 0)
        qml.RY(2 * x, 1)
        qml.DepolarizingChannel(0.15, 1)
        return measure()

    return circuit


def energy():
    return qml.expval(qml.dot(COEFFICIENTS, WORDS))


def noiseless(x):
    return np.cos(x) - 2 * np.sin(2 * x) + 0.5 * np.cos(x) * np.sin(2 * x)


def test_a_decay_for_each_word_is_exact_where_one_decay_is_not():
    angles = np.array([0.4, 1.1])
    assert pf.permutation_filter(unevenly_noisy(energy), **BY_WORD)(angles) == pytest.approx(
        noiseless(angles)
    )
    assert pf.estimate(unevenly_noisy(energy), **BY_WORD)(0.4).value == pytest.approx(noiseless(0.4))
    by_sum = pf.permutation_filter(unevenly_noisy(energy), **BY_WORD | {"extrapolate": "exponential"})
    assert abs(by_sum(0.4) - noiseless(0.4)) > 0.05
    others = unevenly_noisy(lambda: (qml.probs([1, 0]), qml.var(qml.Z(0) + qml.X(1))))
    probabilities, variance = pf.permutation_filter(others, **BY_WORD)(angles)
    for x, row in zip(angles, probabilities, strict=True):
        assert row == pytest.approx(np.kron([np.cos(x), np.sin(x)], [np.cos(x / 2), np.sin(x / 2)]) ** 2)
    assert variance == pytest.approx(np.sin(angles) ** 2 + np.cos(2 * angles) ** 2)


def test_by_word_has_a_gradient_in_every_framework(jax, torch):
    cost, slope = pf.permutation_filter(unevenly_noisy(energy), **BY_WORD), qml.numpy.array(0.4)
    expected = (noiseless(0.4 + 1e-6) - noiseless(0.4 - 1e-6)) / 2e-6
    assert qml.grad(cost)(slope) == pytest.approx(expected)
    assert jax.grad(cost)(0.4) == pytest.approx(expected)
    x = torch.tensor(0.4, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.grad(cost(x), x)[0].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("means", "expected"), [((0.4, 0.1), 0.8), ((-0.4, -0.1), -0.8), ((0.2, -0.1), 0.35), ((0.9, 0.1), 1.0)]
)
def test_a_word_that_changes_sign_gets_a_line_and_none_leaves_its_range(means, expected):
    tape = qml.tape.QuantumScript([qml.RY(0.3, 0)], [qml.expval(qml.Z(0))])
    _, combine = pf.permutation_filter(tape, **BY_WORD)
    assert combine(np.array(means)) == pytest.approx(expected)


def test_the_error_bar_by_word_is_the_spread_of_repeats():
    run = pf.estimate(unevenly_noisy(lambda: qml.expval(WORDS[0] - WORDS[1])), shot_budget=20_000, **BY_WORD)
    results = [run(0.4) for _ in range(60)]
    assert np.mean([r.stderr for r in results]) == pytest.approx(np.std([r.value for r in results]), rel=0.25)


def test_estimate_warns_when_an_extrapolation_leaves_the_range():
    @qml.qnode(qml.device("permfilter.mixed"))
    def circuit():
        qml.RY(0.1, 0)
        qml.DepolarizingChannel(0.1, 0)
        return qml.expval(qml.Z(0))

    options = {"order": 1, "scale_factors": (1, 3)}
    assert pf.estimate(circuit, extrapolate="exponential", **options)().value == pytest.approx(np.cos(0.1))
    kept = 1 - 0.4 / 3
    with pytest.warns(pf.MitigationWarning, match="outside the range from -1 to 1"):
        result = pf.estimate(circuit, extrapolate=(2.5, -1.5), **options)()
    assert result.value == pytest.approx(np.cos(0.1) * (2.5 * kept - 1.5 * kept**3))
