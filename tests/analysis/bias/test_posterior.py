"""The posterior and the shares of shots, against closed forms and simulation."""

import numpy as np
import pytest
from scipy.optimize import minimize

from pl_permfilter.analysis.bias.forecast import Forecast
from pl_permfilter.analysis.bias.posterior import Posterior, factors
from pl_permfilter.planning.shares import best_shots

LOADINGS = np.array([[0.3, 0.0, 0.0], [0.0, 0.05, 0.0], [0.0, 0.1, 0.0], [0.0, 0.0, 0.04]])
NOISE = np.diag([0.01, 0.04, 0.03, 0.02]) ** 2


def interval(values):
    return Posterior.of(values, LOADINGS, NOISE).interval(caution=1.0)


def test_without_bias_it_is_the_mean_weighted_by_inverse_variances():
    values, variances = np.array([1.0, 1.2, 0.9]), np.array([0.01, 0.04, 0.02])
    posterior = Posterior.of(values, np.zeros((3, 1)), np.diag(variances))
    mean, error = np.average(values, weights=1 / variances), np.sum(1 / variances) ** -0.5
    assert posterior.median()[0] == pytest.approx(mean, abs=1e-3)
    assert posterior.quantile(0.975) == pytest.approx(mean + 1.96 * error, abs=3e-3)


def test_on_data_from_its_own_model_it_holds_the_truth_95_times_in_100():
    rng, held = np.random.default_rng(0), []
    for _ in range(300):
        biases = LOADINGS @ (rng.choice(factors(3)) * rng.normal(size=3))
        low, high = interval(2 + biases + rng.multivariate_normal(np.zeros(4), NOISE))
        held.append(low < 2 < high)
    assert 0.92 < np.mean(held) < 0.98


def test_values_that_disagree_widen_the_interval():
    agreeing = interval(np.array([0.8, 1, 1, 1]))
    disagreeing = interval(np.array([0.8, 1, 1, 1.6]))
    assert np.ptp(disagreeing) > 1.5 * np.ptp(agreeing)


def test_the_slopes_of_the_median_are_its_finite_differences():
    values = np.array([0.7, 1.05, 1.15, 0.95])

    def median(values):
        return Posterior.of(values, LOADINGS, NOISE).median()

    differences = [(median(values + step)[0] - median(values - step)[0]) / 6e-3 for step in 3e-3 * np.eye(4)]
    assert median(values)[1] == pytest.approx(differences, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_shots_leave_nearly_the_least_error_that_an_optimiser_finds(seed):
    slopes = np.random.default_rng(seed).normal(size=(5, 4, 2))  # circuits, methods, traces
    unit_noise, biases = slopes @ slopes.swapaxes(1, 2), 0.01 * LOADINGS @ LOADINGS.T
    spent, budget = np.full(5, 200.0), 20_000

    def error(shots):
        covariance = (biases + np.tensordot(1 / shots, unit_noise, 1)) * (1 + 0.02 * np.eye(4))
        return 1 / np.linalg.inv(covariance).sum()

    def error_by_logits(logits):
        return np.log(error(spent + (budget - spent.sum()) * np.exp(logits) / np.exp(logits).sum()))

    shots = best_shots([Forecast(biases[None], unit_noise, np.zeros(5))], spent, spent, budget)
    assert shots.sum() == pytest.approx(budget) and np.all(shots >= spent)
    assert error(shots) < 1.03 * np.exp(minimize(error_by_logits, np.zeros(5)).fun)
