"""Detecting many problems at once, from arrays with any leading axes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import checked_array, checked_variance, whiten
from .baselines import BASELINES, MAX_TABLE_BITS
from .detection import Decisions, Detection, Stack, UndetectableError, blank_detection, describe
from .detectors import check_detector, run_detector, warn_of_zero_channel
from .fit import warn_if_against_noise
from .modulation import Modulation, find_modulation
from .problem import ZERO_CHANNEL, Problem, checked_problem

_Variance = float | np.ndarray | None
_ARRAYS = ("symbols", "bits", "llrs", "residual")
_CHUNK_ENTRIES = 2**16  # in the largest array of a chunk, so that the work stays in the cache


def detect_batch(
    channels: ArrayLike,
    received: ArrayLike,
    detector: str = "mmse",
    *,
    modulation: str = "bpsk",
    noise_variance: ArrayLike | None = None,
    constellation: ArrayLike | None = None,
    **options: Any,
) -> Detection:
    """Detect every problem in a batch, such as an OFDM grid.

    `"mmse"`, `"zf"`, `"map"` and `"ml"` up to 16 bits are vectorised. QAOA takes the problems in turn, and
    does not keep their `probabilities`, `params` or `history`. A problem whose channel is all zeros gets
    bits and LLRs of 0, with a warning.

    Args:
        channels: H, of shape (..., antennas, users).
        received: y, of shape (..., antennas). The leading axes of the two broadcast, so one H can
            serve many y.
        detector: `"mmse"`, `"zf"`, `"ml"`, `"map"`, `"local"` or `"qaoa"`, as for `detect`.
        modulation: `"bpsk"`, `"qpsk"`, `"16qam"` or `"64qam"`.
        noise_variance: A number, or an array that broadcasts against `received`: of shape (antennas,)
            for each antenna, or (..., 1) for each problem.
        constellation: Your own points, as for `Problem`.
        **options: The keywords of `detect`. An integer `seed` rises by 1 with each problem.

    Returns:
        A `Detection` whose arrays keep the leading axes.

    Raises:
        ValueError: If the shapes do not fit, or as `detect` does. The message names the problem.

    Example:
        >>> channels = np.random.default_rng(0).normal(size=(14, 48, 4, 2))
        >>> result = pf.mimo.detect_batch(channels, channels @ [1, -1], "zf")
        >>> result.bits.shape, result.bits[13, 47]
        ((14, 48, 2), array([0, 1]))
    """
    check_detector(detector, options)
    alphabet = find_modulation(modulation, constellation)
    h, y, variance = _checked_batch(channels, received, noise_variance)
    usable = np.broadcast_to(h.any(axis=(-2, -1)), y.shape[:-1])
    try:
        if usable.all():
            result = _detect(h, y, variance, alphabet, detector, options)
        else:
            channel = np.broadcast_to(h, y.shape + h.shape[-1:])[usable]
            noise = variance
            if isinstance(variance, np.ndarray):
                noise = np.broadcast_to(variance, y.shape)[usable]
            found = _detect(channel, y[usable], noise, alphabet, detector, options)
            result = _among_blanks(found, usable, blank_detection(h, y, alphabet))
            first = _index(int(usable.argmin()), usable.shape)
            warn_of_zero_channel(
                f" in {np.sum(~usable):,} of {usable.size:,} problems, first in problem {first}"
            )
    except UndetectableError as error:
        index = _index(np.flatnonzero(usable)[error.index], usable.shape)
        raise ValueError(f"Problem {index}: {error}" if usable.size > 1 else str(error)) from None
    warn_if_against_noise(h, y, alphabet, variance, result.residual)
    return result


def _index(place: int, shape: tuple[int, ...]) -> str:
    return ", ".join(map(str, np.unravel_index(place, shape)))


def _detect(
    h: np.ndarray,
    y: np.ndarray,
    variance: _Variance,
    modulation: Modulation,
    detector: str,
    options: dict[str, Any],
) -> Detection:
    if detector not in BASELINES:
        return _detect_in_turn(_split(h, y, variance, modulation), y.shape[:-1], options)
    parts = []
    for start, stack in _chunks(h, y, variance, modulation, detector):
        try:
            parts.append(BASELINES[detector](stack, **options))
        except UndetectableError as error:
            error.index += start
            raise
    chosen, llrs = zip(*parts, strict=True)
    joined = Decisions(np.concatenate(chosen), None if llrs[0] is None else np.concatenate(llrs))
    return describe(joined, h, y, modulation)


def _among_blanks(found: Detection, usable: np.ndarray, blank: Detection) -> Detection:
    """Return what was ``found`` where the batch is ``usable``, and ``blank`` elsewhere."""
    arrays: dict[str, Any] = {}
    for name in _ARRAYS:
        if getattr(found, name) is not None:
            arrays[name] = getattr(blank, name).copy()
            arrays[name][usable] = getattr(found, name)
    return replace(found, guess=found.guess and _among_blanks(found.guess, usable, blank), **arrays)


def split_batch(
    channels: ArrayLike,
    received: ArrayLike,
    modulation: str,
    noise_variance: ArrayLike | None,
    constellation: ArrayLike | None,
) -> list[Problem]:
    """Return the problems of a batch in their flat order. They are views, so leave the arrays unchanged."""
    alphabet = find_modulation(modulation, constellation)
    return _split(*_checked_batch(channels, received, noise_variance), alphabet)


def _split(h: np.ndarray, y: np.ndarray, variance: _Variance, modulation: Modulation) -> list[Problem]:
    def views(array: np.ndarray, shape: tuple[int, ...]) -> Iterator[np.ndarray]:
        parts: Iterator[np.ndarray] = iter([np.broadcast_to(array, shape)])  # which is read-only
        for _ in y.shape[:-1]:
            parts = chain.from_iterable(parts)
        return parts

    variances = views(variance.copy(), y.shape) if isinstance(variance, np.ndarray) else repeat(variance)
    channels = repeat(np.broadcast_to(h, h.shape)) if h.ndim == 2 else views(h, y.shape + h.shape[-1:])
    return list(map(checked_problem, channels, views(y, y.shape), repeat(modulation), variances))


def _checked_batch(
    channels: ArrayLike, received: ArrayLike, noise_variance: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, _Variance]:
    h, y = _checked_pair(channels, received)
    if not h.any():
        raise ValueError(ZERO_CHANNEL)
    return h, y, None if noise_variance is None else checked_variance(noise_variance, y.shape)


def _checked_pair(channels: ArrayLike, received: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return H as it is, and y with all the leading axes of the batch."""
    h = checked_array("The channel H", channels)
    y = checked_array("The signal y", received)
    try:
        if h.shape[-2] == y.shape[-1]:
            return h, np.broadcast_to(y, np.broadcast_shapes(h.shape[:-1], y.shape))
    except (IndexError, ValueError):
        pass
    hint = " Drop the last axis of y, with y[..., 0]." if y.shape[-1:] == (1,) else ""
    raise ValueError(
        "H must have shape (..., antennas, users) and y (..., antennas), with leading axes that "
        f"broadcast; got {h.shape} and {y.shape}.{hint}"
    )


