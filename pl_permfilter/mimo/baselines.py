"""The classical detectors. Each scores every symbol of every user."""

from typing import NamedTuple

import numpy as np

from .modulation import modulation_named
from .problem import Problem

MAX_WIRES = 24  # for a table over all strings


class Scores(NamedTuple):
    """The symbol ``chosen`` for each user, and ``metrics`` of shape (users, constellation).

    Where the noise variance is known, a metric is minus a log-likelihood, up to a constant.
    """

    chosen: np.ndarray
    metrics: np.ndarray


def check_enumerable(problem: Problem, detector: str) -> None:
    if problem.n_wires > MAX_WIRES:
        raise ValueError(
            f"Too many users for {detector!r}: {problem.channel.shape[1]} users of "
            f"{problem.modulation} make {problem.n_wires} bits, and it handles {MAX_WIRES}. "
            'Use "mmse" or "zf".'
        )


def score_strings(problem: Problem, table: np.ndarray) -> Scores:
    """Choose the string with the least metric, and give each symbol that of its best string."""
    users, size = problem.channel.shape[1], 2 ** modulation_named(problem.modulation).n_bits
    metrics = [table.reshape(size**user, size, -1).min(axis=(0, 2)) for user in range(users)]
    return Scores(np.array(np.unravel_index(table.argmin(), (size,) * users)), np.array(metrics))


def _noise_power(problem: Problem) -> float:
    """N₀ in the likelihood exp(−‖y − Hx‖² / N₀). Real noise has all its variance in one dimension."""
    arrays = problem.channel, problem.received, modulation_named(problem.modulation).weights
    return (problem.noise_variance or problem.scale) * (1 if any(map(np.iscomplexobj, arrays)) else 2)


def maximum_likelihood(problem: Problem) -> Scores:
    """Try every string. Each half of the users is tabulated, and one product joins the halves."""
    check_enumerable(problem, "ml")
    points, columns = modulation_named(problem.modulation).points, problem.channel.T

    def signals(signatures: np.ndarray) -> np.ndarray:
        table = np.zeros((1, len(problem.received)))
        for signature in signatures:
            table = (table[:, None] + np.outer(points, signature)).reshape(-1, len(signature))
        return table

    half = len(columns) // 2
    rest, other = problem.received - signals(columns[:half]), signals(columns[half:])
    costs = -2 * (rest.real @ other.real.T + rest.imag @ other.imag.T)
    costs += np.sum(abs(rest) ** 2, axis=1)[:, None] + np.sum(abs(other) ** 2, axis=1)
    return score_strings(problem, costs / _noise_power(problem))


def _equalised(problem: Problem, equaliser: np.ndarray) -> Scores:
    """Each user on its own, after the equaliser's bias is removed, with the rest taken as Gaussian."""
    mixing = equaliser @ problem.channel
    gains = np.diag(mixing)
    variance = problem.noise_variance or problem.scale
    leaks = np.sum(abs(mixing - np.diag(gains)) ** 2, axis=1) / variance
    spreads = _noise_power(problem) * (np.sum(abs(equaliser) ** 2, axis=1) + leaks)
    expected = np.outer(gains, modulation_named(problem.modulation).points)
    distances = abs((equaliser @ problem.received)[:, None] - expected) ** 2
    return Scores(distances.argmin(axis=1), distances / np.where(spreads > 0, spreads, 1)[:, None])


def zero_forcing(problem: Problem) -> Scores:
    users, rank = problem.channel.shape[1], np.linalg.matrix_rank(problem.channel, rtol=1e-10)
    if rank < users:
        raise ValueError(
            f"The channel is singular, of rank {rank} for {users} users, so zero forcing cannot "
            'separate them. Use "mmse" with a noise variance above 0, or "ml".'
        )
    return _equalised(problem, np.linalg.pinv(problem.channel))


def minimum_mean_square_error(problem: Problem) -> Scores:
    if problem.noise_variance is None:
        raise ValueError(
            '"mmse" needs the noise variance. Give noise_variance to the Problem, or '
            "--noise-variance on the command line."
        )
    if problem.noise_variance == 0:
        return zero_forcing(problem)
    left, values, right = np.linalg.svd(problem.channel, full_matrices=False)
    inverse = values / (values**2 + problem.noise_variance)
    return _equalised(problem, (right.conj().T * inverse) @ left.conj().T)


BASELINES = {"ml": maximum_likelihood, "zf": zero_forcing, "mmse": minimum_mean_square_error}
