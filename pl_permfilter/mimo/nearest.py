"""How well any symbols can explain y: a quick search with a guarantee, whatever the detector did."""

from typing import NamedTuple

import numpy as np

MAX_USERS = 128  # beyond this the search is slow, and its bound too weak to tell anything
MAX_ANTENNAS = 256  # more would tell nothing new
_ROUNDING = 1e-8  # of a file's digits, as a share of the signal's energy


class Nearest(NamedTuple):
    """The ``signal`` Hx and the ``residual`` of the best symbols that were found, for each problem.

    No symbols have a residual below ``bound``. It equals ``residual`` if the search was exhaustive.
    """

    signal: np.ndarray
    residual: np.ndarray
    bound: np.ndarray


def energy(vectors: np.ndarray) -> np.ndarray:
    return np.vecdot(vectors, vectors).real


def real_dimensions(received: np.ndarray) -> int:
    """Return how many real numbers one problem's y has."""
    return received.shape[-1] * (2 if np.iscomplexobj(received) and received.imag.any() else 1)


def spread_over(count: int, most: int) -> np.ndarray:
    """Return at most ``most`` evenly spaced places among ``count``."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def take(array: np.ndarray, n_axes: int, batch_shape: tuple[int, ...], places: np.ndarray) -> np.ndarray:
    """Return a stack of the problems at these flat ``places``. ``array`` has ``n_axes`` for each problem."""
    whole = np.broadcast_to(array, (1, *batch_shape, *array.shape[array.ndim - n_axes :]))
    index: tuple = *np.unravel_index(places, (1, *batch_shape)), slice(MAX_ANTENNAS)
    chosen = whole[index]
    return chosen.astype(complex if np.iscomplexobj(chosen) else float)


def find_nearest(channels: np.ndarray, received: np.ndarray, points: np.ndarray, width: int) -> Nearest:
    """Decide the users one by one, and keep the ``width`` best partial strings (the K-best search).

    A partial residual can only grow, so the least one that was dropped bounds all that were not seen.
    """
    count, _, users = channels.shape
    system = np.concatenate([channels, received[..., None]], axis=-1)
    if np.iscomplexobj(system) and not np.iscomplexobj(points):
        system = np.concatenate([system.real, system.imag], axis=1)
    order = _hardest_first(system[..., :-1])
    system[..., :-1] = np.take_along_axis(system[..., :-1], order[:, None], axis=-1)
    triangle = np.zeros((count, users + 1, users + 1), np.result_type(system, points))
    triangle[:, : system.shape[1]] = np.linalg.qr(system, mode="r")

    rows = np.arange(count)[:, None]
    dropped = np.full(count, np.inf)
    costs = abs(triangle[:, -1:, -1]) ** 2
    # Each string's entries start as the rotated y, and are replaced by its symbols from the end.
    strings = triangle[:, None, :-1, -1].copy()
    for user in reversed(range(users)):
        misses = strings[..., user, None] - triangle[:, user, user, None, None] * points
        costs = (costs[..., None] + misses.real**2 + misses.imag**2).reshape(count, -1)
        if costs.shape[1] > width:
            ranked = costs.argpartition(width, axis=1)
            dropped = np.minimum(dropped, costs[rows[:, 0], ranked[:, width]])
            kept = ranked[:, :width]
        else:
            kept = np.broadcast_to(np.arange(costs.shape[1]), costs.shape)
        costs = costs[rows, kept]
        strings = strings[rows, kept // len(points)]
        strings[..., user] = points[kept % len(points)]
        strings[..., :user] -= strings[..., user, None] * triangle[:, None, :user, user]
    symbols = np.take_along_axis(strings[rows[:, 0], costs.argmin(axis=1)], order.argsort(axis=1), axis=1)
    residual = costs.min(axis=1)
    return Nearest(np.einsum("pau,pu->pa", channels, symbols), residual, np.minimum(residual, dropped))


def _hardest_first(channels: np.ndarray) -> np.ndarray:
    """Return the users, by how much zero forcing would amplify their noise."""
    gram = channels.conj().mT @ channels
    scale = np.trace(gram, axis1=1, axis2=2).real[:, None, None]
    inverse = np.linalg.inv(gram / np.where(scale > 0, scale, 1) + 1e-6 * np.eye(gram.shape[-1]))
    return np.argsort(-np.diagonal(inverse, axis1=1, axis2=2).real, axis=1)


def surprise(before: np.ndarray, after: np.ndarray, dimensions: int, log_candidates: float) -> np.ndarray:
    """Return −log of the chance that one of so many candidates cuts a residual of pure noise so far.

    Gaussian noise lands within a share ρ of its own energy of a given point with a chance of about
    ρ^(dimensions / 2), whatever its variance.
    """
    tiny = np.finfo(float).tiny
    log_cut = np.log(before + tiny) - np.log(after + _ROUNDING * before + tiny)
    return np.maximum(dimensions / 2 * log_cut - log_candidates, 0)
