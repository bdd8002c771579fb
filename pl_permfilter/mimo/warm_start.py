"""The product state that a warm start prepares, from MMSE's soft estimate."""

import numpy as np

from .baselines import equalised_metrics, working_variance
from .detection import Stack
from .modulation import spins

_GREATEST_SPIN = 0.96  # at 1, a wire would commute with the cost and could never flip
_SOFTENING = 1.75  # divides MMSE's log-likelihoods


def starting_spins(stack: Stack) -> np.ndarray:
    """Return the mean of Z on each wire: near ±1 where MMSE is sure, and near 0 where it is not.

    MMSE's errors come together, on the users that a poor channel confuses. Cubing its mean spins leaves
    all those wires free for the circuit to decide, where clipping would hold them to the wrong answer.
    """
    variance = working_variance(stack)
    metrics = equalised_metrics(stack, variance)[:, 0] / stack._replace(variance=variance).noise_power
    weights = np.exp((metrics.min(axis=0) - metrics) / _SOFTENING)
    means = (weights / weights.sum(axis=0)).T @ spins(stack.modulation.n_bits)
    return _GREATEST_SPIN * means.ravel() ** 3