def _chunks(
    h: np.ndarray, y: np.ndarray, variance: _Variance, modulation: Modulation, detector: str
) -> Iterator[tuple[int, Stack]]:
    """Yield stacks of the problems in their flat order, each with the index of its first."""
    shape = y.shape[:-1]
    antennas, users = h.shape[-2:]
    common = None
    if variance is not None:
        h, y, common = whiten(h, y, variance)
    n_bits = users * modulation.n_bits
    tabulates = detector == "map" or (detector == "ml" and n_bits <= MAX_TABLE_BITS)
    strings = 2**n_bits // 4 if tabulates else 0
    points = len(modulation.independent_axes()[0][0])
    step = max(_CHUNK_ENTRIES // max(users * max(antennas, users, points), strings), 1)

    def in_chunks(array: np.ndarray, n_axes: int) -> Iterator[np.ndarray]:
        """Yield chunks of an array with ``n_axes`` for each problem. One that all share is not repeated."""
        leading = array.shape[: array.ndim - n_axes]
        flat = array.reshape(-1, *array.shape[len(leading) :])
        places = np.broadcast_to(np.arange(len(flat)).reshape(leading), shape).ravel()
        for start in range(0, len(places), step):
            yield flat if len(flat) == 1 else flat[places[start : start + step]]

    variances = None if common is None else in_chunks(common, 0)
    for index, (channel, signal) in enumerate(zip(in_chunks(h, 2), in_chunks(y, 1), strict=True)):
        yield index * step, Stack(channel, signal, next(variances) if variances else None, modulation)


def _detect_in_turn(problems: list[Problem], shape: tuple[int, ...], options: dict[str, Any]) -> Detection:
    from tqdm import tqdm

    seed = options.get("seed")
    on_step = options.pop("on_step", None)
    results = []
    for index, problem in enumerate(tqdm(problems, delay=2, leave=False, disable=None, ncols=80)):
        if isinstance(seed, int | np.integer):
            options["seed"] = seed + index
        results.append(replace(run_detector(problem, "qaoa", options, on_step), probabilities=None))
        if results[0].device:  # the first problem's choice serves them all
            options["device"] = results[0].device
    return _stacked(results, shape)


def _stacked(results: list[Detection], shape: tuple[int, ...]) -> Detection:
    def join(name: str) -> Any:
        values = [getattr(result, name) for result in results]
        return None if values[0] is None else np.reshape(values, shape + np.shape(values[0]))

    guesses = [result.guess for result in results if result.guess]
    return Detection(
        **{name: join(name) for name in _ARRAYS},
        guess=_stacked(guesses, shape) if guesses else None,
        device=results[0].device,
    )
