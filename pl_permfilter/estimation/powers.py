"""From the circuits' readings to Tr ρⁿ and Tr ρⁿP."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..autodiff import Tensor, concrete
from ..errors import warn

RESOLVED = 3.0  # standard errors by which a divisor must differ from zero
_WEAKEST_CALIBRATION = 1e-6


class TracePowers(NamedTuple):
    """``moments[n - 1]`` is Tr ρⁿ, and ``values[n - 1]`` is Tr ρⁿO."""

    moments: Tensor
    values: Tensor


@dataclass(frozen=True)
class Run:
    """A circuit. It reads Tr ρⁿ, if it ``has_moment``, then Tr ρⁿP for the words in ``columns``.

    If it ``calibrates``, it is the twin of an earlier run, on a state whose readings should be 1.
    The twins come in the order of those runs; any runs after them have been used already.
    """

    order: int
    columns: np.ndarray
    has_moment: bool
    calibrates: bool


@dataclass(frozen=True)
class Powers:
    """Arrays with a row for each order that was run, and a column for each word.

    ``moments`` pools all circuits. ``norms`` has the Tr ρⁿ that each word is divided by: from the
    word's own circuit where that reads it, since much of their shot noise then cancels. The errors
    are standard errors, and zero without shots.
    """

    orders: list[int]
    moments: Tensor
    values: Tensor
    norms: Tensor
    moment_errors: np.ndarray
    norm_errors: np.ndarray


def _error(readings: Tensor, shots: int | None) -> np.ndarray:
    """Of readings that are ±1. It stays above zero when a few shots happen to agree."""
    means = concrete(readings)
    return np.sqrt((np.maximum(1 - means**2, 0) + 1 / shots) / shots) if shots else 0 * means


def _calibrated(
    readings: Tensor, errors: np.ndarray, scale: Tensor, scale_errors: np.ndarray
) -> tuple[Tensor, np.ndarray]:
    floor = np.clip(RESOLVED * scale_errors, _WEAKEST_CALIBRATION, 1)
    if np.any(concrete(scale) < floor):
        warn(
            "A calibration circuit's result cannot be told from zero, so the block's noise is only "
            "partly corrected. Use more shots, a lower order, or a scheme with fewer gates."
        )
        scale = anp.maximum(scale, floor)
    corrected = readings / scale
    return corrected, np.hypot(errors, concrete(corrected) * scale_errors) / concrete(scale)


def collect(
    runs: Sequence[Run], readings: Sequence[Tensor], shots: Sequence[int | None], orders: Sequence[int]
) -> Powers:
    """Calibrate the readings, and arrange them by order and word."""
    measured = [(own, _error(own, count)) for own, count in zip(readings, shots, strict=True)]
    n_main = sum(not run.calibrates for run in runs)
    if n_main < len(runs):
        twins = zip(measured[:n_main], measured[n_main : 2 * n_main], strict=True)
        measured = [_calibrated(*main, *twin) for main, twin in twins]
    main = list(zip(runs, shots, measured, strict=False))
    rows = [_one_order([entry for entry in main if entry[0].order == order]) for order in orders]
    return Powers(list(orders), *(anp.array(part) for part in zip(*rows, strict=True)))


def _one_order(entries: Sequence[tuple[Run, int | None, tuple[Tensor, np.ndarray]]]) -> tuple:
    """One row of each array of :class:`Powers`."""
    pooled = [(count or 1, own[0], errors[0]) for run, count, (own, errors) in entries if run.has_moment]
    total = sum(count for count, *_ in pooled)
    moment = sum(count / total * reading for count, reading, _ in pooled) if pooled else 1.0
    error = np.linalg.norm([count / total * own for count, _, own in pooled])

    columns, values, norms, norm_errors = ([np.zeros(0)] for _ in range(4))
    for run, _, (readings, errors) in entries:
        ones = np.ones(len(run.columns))
        columns.append(run.columns)
        values.append(readings[int(run.has_moment) :])
        norms.append(ones * (readings[0] if run.has_moment else moment))
        norm_errors.append(ones * (errors[0] if run.has_moment else error))
    by_word = np.argsort(np.concatenate(columns))
    value, norm, norm_error = (anp.concatenate(part)[by_word] for part in (values, norms, norm_errors))
    return moment, value, norm, error, norm_error
