"""Weighing estimates of the strings' probabilities against one another, and against the raw shares."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from .data import Frequencies, Noiseless, pooled_shares

_TAIL = 0.025  # the chance of lying beyond either end of an interval


def weighted_mean(estimates: Sequence[Noiseless]) -> tuple[Noiseless, np.ndarray]:
    """Weigh independent estimates by their square errors. Return the result, and the weights by string."""
    values, variances, square_biases, raw_gains = map(np.array, zip(*estimates, strict=True))
    precisions = 1 / (variances + square_biases)
    weights = precisions / precisions.sum(axis=0)
    mean = np.sum(weights * values, axis=0)
    # Methods that disagree by more than their errors allow have more bias than was thought.
    disagreement = np.sum(weights * (values - mean) ** 2, axis=0) - 1 / precisions.sum(axis=0)
    joined = Noiseless(
        values=mean,
        variances=np.sum(weights**2 * variances, axis=0),
        square_biases=np.sum(weights**2 * square_biases, axis=0) + np.maximum(disagreement, 0),
        raw_gain=np.sum(weights * raw_gains, axis=0),
    )
    return joined, weights


def correction_strengths(estimate: Noiseless, by_scale: Mapping[float, Frequencies]) -> np.ndarray:
    """Return the share of each string's correction that leaves the least expected square error.

    A correction is the raw share's bias plus shot noise. The bias is taken to go as the string's share, by a
    factor that all the strings give. So common strings are corrected in full, and rare ones in part.
    """
    lowest = next(iter(by_scale.values()))
    shares = pooled_shares(list(by_scale.values()))
    raw_variances = (lowest.raw + shares) / 2 * (1 - lowest.raw) / lowest.shots
    covariances = np.minimum(estimate.raw_gain * raw_variances, np.sqrt(estimate.variances * raw_variances))
    correction_variances = estimate.variances + raw_variances - 2 * covariances

    weights = 1 / (shares + 2 / lowest.shots)
    excess = weights @ ((estimate.values - lowest.raw) ** 2 - correction_variances)
    square_biases = max(excess, 0) / (weights @ shares**2) * shares**2
    square_corrections = np.maximum(square_biases + correction_variances, np.finfo(float).tiny)
    return np.clip(1 - (estimate.variances - covariances) / square_corrections, 0, 1)


def nearest_distribution(values: np.ndarray) -> np.ndarray:
    """Lower all the values alike, but not below 0, until they sum to 1.

    Positive values that sum to less are scaled up instead, since adding to each would revive the errors.
    """
    positive = np.maximum(values, 0)
    if not 0 < positive.sum() <= 1:
        descending = np.sort(values)[::-1]
        thresholds = (np.cumsum(descending) - 1) / np.arange(1, len(values) + 1)
        positive = np.maximum(values - thresholds[descending > thresholds][-1], 0)
    return positive / positive.sum()


def interval_ends(estimate: Noiseless, probabilities: np.ndarray) -> np.ndarray:
    """Return the ends of the intervals, which hold the mitigated ``probabilities`` too.

    A string that leads many of like probability has been lucky. So the chance of missing at the low end is
    shared among all the strings within three standard deviations of it.
    """
    deviations = np.sqrt(estimate.variances + estimate.square_biases)
    ascending = np.sort(estimate.values)
    n_rivals = np.searchsorted(ascending, estimate.values + 3 * deviations, side="right")
    n_rivals -= np.searchsorted(ascending, estimate.values - 3 * deviations, side="left")
    low = estimate.values + ndtri(_TAIL / n_rivals) * deviations
    high = np.maximum(estimate.values, 0) - ndtri(_TAIL) * deviations
    return np.clip([np.minimum(low, probabilities), np.maximum(high, probabilities)], 0, 1)
