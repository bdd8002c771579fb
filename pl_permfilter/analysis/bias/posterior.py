"""What the methods' values say of the noiseless one.

Method m gives vₘ = y + Σₖ Lₘₖ fₖ zₖ + eₘ. Here y is the noiseless value, e the shot noise, Lₘₖ the typical
size of term k of the bias, and zₖ a standard normal number. The factors fₖ are unknown too: a *hypothesis*
is one draw of them, under which the values are jointly normal and least squares gives y. Each hypothesis
then counts by how well it explains the values' differences, so values that disagree widen the result.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit, ndtr, softmax

from . import constants

_N_HYPOTHESES = 256
_ROUNDING = 1e-9  # of a value, in units of the observable's size
_OWN_SHARE = 0.02  # of each variance, added to it alone: no two methods' errors cancel exactly


@cache
def factors(n_terms: int) -> np.ndarray:
    """Return the fₖ of each hypothesis. log f is logistic, and half its variance is common to all k."""
    from scipy.stats import qmc

    draws = logit(qmc.Sobol(n_terms + 1, seed=0).random(_N_HYPOTHESES))
    return np.exp(constants.TAIL_WIDTH * (draws[:, :1] + draws[:, 1:]) / np.sqrt(2))


def with_own_share(covariances: np.ndarray) -> np.ndarray:
    """Return covariances of the methods' errors, on the last two axes, made safe to invert."""
    identity = np.eye(covariances.shape[-1])
    return covariances * (1 + _OWN_SHARE * identity) + _ROUNDING**2 * identity


def bias_covariances(loadings: np.ndarray) -> np.ndarray:
    """Return L diag(f²) Lᵀ for each hypothesis, from L of the shape (methods, terms)."""
    return (loadings * factors(loadings.shape[1])[:, None] ** 2) @ loadings.T


@dataclass(frozen=True)
class Posterior:
    """The law of y: for each hypothesis a normal law with ``means`` and ``variances``, mixed by ``chances``.

    Attributes:
        biases: The covariance of the methods' biases under each hypothesis.
        weights: The weight of each method's value in each of the ``means``.
        scores: Minus the derivatives of each hypothesis's log-likelihood by the values.
    """

    chances: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    biases: np.ndarray
    weights: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, loadings: np.ndarray, noise: np.ndarray) -> Self:
        """Return the posterior from v, L and the covariance of e, with a flat prior on y."""
        biases = bias_covariances(loadings)
        covariances = with_own_share(biases + noise)
        precisions = np.linalg.inv(covariances)
        variances = 1 / precisions.sum(axis=(1, 2))
        weights = precisions.sum(axis=2) * variances[:, None]
        means = weights @ values

        residuals = values - means[:, None]
        scores = np.einsum("hij,hj->hi", precisions, residuals)
        deviances = np.sum(residuals * scores, axis=1) + np.linalg.slogdet(covariances)[1] - np.log(variances)
        return cls(softmax(-deviances / 2), means, variances, biases, weights, scores)

    def quantile(self, share: float) -> float:
        deviations = np.sqrt(self.variances)

        def excess(y: float) -> float:
            return self.chances @ ndtr((y - self.means) / deviations) - share

        low = np.min(self.means - 4 * deviations)
        high = np.max(self.means + 4 * deviations)
        return brentq(excess, low, high, xtol=1e-3 * deviations.min())

    def median(self) -> tuple[float, np.ndarray]:
        """Return the median and its gradient by the values. Rare hypotheses sway it less than the mean."""
        median = self.quantile(0.5)
        gaps = (median - self.means) / np.sqrt(self.variances)
        densities = self.chances * np.exp(-(gaps**2) / 2) / np.sqrt(2 * np.pi * self.variances) + 1e-300
        through_chances = (self.chances * (ndtr(gaps) - 0.5)) @ self.scores
        return median, (densities @ self.weights + through_chances) / densities.sum()

    def interval(self, caution: float) -> tuple[float, float]:
        """Return the central 95%, with the bias that each hypothesis leaves taken ``caution`` times larger.

        Biases go by circuit and noise, and an interval should hold for the worst of those too.
        """
        from_bias = np.einsum("hi,hij,hj->h", self.weights, with_own_share(self.biases), self.weights)
        widened = replace(self, variances=self.variances + (caution**2 - 1) * from_bias)
        return widened.quantile(0.025), widened.quantile(0.975)

    def typical_hypotheses(self, count: int) -> np.ndarray:
        """Return the indices of ``count`` hypotheses, drawn evenly by their chances."""
        return np.searchsorted(np.cumsum(self.chances), (np.arange(count) + 0.5) / count)
