"""The classical detectors. Each works on a stack of problems at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..support.errors import check_integer
from .detection import Decisions, Stack, UndetectableError
from .local_search import best_first
from .modulation import Modulation

MAX_TABLE_BITS = 16  # above this, the sphere decoder is quicker than a table of all strings
MAX_MAP_BITS = 24
_WELL_CONDITIONED = 1e7  # up to this, inverting HᴴH leaves about nine digits
_SINGULAR = 1e-10
_LEAST_VARIANCE = 1e-9  # this and the next are shares of the received energy of a user
_FIRST_GUESS = 1e-4
DEFAULT_CANDIDATES = 50
LARGEST_LIST_LLR = 8.0  # also that of a bit on which all the strings of a list agree


def _max_log(metrics: np.ndarray, labels: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Return max-log LLRs.

    ``metrics``, of shape (points, problems, users), are minus the log-likelihoods times ``unit``.
    """
    gaps = [metrics[ones].min(axis=0) - metrics[~ones].min(axis=0) for ones in labels.T == 1]
    return np.stack(gaps, axis=-1) / unit[:, None, None]


def decide_from_table(table: np.ndarray, modulation: Modulation, unit: np.ndarray | None) -> Decisions:
    """Choose the least entry in each row of ``table``, which has a metric for each string."""
    size = len(modulation.points)
    users = (table.shape[1].bit_length() - 1) // modulation.n_bits
    chosen = np.stack(np.unravel_index(table.argmin(axis=1), (size,) * users), axis=-1)
    if unit is None:
        return Decisions(chosen, None)
    metrics = []
    remaining = np.ascontiguousarray(table.T)
    for _ in range(users):
        remaining = remaining.reshape(size, -1, len(table))
        metrics.append(remaining.min(axis=1))
        remaining = remaining.min(axis=0)
    return Decisions(chosen, _max_log(np.stack(metrics, axis=-1), modulation.labels, unit))


def residual_table(stack: Stack) -> np.ndarray:
    """Return ‖y − Hx‖² for every string. Each half of the users is tabulated, and one product joins them."""
    points = stack.modulation.points
    half = stack.channel.shape[-1] // 2

    def signals(columns: np.ndarray) -> np.ndarray:
        users = columns.shape[-1]
        symbols = points[np.indices((len(points),) * users).reshape(users, len(points) ** users)]
        return symbols.T @ columns.mT

    rest = stack.received[:, None] - signals(stack.channel[..., :half])
    other = signals(stack.channel[..., half:])
    table = -2 * (rest @ other.conj().mT).real
    table += np.vecdot(rest, rest).real[:, :, None]
    table += np.vecdot(other, other).real[:, None]
    return table.reshape(len(table), -1)


def maximum_likelihood(stack: Stack) -> Decisions:
    """Choose the string with the least residual, by a table or by the sphere decoder."""
    if stack.channel.shape[-1] * stack.modulation.n_bits <= MAX_TABLE_BITS:
        return decide_from_table(residual_table(stack), stack.modulation, stack.noise_power)
    from .sphere import sphere_decode  # it loads Numba

    return sphere_decode(stack)


def maximum_a_posteriori(stack: Stack) -> Decisions:
    """Decide each bit by its exact LLR, which sums the likelihoods of all strings."""
    modulation = stack.modulation
    n_users = stack.channel.shape[-1]
    n_bits = n_users * modulation.n_bits
    if n_bits > MAX_MAP_BITS:
        raise ValueError(
            f'Too many users for "map": it sums over all strings of up to {MAX_MAP_BITS} bits, and this link '
            f'has {n_bits}. Use "ml", whose LLRs are the max-log form of the same.'
        )
    if stack.noise_power is None:
        raise ValueError(
            '"map" needs a noise variance above 0. Give noise_variance, or --noise-variance on the command '
            'line. Without noise, use "ml".'
        )
    log_likelihoods = -residual_table(stack) / stack.noise_power[:, None]
    size = len(modulation.points)
    llrs = np.empty((len(log_likelihoods), n_users, modulation.n_bits))
    for user in range(n_users):
        by_point = log_likelihoods.reshape(len(llrs), size, -1)
        marginals = _log_sum_exp(by_point, axis=2)
        for bit, is_one in enumerate(modulation.labels.T == 1):
            llrs[:, user, bit] = _log_sum_exp(marginals[:, ~is_one], 1) - _log_sum_exp(
                marginals[:, is_one], 1
            )
        log_likelihoods = _log_sum_exp(by_point, axis=1)  # of the later users alone
    return Decisions(modulation.points_labelled(llrs < 0), llrs)


