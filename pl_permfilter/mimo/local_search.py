"""Best-first local search: a classical rival that evaluates as many strings as QAOA samples."""

import heapq
from collections.abc import Callable

import numpy as np

String = tuple[int, ...]  # the index of each user's point


def best_first(
    channel: np.ndarray,
    received: np.ndarray,
    points: np.ndarray,
    neighbours: Callable[[int], list[int]],
    start: String,
    candidates: int,
) -> dict[String, float]:
    """Return ‖y − Hx‖² for at most so many ``candidates``, of which ``start`` is the first.

    It takes the best string that is yet to be expanded, and evaluates each new string that differs from it
    in one user, by a move to one of that point's ``neighbours``. So it can climb out of a local minimum.
    """
    residuals: dict[String, float] = {}
    frontier: list[tuple[float, String]] = []
    new = [start]
    while True:
        if new:
            misses = received - points[np.array(new)] @ channel.T
            for string, residual in zip(new, np.vecdot(misses, misses).real.tolist(), strict=True):
                residuals[string] = residual
                heapq.heappush(frontier, (residual, string))
        if len(residuals) == candidates or not frontier:
            return residuals
        _, best = heapq.heappop(frontier)
        moves = (
            (*best[:user], other, *best[user + 1 :])
            for user, point in enumerate(best)
            for other in neighbours(point)
        )
        new = [string for string in moves if string not in residuals][: candidates - len(residuals)]
