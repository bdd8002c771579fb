"""Exact ML by a sphere decoder, for problems with too many strings to try.

It is a depth-first search over the users that takes the nearest point first (Schnorr and Euchner), and
finds the best rival of every bit on the way (the single tree search of Studer and Bölcskei).
"""

import numba
import numpy as np
from scipy.linalg import qr

from ..support.errors import warn
from .detection import Decisions, Stack, UndetectableError

MAX_NODES = 2**25  # several seconds, and more than the whole tree of 24 bits
_LLR_LIMITS = (np.inf, 16.0, 4.0, 1.0)  # a lower limit on the size of the LLRs shortens the search
_LEAST_RIDGE = 1e-6  # as a share of the mean energy of a column


def sphere_decode(stack: Stack) -> Decisions:
    count = len(stack.received)
    powers = stack.noise_power
    channels = np.broadcast_to(stack.channel, (count, *stack.channel.shape[1:]))
    powers = np.broadcast_to(0.0 if powers is None else powers, count)
    results = []
    for index, (channel, received, power) in enumerate(zip(channels, stack.received, powers, strict=True)):
        result = _decode(channel, received, power, stack)
        if result is None:
            raise UndetectableError(
                f'Too many users for "ml" at this noise level: the sphere decoder visited {MAX_NODES:,} '
                f'nodes for {channel.shape[1] * stack.modulation.n_bits} bits. Use "mmse" or "zf".',
                index,
            )
        results.append(result)
    chosen, llrs = map(np.array, zip(*results, strict=True))
    return Decisions(chosen, llrs if powers.any() else None)


def _decode(
    channel: np.ndarray, received: np.ndarray, power: float, stack: Stack
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the points and LLRs for one problem, whose N₀ is ``power`` or 0.

    None if the search is too long.
    """
    points = stack.modulation.points
    labels = stack.modulation.labels
    users = channel.shape[1]
    if not np.iscomplexobj(points):
        channel = np.r_[channel.real, channel.imag]
        received = np.r_[received.real, received.imag]
    # Rows that add ridge·|x|² give any channel full rank. The penalties make that the same for every x.
    ridge = max(power / stack.modulation.energy / 2, _LEAST_RIDGE * np.sum(abs(channel) ** 2) / users)
    penalties = ridge * (np.max(abs(points) ** 2) - abs(points) ** 2)
    extended = np.r_[channel, ridge**0.5 * np.eye(users)].astype(complex)
    # The search starts with the users that are easiest to tell from the others.
    order = qr(np.linalg.pinv(extended).conj().T, mode="r", pivoting=True)[1]
    basis, triangle = np.linalg.qr(extended[:, order])
    target = basis[: len(received)].conj().T @ received
    tree = triangle, target, points.astype(complex), penalties, np.ascontiguousarray(labels)

    chosen, gaps, finished = _search(*tree, 0.0, MAX_NODES)
    for limit in _LLR_LIMITS if finished and power else ():
        chosen, gaps, finished = _search(*tree, limit * power, MAX_NODES)
        if finished:
            if limit < np.inf:
                warn(f'Exact LLRs take too long for "ml", so they are clipped at ±{limit:g}.', UserWarning)
            break
    llrs = (1 - 2 * labels[chosen]) * gaps / (power or 1)
    return (chosen[np.argsort(order)], llrs[np.argsort(order)]) if finished else None


def _search_tree(
    triangle: np.ndarray,
    target: np.ndarray,
    points: np.ndarray,
    penalties: np.ndarray,
    labels: np.ndarray,
    max_gap: float,
    max_nodes: int,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Minimise ‖target − triangle·x‖² + Σ penalties, from the last user to the first.

    Returns the best points, how much more the best string with each bit flipped costs (at most
    ``max_gap``), and whether the search finished.
    """
    users = len(target)
    size = len(points)
    n_bits = labels.shape[1]
    path = np.zeros(users, np.int64)
    best = np.zeros(users, np.int64)
    least = np.inf
    rivals = np.full((users, n_bits), np.inf)
    costs = np.empty((users, size))  # of each child along the path; infinite once it has been tried
    level = users - 1
    cost = 0.0
    descending = True
    nodes = 0
    while level < users and nodes < max_nodes:
        if descending:
            nodes += 1
            centre = target[level]
            for user in range(level + 1, users):
                centre -= triangle[level, user] * points[path[user]]
            for point in range(size):
                miss = centre - triangle[level, level] * points[point]
                costs[level, point] = cost + miss.real**2 + miss.imag**2 + penalties[point]
        path[level] = costs[level].argmin()
        cost = costs[level, path[level]]
        descending = False
        costs[level, path[level]] = np.inf

        # A branch matters only if it could beat the best string, or the rival of a bit that it may flip.
        radius = sibling_radius = least
        for user in range(users if max_gap else 0):
            for bit in range(n_bits):
                may_flip = user < level or labels[path[user], bit] != labels[best[user], bit]
                if may_flip:
                    radius = max(radius, rivals[user, bit])
                if may_flip or user == level:
                    sibling_radius = max(sibling_radius, rivals[user, bit])
        if cost >= sibling_radius:
            level += 1
        elif cost < radius and level:
            level = level - 1
            descending = True
        elif cost < radius:
            for user in range(users):
                for bit in range(n_bits):
                    if labels[path[user], bit] != labels[best[user], bit]:
                        rivals[user, bit] = min(rivals[user, bit], max(cost, least))
                    rivals[user, bit] = min(rivals[user, bit], cost + max_gap)
            if cost < least:
                least = cost
                best = path.copy()
    return best, rivals - least, level == users


try:
    _search = numba.njit(cache=True)(_search_tree)
except RuntimeError:  # nowhere to keep the compiled code
    _search = numba.njit(_search_tree)