def _log_sum_exp(values: np.ndarray, axis: int) -> np.ndarray:
    """Return log Σ exp along an axis. The classical detectors start quickly because they load no SciPy."""
    largest = values.max(axis=axis, keepdims=True)
    return largest.squeeze(axis) + np.log(np.exp(values - largest).sum(axis=axis))


def equalised_metrics(stack: Stack, variance: np.ndarray) -> np.ndarray:
    """Return −N₀ times the log-likelihood of each point, of shape (points, problems, users).

    Each user is taken on its own, after the MMSE equaliser for this ``variance``, with the others as
    Gaussian noise. A variance of 0 gives zero forcing.
    """
    return _metrics(_equalise(stack, variance), stack.modulation.points - stack.modulation.centre)


def _equalise(stack: Stack, variance: np.ndarray) -> np.ndarray:
    """Return each user's gain g and the two parts of its estimate z, all divided by its error variance."""
    channel = stack.channel
    centre = stack.modulation.centre
    received = stack.received - centre * channel.sum(axis=-1) if centre else stack.received
    ridge = variance / (stack.modulation.energy - abs(centre) ** 2)
    estimates, gains, error_variances = _by_inverse(channel, received, ridge) or _by_svd(
        channel, received, ridge
    )
    return np.stack(np.broadcast_arrays(gains, estimates.real, estimates.imag)) / error_variances


