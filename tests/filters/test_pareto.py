"""The paper's Algorithm 1, measures and bounds, against brute force."""

from itertools import pairwise

import numpy as np
import pytest
from oracle import power_sums, reference_spectra
from scipy.integrate import quad
from scipy.optimize import minimize

import pl_permfilter as pf
from pl_permfilter import metrics


def objective(zeros, law):
    """The paper's integral in units of λₘ, by adaptive quadrature over log λ."""
    end = -np.log(law.minimum)
    breaks = [*np.log(np.clip(zeros, 1, 1 / law.minimum)), *(np.array([10, 50]) / law.shape).clip(0, end)]

    def integrand(t):
        return abs(np.prod(np.exp(t) - zeros)) * np.exp((1 - law.shape) * t)

    return sum(
        quad(integrand, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in pairwise(sorted([0, *breaks, end]))
    )


def brute_force(law, order, seed=0):
    start = np.random.default_rng(seed).uniform(0.2, 4, order - 1)
    options = {"xatol": 1e-6, "fatol": 1e-13, "maxiter": 3000}
    found = minimize(
        lambda u: np.log(objective(np.exp(u / law.shape), law)), start, method="Nelder-Mead", options=options
    )
    return law.minimum * np.sort(np.exp(found.x / law.shape))


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("law", [(2.05, 2e-4), (3.0, 1e-3), (4.0, 1e-3), (7.5, 0.02), (400.0, 9e-4)])
def test_algorithm_1_finds_the_one_minimum(law, order):
    law = metrics.ParetoLaw(*law)
    zeros = metrics.pareto_filter(law, order).zeros
    for seed in (0, 1):
        np.testing.assert_allclose(
            zeros - law.minimum, brute_force(law, order, seed) - law.minimum, rtol=1e-4
        )


@pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")
@pytest.mark.parametrize("order", [3, 4])
def test_type2_is_the_moment_fit_and_then_algorithm_1(order):
    moments = power_sums(reference_spectra()[9]["eigenvalues"], order)
    top = moments[-1] ** (1 / order)
    mean, square = (1 - top) / 1023, (moments[1] - top**2) / 1023
    shape = max(np.roots([square - mean**2, -2 * (square - mean**2), -(mean**2)]))
    expected = brute_force(metrics.ParetoLaw(shape, mean * (shape - 1) / shape), order)
    np.testing.assert_allclose(pf.design_filter(moments, 10, "type2").zeros, expected, rtol=1e-4)


def test_the_closed_form_is_the_order_2_minimum():
    law = metrics.ParetoLaw(2.5, 0.05)
    np.testing.assert_allclose(metrics.closed_form_filter(law).zeros, brute_force(law, 2), rtol=1e-5)
    np.testing.assert_allclose(metrics.closed_form_filter(law).zeros, metrics.pareto_filter(law, 2).zeros)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_best_filter_reaches_the_stored_optimum(order):
    for entry in reference_spectra():
        spectrum = entry["eigenvalues"]
        reached = metrics.error_ratio(metrics.best_filter(spectrum, order), spectrum)
        assert reached == pytest.approx(entry["best_ratio"][str(order)], rel=1e-6)


def test_measures_on_a_small_spectrum():
    spectrum = [0.1, 0.6, 0.3, 0.0]
    assert metrics.design_metric(pf.PermutationFilter([0.2]), spectrum) == pytest.approx(0.04 / 3)
    assert metrics.error_ratio(pf.PermutationFilter([0.2]), spectrum) == pytest.approx(0.4)
    assert metrics.noise_bandwidth(spectrum, relative=False) == pytest.approx(np.std([0.1, 0.3, 0]))
    assert metrics.noise_bandwidth(spectrum) == pytest.approx(np.std([0.1, 0.3, 0]) * 7.5)
    assert metrics.design_metric(metrics.best_filter(spectrum, 4), spectrum) == 0
    shape, minimum = metrics.fit_pareto(spectrum)
    assert [shape * minimum**n / (shape - n) for n in (1, 2)] == pytest.approx([0.4 / 3, 0.1 / 3])


def test_proposition_2_holds_on_the_reference_spectra():
    for entry in reference_spectra():
        spectrum = entry["eigenvalues"]
        type1 = pf.PermutationFilter([np.mean(spectrum[1:])] * 2)
        assert metrics.error_ratio(type1, spectrum) <= metrics.type1_ratio_bound(spectrum, 3)


@pytest.mark.parametrize(("order", "excess"), [(2, 2.0), (3, 1.36), (4, 1.09)])
def test_proposition_3_has_the_right_slope_but_too_small_a_constant(order, excess):
    k = 2000.0
    law, b = metrics.ParetoLaw(k, 1e-3), (k * (k - 2)) ** -0.5
    ratio = objective(np.full(order - 1, k / (k - 1)), law) / objective(np.zeros(order - 1), law)
    assert ratio / metrics.pareto_ratio_bound(b, order) == pytest.approx(excess, abs=0.02)
    assert metrics.pareto_ratio_bound(1.0, order) == np.inf


def test_proposition_4():
    assert metrics.bandwidth_bound(2, 100, 0.01) == pytest.approx((1 + 3**0.5) / (0.75 * np.exp(4) - 1))
    assert metrics.bandwidth_bound(2, 1, 0.01) == np.inf


@pytest.mark.parametrize(
    ("spectrum", "message"), [([0.5, 0.2], "summing to 1"), (np.eye(2) / 2, "eigvalsh"), ([1.0, 0.0], "pure")]
)
def test_bad_spectra(spectrum, message):
    with pytest.raises(ValueError, match=message):
        metrics.error_ratio(pf.PermutationFilter([0.1]), spectrum)
