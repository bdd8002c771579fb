"""Where the shots go after the pilot: to the circuits that lower the expected error most."""

from collections.abc import Sequence

import numpy as np

from ..analysis.bias.forecast import Forecast
from ..analysis.bias.posterior import with_own_share

_ROUNDS = 12


def best_shots(
    forecasts: Sequence[Forecast], spent: np.ndarray, least: np.ndarray, budget: float
) -> np.ndarray:
    """Return each circuit's shots, no fewer than ``least``, that leave the least expected square error.

    Given the shots, least squares gives the methods' weights. Given the weights, each circuit's shots should
    go as the standard deviation that one of them adds (Neyman's allocation). The two steps alternate.
    """
    shots = topped_up(spent, spent, budget)
    for _ in range(_ROUNDS):
        deviations = np.sqrt(sum(_marginal_variances(forecast, spent, shots) for forecast in forecasts))
        shots = topped_up(least, deviations * np.sqrt(deviations / shots), budget)  # half a step further
    return shots


def _marginal_variances(forecast: Forecast, spent: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Return −N² times the derivative of the expected square error by each circuit's shots N."""
    first_order = 1 - forecast.second_order
    second_order = forecast.second_order * spent / shots
    noise = np.tensordot((first_order + second_order) / shots, forecast.unit_noise, 1)
    weights = np.linalg.inv(with_own_share(forecast.biases + noise)).sum(axis=2)
    weights /= weights.sum(axis=1, keepdims=True)
    variances = np.tensordot(with_own_share(forecast.unit_noise), weights.T @ weights / len(weights), 2)
    return np.maximum(variances, 0) * (first_order + 2 * second_order)


def topped_up(spent: np.ndarray, wanted: np.ndarray, budget: float) -> np.ndarray:
    """Return shots that sum to ``budget`` and go as ``wanted``, but no fewer than are ``spent``."""
    wanted = wanted + 1e-12 * (wanted.max() or 1)
    free = np.ones(len(spent), bool)
    while True:
        shots = np.where(free, wanted * (budget - spent[~free].sum()) / wanted[free].sum(), spent)
        short = shots < spent
        if not short.any() or short.sum() == free.sum():
            return np.maximum(shots, spent)
        free &= ~short
