"""Sharing shots out so that a batch can run as repeats of its circuits, all with the same shots.

IBM is deprecating jobs whose circuits differ in their shots, and Aer loads its noise model anew for each
distinct number.
"""

import math
from collections.abc import Sequence

import numpy as np

from .capabilities import Capabilities
from .task_limits import in_few_tasks

LONGEST_RUN = 1_000_000  # shots; a tenth of what IBM allows a job, so that jobs can be filled well
_RUNS_PER_CIRCUIT = 3  # at most, on average: a simulator works through each run anew
_FEW_RUNS = 24  # a batch of few circuits may always have this many
_SPACING_MARGIN = 3  # the runs of a circuit cannot be spread quite evenly
_COST_OF_REPEATS = 0.02  # the rise in variance that is as bad as one more run of every circuit
_COST_OF_LEFTOVERS = 0.03  # and that which is as bad as shots that do not add up to the total


def numbers_of_runs(shots: Sequence[int], seed_stride: int | None) -> range:
    """Return into how many runs the circuits with these ``shots`` may be cut.

    With a ``seed_stride`` there must be enough for the runs of a circuit to lie so far apart that they
    share no seed: r runs of length l, spread among R, need l ≤ stride R / r.
    """
    fewest = max(len(shots), math.ceil(sum(shots) / LONGEST_RUN))
    most = max(_FEW_RUNS, _RUNS_PER_CIRCUIT * fewest)
    if seed_stride:
        fewest = max(fewest, math.ceil(min(_SPACING_MARGIN * max(shots), sum(shots)) / seed_stride))
    return range(fewest, max(most, 3 * fewest // 2) + 1)


def in_whole_runs(
    shots: Sequence[int], seed_stride: int | None = None, most_runs: int | None = None
) -> list[int]:
    """Return multiples of one number that are near ``shots``, and add up to no more than they do.

    If the shares sᵢ minimise a variance Σ vᵢ/sᵢ, other shares tᵢ raise it by the factor Σ (sᵢ²/tᵢ) / Σ sᵢ.
    Of a few dozen lengths of a run, this takes the best balance of that factor and the number of runs.
    Equal shares stay equal. If ``most_runs`` allows no repeats, all shares are equal.
    """
    wanted = np.array(shots, float)
    total = sum(shots)
    allowed = numbers_of_runs(shots, seed_stride)
    most = allowed[-1] if most_runs is None else min(allowed[-1], most_runs)
    fewest = allowed[0] if most_runs is None else len(shots) // 2
    candidates = []
    for n_runs in np.unique(np.linspace(fewest, most, _FEW_RUNS).astype(int)):
        repeats = np.maximum(1, np.round(wanted * n_runs / total)).astype(int)
        shares = repeats * (total // repeats.sum())
        if not shares.all() or repeats.sum() < allowed[0]:
            continue
        if most_runs and not numbers_of_runs(shares.tolist(), seed_stride)[0] <= repeats.sum() <= most_runs:
            continue
        cost = np.sum(wanted**2 / shares) / total + _COST_OF_REPEATS * repeats.mean()
        candidates.append((cost + _COST_OF_LEFTOVERS * (shares.sum() < total), shares.tolist()))
    if candidates:
        return min(candidates)[1]
    return list(shots) if most_runs is None else [total // len(shots)] * len(shots)


def fit_shots(shots: Sequence[int], device: Capabilities, *, most_runs: int | None = None) -> list[int]:
    """Return shots near these that the device can run in few jobs. They add up to no more than these do.

    The circuits and their repeats then number at most ``most_runs``, even if that leaves shots unspent.
    """
    if not len(shots):
        return []
    if min(shots) < device.least_shots <= sum(shots) / len(shots):
        shots = _raised_to(device.least_shots, shots)
    if device.task_limits:
        return in_few_tasks(shots, device.task_limits, most_runs)
    if not device.wants_equal_shots:
        return list(shots)
    if len(set(shots)) == 1 and shots[0] <= LONGEST_RUN:
        return list(shots)
    return in_whole_runs(shots, device.seed_stride, most_runs)


def _raised_to(least: int, shots: Sequence[int]) -> list[int]:
    """Return shots of at least ``least`` each. Those above it give up the same part of their excess."""
    excesses = [max(count - least, 0) for count in shots]
    spare = sum(shots) - least * len(shots)
    total_excess = sum(excesses)
    return [least + excess * spare // total_excess for excess in excesses]
