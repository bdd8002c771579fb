"""How many shots an interval of a given half-width needs, from what the shots so far show."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ..analysis.bias import constants
from ..analysis.bias.forecast import Forecast
from ..analysis.bias.inference import Circuit
from ..analysis.bias.posterior import with_own_share
from ..analysis.dataset import Dataset
from ..analysis.results import estimates_of
from ..readout.measurements import Probabilities, word_sizes
from ..readout.pauli_expansion import PauliExpansion
from ..support.autodiff import concrete
from ..support.errors import silenced
from .shares import best_shots

MOST_BATCHES = 4
_Z = 1.96
_TYPICAL_OVERHEAD = 5  # in shots, of an interval with its bias over a raw error bar
_LEAST_PLANNED = 6000  # shots, and as many again for each five groups of words
_ENDLESS = 1e4  # times the shots so far: so many that only the bias is left
_MOST_GROWTH = 12.0  # of the shots in one batch, since a forecast from few shots is rough

# More shots also rule out large biases. Their part of the interval falls about as this power of the shots,
# but not below a share of what it is now: after the pilot, after a second batch, and after any later one.
_BIAS_POWER = -0.18
_LEAST_BIAS_SHARES = (0.4, 0.6, 0.8)

# By the batches that may still follow the next: the part of the forecast shots to spend, the least factor
# by which the shots grow, and the forecast half-width at the cap, over the wanted one, at which to give up.
_AIM = {2: 0.6, 1: 1.1, 0: 1.8}
_LEAST_GROWTH = {2: 1.3, 1: 1.3, 0: 2.0}
_HOPELESS = {2: 1.5, 1: 1.1, 0: 1.0}


def first_guess(expansion: PauliExpansion, precision: float) -> int:
    """Return the shots for which to plan the methods and the pilot, before anything is known of the state."""
    coefficients = np.array([concrete(c) for c in expansion.coefficients], float)
    sizes = [
        0.5
        if isinstance(each, Probabilities)
        else np.linalg.norm(word_sizes([each], coefficients, expansion.n_words))
        for each in expansion.measurements
    ]
    least = _LEAST_PLANNED * (1 + len(expansion.groups) / 5)
    return int(max(_TYPICAL_OVERHEAD * (_Z * max(sizes) / precision) ** 2, least))


def half_widths(dataset: Dataset) -> np.ndarray:
    """Return the largest half-width of the interval of each measurement."""
    with silenced():
        intervals = [estimate.interval for estimate in estimates_of([dataset])]
    return np.array([np.max(np.ptp(interval, axis=0)) / 2 for interval in intervals if interval])


class WidthForecast:
    """The widest interval of a ``dataset``, as it would be with more shots than the ``spent``.

    The forecast is scaled to agree with the present intervals, which also hold the disagreement between
    the methods.
    """

    def __init__(self, dataset: Dataset, spent: Mapping[Circuit, int]) -> None:
        self._spent = np.array(list(spent.values()))
        self._forecasts = [inference.forecasts(list(spent)) for inference in dataset.inferences]
        n_batches = len(
            {o.batch for scheme in dataset.outcomes.values() for runs in scheme.values() for o in runs}
        )
        self._least_bias_share = _LEAST_BIAS_SHARES[:n_batches][-1]
        self._widths = half_widths(dataset)
        self.shots = int(self._spent.sum())
        self.now = float(self._widths.max())
        self._bias_part = self._with_fixed_biases(_ENDLESS * self.shots)

    def at(self, budget: float) -> float:
        """Return the half-width with ``budget`` shots in all."""
        bias_share = max((budget / self.shots) ** _BIAS_POWER, self._least_bias_share)
        from_shots = max(self._with_fixed_biases(budget) ** 2 - self._bias_part**2, 0)
        return float(np.sqrt(from_shots + (bias_share * self._bias_part) ** 2))

    def _with_fixed_biases(self, budget: float) -> float:
        forecasts = [each for own in self._forecasts for each in own]
        shots = best_shots(forecasts, self._spent, self._spent, budget)
        ratios = [self._modelled(own, shots) / self._modelled(own, self._spent) for own in self._forecasts]
        return float(np.max(self._widths * ratios))

    @property
    def floor(self) -> float:
        """The half-width that the bias leaves with any number of shots."""
        return self.at(_ENDLESS * self.shots)

    def shots_for(self, half_width: float) -> float:
        """Return the shots in all that give a ``half_width`` below the present one, or infinity."""
        if self.floor >= half_width:
            return np.inf
        least = np.log(self.shots + 1)
        if self.at(np.exp(least)) <= half_width:
            return self.shots + 1
        most = np.log(_ENDLESS * self.shots)
        return float(np.exp(brentq(lambda log: self.at(np.exp(log)) - half_width, least, most, xtol=0.02)))

    def _modelled(self, forecasts: Sequence[Forecast], shots: np.ndarray) -> float:
        return max(_half_width(forecast, self._spent, shots) for forecast in forecasts)


def _half_width(forecast: Forecast, spent: np.ndarray, shots: np.ndarray) -> float:
    """Return half the central 95% of the error that least squares leaves, over the likely biases."""
    by_circuit = (1 - forecast.second_order + forecast.second_order * spent / shots) / shots
    covariances = with_own_share(forecast.biases + np.tensordot(by_circuit, forecast.unit_noise, 1))
    weights = np.linalg.inv(covariances).sum(axis=2)
    weights /= weights.sum(axis=1, keepdims=True)
    cautious = covariances + (constants.CAUTION**2 - 1) * with_own_share(forecast.biases)
    deviations = np.sqrt(np.einsum("hi,hij,hj->h", weights, cautious, weights))
    largest = deviations.max()
    return largest * brentq(lambda x: np.mean(ndtr(x * largest / deviations)) - 0.975, 0, 2 * _Z)


def next_budget(forecast: WidthForecast, precision: float, cap: int, batches_after: int) -> int:
    """Return the shots in all to reach with the next batch. With no more than so far, the run ends.

    ``batches_after`` may still follow that batch.
    """
    shots = forecast.shots
    if forecast.now <= precision or shots >= cap:
        return shots
    at_cap = forecast.at(cap)
    if at_cap > _HOPELESS[batches_after] * precision:
        return shots
    wanted = _AIM[batches_after] * forecast.shots_for(precision)
    return int(min(max(wanted, _LEAST_GROWTH[batches_after] * shots), _MOST_GROWTH * shots, cap))


def why_short(forecast: WidthForecast, precision: float, cap: int, has_circuits_left: bool) -> str:
    """Say why a run ended with an interval wider than ``precision``, and what would help."""
    needed = forecast.shots_for(precision)
    about = f"About {float(f'{needed:.1e}'):,.0f} shots would reach it"
    if np.isinf(needed):
        reason = (
            f"The bias that may be left keeps it above about ±{forecast.floor:.2g} with any number of shots."
        )
        remedy = "Ask for less, or shorten the circuit."
    elif needed > cap:
        reason = f"{about}, and shot_budget is {cap:,}."
        remedy = "Raise that, or leave out precision to spend it all."
    elif not has_circuits_left:
        reason = f"{about}, but max_circuits allows no further batch."
        remedy = "Raise that."
    else:
        reason = f"{about}, but its {MOST_BATCHES} batches are used up."
        remedy = "Go on from the saved record with a larger shot_budget."
    return (
        f"The interval is ±{forecast.now:.2g} after {forecast.shots:,} shots, which misses "
        f"precision={precision:g}. {reason} {remedy}"
    )
