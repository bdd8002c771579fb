"""Sharing shots out, and packing circuits into tasks, for a service that charges a fee for each task.

A task holds one circuit, or a *program set* of several that all have the same shots.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from pennylane.exceptions import DeviceError

from .capabilities import TaskLimits
from .sampled_circuits import EqualRuns

_MOST_LEVELS = 4  # different numbers of shots in a batch
_COST_OF_A_TASK = 0.03  # the rise in variance that is as bad as one more fee


def in_few_tasks(shots: Sequence[int], limits: TaskLimits, most_runs: int | None) -> list[int]:
    """Return shots near these that fill few tasks, and need at most ``most_runs`` runs."""
    if limits.most_circuits > 1:
        shots = _in_few_levels(shots, limits)
    n_runs = np.ceil(np.divide(shots, limits.most_shots))
    most_repeats = int(n_runs.max())
    while most_runs is not None and most_repeats > 1 and np.minimum(n_runs, most_repeats).sum() > most_runs:
        most_repeats -= 1
    return [min(count, most_repeats * limits.most_shots) for count in shots]


def _in_few_levels(shots: Sequence[int], limits: TaskLimits) -> list[int]:
    """Return shots near these with few different values, which add up to no more than these do.

    If the shares sᵢ minimise a variance Σ vᵢ/sᵢ, other shares tᵢ raise it by the factor Σ (sᵢ²/tᵢ) / Σ sᵢ.
    Circuits that are neighbours by size get their mean, in the groups that best balance that factor
    against the number of tasks. Equal shares stay equal.
    """
    sizes, size_index, counts = np.unique(shots, return_inverse=True, return_counts=True)
    # Entry k of each is a sum over the circuits of the k smallest sizes.
    n_circuits = np.cumsum([0, *counts])
    totals = np.cumsum([0, *(counts * sizes)])
    squares = np.cumsum([0, *(counts * sizes.astype(float) ** 2)])

    def costs_of_groups(stop: int) -> np.ndarray:
        count = n_circuits[stop] - n_circuits[:stop]
        total = totals[stop] - totals[:stop]
        variance = (squares[stop] - squares[:stop]) * count / total / totals[-1]
        n_runs = count * np.ceil(total / count / limits.most_shots)
        n_tasks = np.ceil(np.maximum(n_runs / limits.most_circuits, total / limits.most_total_shots))
        return variance + _COST_OF_A_TASK * n_tasks

    # Row g has the best way to make g groups of the k smallest sizes, and where the last of those starts.
    least_costs = np.full((_MOST_LEVELS + 1, len(sizes) + 1), np.inf)
    least_costs[0, 0] = 0
    starts = np.zeros(least_costs.shape, int)
    for stop in range(1, len(sizes) + 1):
        costs = least_costs[:-1, :stop] + costs_of_groups(stop)
        least_costs[1:, stop] = costs.min(axis=1)
        starts[1:, stop] = costs.argmin(axis=1)

    levels = np.zeros(len(sizes), int)
    stop = len(sizes)
    for n_groups in range(least_costs[:, -1].argmin(), 0, -1):
        start = starts[n_groups, stop]
        mean = int((totals[stop] - totals[start]) // (n_circuits[stop] - n_circuits[start]))
        levels[start:stop] = mean - mean % math.ceil(mean / limits.most_shots)  # so that its runs are equal
        stop = start
    return levels[size_index].tolist()


def split_into_tasks(shots: Sequence[int], n_bytes: Sequence[int], limits: TaskLimits) -> list[EqualRuns]:
    """Return tasks that give each circuit exactly its ``shots``. ``n_bytes`` has the size of each program."""
    circuits_by_length: dict[int, list[int]] = defaultdict(list)
    for circuit, count in enumerate(shots):
        if n_bytes[circuit] > limits.most_bytes:
            raise DeviceError(
                f"A circuit's program has {n_bytes[circuit]} bytes, and a task may have {limits.most_bytes}. "
                "Nothing was sent. Use a shorter circuit or smaller scale_factors."
            )
        for length in _run_lengths(count, limits):
            circuits_by_length[length].append(circuit)

    tasks = []
    for length, circuits in circuits_by_length.items():
        room = min(limits.most_circuits, limits.most_total_shots // length)
        tasks.append(EqualRuns(length, []))
        size = 0
        for circuit in circuits:
            if len(tasks[-1].circuits) == room or size + n_bytes[circuit] > limits.most_bytes:
                tasks.append(EqualRuns(length, []))
                size = 0
            tasks[-1].circuits.append(circuit)
            size += n_bytes[circuit]
    return tasks


def _run_lengths(shots: int, limits: TaskLimits) -> list[int]:
    n_runs = math.ceil(shots / limits.most_shots)
    length, n_longer = divmod(shots, n_runs)
    if length < limits.least_shots:
        raise DeviceError(
            f"A circuit would get {length} shots, and this device takes at least {limits.least_shots}. "
            "Nothing was sent. Give more shots, or use fewer twirls or another scheme, which share them "
            "among fewer circuits."
        )
    return [length + 1] * n_longer + [length] * (n_runs - n_longer)


def most_tasks(n_circuits: int, shots: int, n_bytes: float, limits: TaskLimits, n_batches: int = 1) -> int:
    """Return the most tasks for batches of ``n_circuits`` of at most ``n_bytes``, with ``shots`` in all."""
    n_runs = min(n_batches * n_circuits + (shots - 1) // limits.most_shots, shots // limits.least_shots)
    room = min(limits.most_circuits, max(int(limits.most_bytes / n_bytes), 1))
    # Each level ends in a task that is not full. A task with no room for more shots is over half full.
    n_full = n_runs / room + 2 * shots / limits.most_total_shots
    return min(n_runs, n_batches * _MOST_LEVELS + math.floor(n_full))
