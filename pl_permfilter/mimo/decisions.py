"""From the distribution of a QAOA circuit to symbols and LLRs."""

from typing import Any

import numpy as np

from .baselines import LARGEST_LIST_LLR, decide_from_table, residual_table
from .detection import Detection, describe
from .problem import Problem

_LEAST_PROBABILITY = 1e-12  # less is rounding


def most_likely(problem: Problem, probabilities: np.ndarray, shots: int | None, mitigated: bool) -> Detection:
    """Choose the most probable string. The LLRs come from the probabilities."""
    floor = min(_least_credible(probabilities, shots, mitigated), probabilities.max() / 2)
    surprise = -np.log(np.maximum(probabilities, floor))
    return _least_entry(problem, surprise, np.ones(1))


def _least_credible(probabilities: np.ndarray, shots: int | None, mitigated: bool) -> float:
    """Return the probability that cannot be told from zero, so that no error is taken for certainty.

    A negative probability shows that mitigation errs by at least its size. Some methods cut such values
    off at zero, and then the shot noise on a string of average probability stands for that size.
    """
    floor = 0.5 / shots if shots else _LEAST_PROBABILITY
    if mitigated and shots and probabilities.min() < _LEAST_PROBABILITY:
        floor = max(floor, (shots * len(probabilities)) ** -0.5)
    return max(floor, -probabilities.min())


def best_of_samples(problem: Problem, frequencies: np.ndarray) -> Detection:
    """Choose the least residual among the strings that were seen. The LLRs come from their residuals."""
    residuals = residual_table(problem.stack)[0]
    power = problem.stack.noise_power
    table = np.where(frequencies > _LEAST_PROBABILITY, residuals, np.inf)
    if power is not None:
        table = np.minimum(table - table.min(), LARGEST_LIST_LLR * power)
    return _least_entry(problem, table, power)


def best_of_guesses(problem: Problem, warm_start: bool, count: int, seed: Any) -> Detection:
    """Choose the least residual among ``count`` strings drawn from the circuit's starting state."""
    rng = np.random.default_rng(seed).spawn(1)[0]  # apart from the circuit's own samples
    frequencies = np.array([count])
    for spin in problem.warm_spins if warm_start else np.zeros(problem.n_wires):
        zeros = rng.binomial(frequencies, (1 + spin) / 2)
        frequencies = np.stack([zeros, frequencies - zeros], axis=-1).ravel()
    return best_of_samples(problem, frequencies)


def _least_entry(problem: Problem, table: np.ndarray, unit: np.ndarray | None) -> Detection:
    modulation = problem.stack.modulation
    decisions = decide_from_table(table[None], modulation, unit)
    return describe(decisions, problem.channel, problem.received, modulation)