def _metrics(terms: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return |z − g x|² / (g · error variance) for each point x, without the term common to all."""
    return np.tensordot(np.c_[abs(points) ** 2, -2 * points.real, -2 * points.imag], terms, 1)


_Equalised = tuple[np.ndarray, np.ndarray, np.ndarray]


def _by_inverse(channel: np.ndarray, received: np.ndarray, ridge: np.ndarray) -> _Equalised | None:
    """Return A⁻¹Hᴴy and the diagonals of A⁻¹HᴴH and A⁻¹, where A = HᴴH + ridge.

    The result is None if A is nearly singular.
    """
    adjoint = channel.conj().mT
    gram = adjoint @ channel
    try:
        inverse = np.linalg.inv(gram + ridge[:, None, None] * np.eye(gram.shape[-1]))
    except np.linalg.LinAlgError:
        return None
    error_variances = np.einsum("...ii->...i", inverse).real
    conditions = error_variances * np.einsum("...ii->...", gram).real[:, None]
    if not 0 < conditions.min() <= conditions.max() < _WELL_CONDITIONED:
        return None
    estimates = np.einsum("...ij,...j->...i", inverse, np.einsum("...ij,...j->...i", adjoint, received))
    return estimates, np.einsum("...ij,...ji->...i", inverse, gram).real, error_variances


def _by_svd(channel: np.ndarray, received: np.ndarray, ridge: np.ndarray) -> _Equalised:
    """Return what :func:`_by_inverse` does, more slowly, for a channel of any rank."""
    antennas, users = channel.shape[-2:]
    padded = np.pad(channel, [(0, 0), (0, max(users - antennas, 0)), (0, 0)])
    left, values, right = np.linalg.svd(padded, full_matrices=False)
    ranks = np.sum(values > _SINGULAR * values[:, :1], axis=1)
    if not ridge.any() and ranks.min() < users:
        index = int(np.argmax(ranks < users))
        raise UndetectableError(
            f"The channel is singular, of rank {ranks[index]} for {users} users, so zero forcing cannot "
            'separate them. Use "mmse" with a noise variance above 0, or "ml".',
            index,
        )
    inverse = 1 / (values**2 + ridge[:, None])
    shares = abs(right) ** 2
    projected = np.einsum("...ak,...a->...k", left[:, :antennas].conj(), received)
    return (
        np.einsum("...k,...ku->...u", values * inverse * projected, right.conj()),
        np.einsum("...k,...ku->...u", values**2 * inverse, shares),
        np.einsum("...k,...ku->...u", inverse, shares),
    )


def _linear(stack: Stack, variance: np.ndarray) -> Decisions:
    modulation = stack.modulation
    power = stack.noise_power
    terms = _equalise(stack, variance)
    chosen = np.zeros(terms.shape[1:], int)
    llrs = np.empty((*chosen.shape, modulation.n_bits))
    for indices, bits in modulation.independent_axes():
        metrics = _metrics(terms, modulation.points[indices] - modulation.centre)
        chosen += indices[metrics.argmin(axis=0)]
        if power is not None:
            llrs[..., bits] = _max_log(metrics, modulation.labels[indices, bits], power)
    return Decisions(chosen, None if power is None else llrs)


def zero_forcing(stack: Stack) -> Decisions:
    return _linear(stack, np.zeros(1))


def minimum_mean_square_error(stack: Stack) -> Decisions:
    if stack.variance is None:
        raise ValueError(
            '"mmse" needs the noise variance. Give noise_variance, or --noise-variance on the command line.'
        )
    return _linear(stack, stack.variance)


def working_variance(stack: Stack) -> np.ndarray:
    """Return a noise variance above 0 for each problem, for a detector that only starts from MMSE.

    If none is stated, what a nearly zero-forcing decision leaves unexplained stands in for it.
    """
    channel = stack.channel
    modulation = stack.modulation
    energy = np.sum(abs(channel) ** 2, axis=(1, 2)) / channel.shape[-1] * modulation.energy
    variance = stack.variance
    if variance is None:
        symbols = modulation.points[equalised_metrics(stack, _FIRST_GUESS * energy).argmin(axis=0)]
        variance = np.mean(abs(stack.received - (channel @ symbols[..., None])[..., 0]) ** 2, axis=1)
    return np.maximum(variance, _LEAST_VARIANCE * energy)


def local_search(stack: Stack, candidates: int = DEFAULT_CANDIDATES) -> Decisions:
    """Choose the best of so many strings, in a search from MMSE's decision.

    The LLRs come from the residuals of those strings.
    """
    candidates = check_integer("candidates", candidates)
    modulation = stack.modulation
    starts = equalised_metrics(stack, working_variance(stack)).argmin(axis=0)
    channels = np.broadcast_to(stack.channel, (len(starts), *stack.channel.shape[1:]))
    signals = np.broadcast_to(stack.received, channels.shape[:-1])
    neighbours = cache(modulation.neighbours)
    users = np.arange(starts.shape[1])
    chosen = np.empty_like(starts)
    metrics = np.full((len(modulation.points), *starts.shape), np.inf)
    for index, start in enumerate(map(tuple, starts.tolist())):
        found = best_first(channels[index], signals[index], modulation.points, neighbours, start, candidates)
        strings = np.array(list(found))
        residuals = np.array(list(found.values()))
        chosen[index] = strings[residuals.argmin()]
        np.minimum.at(metrics[:, index], (strings, users), residuals[:, None])
    if stack.noise_power is None:
        return Decisions(chosen, None)
    llrs = _max_log(metrics, modulation.labels, stack.noise_power)
    return Decisions(chosen, llrs.clip(-LARGEST_LIST_LLR, LARGEST_LIST_LLR))


BASELINES: dict[str, Callable[..., Decisions]] = {
    "ml": maximum_likelihood,
    "map": maximum_a_posteriori,
    "zf": zero_forcing,
    "mmse": minimum_mean_square_error,
    "local": local_search,
}
