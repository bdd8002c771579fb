"""How fast each Pauli word decays with the noise scale s: m(s) = μ e^(−a s).

Taken from two means alone, the rate a of a faint word is mostly shot noise, and can be anything. So each
rate gets a posterior on a grid, under the prior that the words' rates scatter about a common one.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.special import softmax

_RATES = 3.0 * np.linspace(0, 1, 96) ** 2  # at 3, a twentieth of the signal is left at scale 1
_COMMON_RATES = np.geomspace(0.002, 2.0, 40)  # equally likely
_SCATTER = 0.6  # the standard deviation of a word's rate, over the common one
_MISFIT = 0.05  # how far a word may stray from an exponential, over the largest change of any word


@cache
def _prior() -> np.ndarray:
    """Return the law of a word's rate, with a row for each value of the common rate."""
    gaps = (_RATES / _COMMON_RATES[:, None] - 1) / _SCATTER
    density = (1 + gaps**2 / 8) ** -4.5 * np.gradient(_RATES)  # Student's t, with 8 degrees of freedom
    return density / density.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Decay:
    """The fit of each word to m(s) ≈ (μ + d s) e^(−a s).

    Attributes:
        rates: The posterior mean of a.
        rate_variances: Its posterior variance.
        noiseless: μ, by least squares at that rate.
        drifts: d, which takes up what no decay explains, such as a word that grows with the noise. It is
            zero unless it stands out from the shot noise.
        drift_variances: The variance of that noise; zero at a single scale.
    """

    rates: np.ndarray
    rate_variances: np.ndarray
    noiseless: np.ndarray
    drifts: np.ndarray
    drift_variances: np.ndarray

    @classmethod
    def fit(cls, scales: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Self:
        """Fit the words' ``means`` and their ``variances``, with a row for each of the ``scales``."""
        misfit = _MISFIT * np.ptp(means, axis=0).max(initial=0)
        precisions = 1 / (variances + misfit**2 + 1e-12)
        attenuations = np.exp(-np.outer(scales, _RATES))

        # Least squares for μ at each rate, within ±1. The arrays have a row a word, and a column a rate.
        overlaps = (precisions * means).T @ attenuations
        norms = precisions.T @ attenuations**2
        noiseless = np.clip(overlaps / norms, -1, 1)
        likelihoods = softmax(noiseless * overlaps - noiseless**2 * norms / 2, axis=1)

        evidence = likelihoods @ _prior().T  # of each word, for each common rate
        common = softmax(np.log(evidence).sum(axis=0))
        posteriors = likelihoods * ((common / evidence) @ _prior())
        # A word that passes through zero can look like a fast decay. Undoing that must not take it past ±1.
        least_sizes = np.maximum(abs(means) - 2 * np.sqrt(variances), 1e-300)
        rates = np.minimum(posteriors @ _RATES, np.min(-np.log(least_sizes) / scales[:, None], axis=0))
        rate_variances = np.sum(posteriors * (_RATES - rates[:, None]) ** 2, axis=1)

        growth = np.exp(np.outer(scales, rates))
        slopes, slope_variances = _slopes(scales, growth * means, growth**2 * variances + 1e-12)
        drifts = np.sign(slopes) * np.sqrt(np.maximum(slopes**2 - 4 * slope_variances, 0))
        noiseless = np.clip(growth[0] * means[0] - drifts * scales[0], -1, 1)
        return cls(rates, rate_variances, noiseless, drifts, slope_variances)

    def common_rate(self, sizes: np.ndarray) -> float:
        """Return the mean rate, in which each word counts by its part in the value: its size times |μ|."""
        weights = sizes * abs(self.noiseless) + 1e-12
        return float(weights @ self.rates / weights.sum()) if len(weights) else 0.0

    def mean_square_from(self, rates: np.ndarray | float) -> np.ndarray:
        """Return the expected square of each word's true rate less ``rates``."""
        return (self.rates - rates) ** 2 + self.rate_variances


def _slopes(scales: np.ndarray, values: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares slope of each column against the ``scales``, and its variance."""
    if len(scales) == 1:
        return np.zeros(values.shape[1]), np.zeros(values.shape[1])
    deviations = scales[:, None] - scales @ (1 / variances) / np.sum(1 / variances, axis=0)
    information = np.sum(deviations**2 / variances, axis=0)
    return np.sum(deviations * values / variances, axis=0) / information, 1 / information
