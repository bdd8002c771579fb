"""A warning when no symbols at all explain y as well as they should.

The tests rest on a lower bound for the least residual, which on sound data is at most the energy of the
noise, or on the size of y alone. So a detector's own errors cannot set one off.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..support.errors import warn
from .modulation import MODULATIONS, Modulation
from .nearest import (
    MAX_USERS,
    energy,
    find_nearest,
    real_dimensions,
    spread_over,
    surprise,
    take,
)

_ODDS = math.log(1e4)  # −log of the chance that is allowed for each test to fire on sound data
# The surprise that another model must exceed, in all and for each problem. They were measured to give _ODDS.
_SURPRISE = 6.5
_SURPRISE_EACH = 0.5
_SAMPLE = 32  # problems that are searched; the detector's residuals single out as many more
_WIDTH = 256  # of the search under the stated model
_NARROW_WIDTH = 8  # of the search under each of the other models
_COMPARED = 12  # problems, at most, on which other models are tried
_LEAST_NOISE = 1e-4  # as a share of the signal, for the rounding in a file
_FAR_ABOVE = 3.0  # times the stated noise
_MOST_NOISE = 3.0  # an unstated variance, over the energy received from one user: an SNR of −5 dB
_GAINS = np.geomspace(0.6, 2.4, 15)  # tried around the gain that the energies suggest
_SAME_GAIN = 0.8  # a gain between this and its inverse counts as 1
_CAUSES = (
    "the modulation, the scaling of H, y or the symbols, an H that is transposed or conjugated, "
    "real and imaginary parts that were not joined, and the order of a file's axes (--channel-axes)"
)

Variance = float | np.ndarray | None


class MisfitWarning(UserWarning):
    """A warning that H, y, the modulation and the noise variance do not belong together."""


def warn_if_against_noise(
    channels: np.ndarray,
    received: np.ndarray,
    modulation: Modulation,
    noise_variance: Variance,
    residuals: float | np.ndarray,
) -> None:
    """Make the quick tests, against a stated noise. They search only if the ``residuals`` are high."""
    _warn_if_below_noise(channels, received, noise_variance)
    finding = _above_noise(channels, received, modulation.points, noise_variance, residuals)
    if finding:
        _warn(finding, _better_model(*_sample(channels, received), modulation))


def warn_if_misfit(
    channels: np.ndarray,
    received: np.ndarray,
    modulation: Modulation,
    noise_variance: Variance,
    residuals: float | np.ndarray,
) -> None:
    """Make all the tests, in some milliseconds. The arrays are as for ``detect_batch``."""
    _warn_if_below_noise(channels, received, noise_variance)
    if channels.shape[-1] > MAX_USERS:
        return
    h, y = _sample(channels, received)
    better = _better_model(h, y, modulation)
    finding = _above_noise(channels, received, modulation.points, noise_variance, residuals)
    if not finding and (better or _out_of_scale(h, y, modulation, noise_variance is None)):
        share = find_nearest(h, y, modulation.points, _WIDTH).residual.sum() / (energy(y).sum() or math.nan)
        size = f"{share:.2g} times the energy of y" if share < math.inf else "all of Hx, since y is zero"
        finding = f"The residual is far above what the size of the signal allows: at best it is {size}"
    if finding:
        _warn(finding, better)


def _warn(finding: str, better: str | None) -> None:
    hint = f" The data fit far better {better}." if better else ""
    warn(f"{finding}. The bits are probably wrong.{hint} Check {_CAUSES}.", MisfitWarning)


def _batch_shape(channels: np.ndarray, received: np.ndarray) -> tuple[int, ...]:
    return np.broadcast_shapes(channels.shape[:-2], received.shape[:-1])


def _typical_places(channels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return evenly spaced places among the problems whose channel is not all zeros."""
    usable = np.flatnonzero(np.broadcast_to(channels.any(axis=(-2, -1)), shape))
    return usable[spread_over(len(usable), _SAMPLE)]


def _sample(
    channels: np.ndarray, received: np.ndarray, places: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    shape = _batch_shape(channels, received)
    places = _typical_places(channels, shape) if places is None else places
    return take(channels, 2, shape, places), take(received, 1, shape, places)


def _highest_mean_square(dimensions: float, odds: float = _ODDS) -> float:
    """Return an upper limit for the mean square of so many standard normal numbers.

    It is exceeded with a chance below exp(−odds) (Laurent and Massart).
    """
    return 1 + 2 * math.sqrt(odds / dimensions) + 2 * odds / dimensions


def _lowest_mean_square(dimensions: float) -> float:
    """Return a lower limit for the mean square of so many standard normal numbers.

    The chance of less than t is at most (e t)^(dimensions / 2) (Chernoff).
    """
    return math.exp(-1 - 2 * _ODDS / dimensions)


def _warn_if_below_noise(channels: np.ndarray, received: np.ndarray, noise_variance: Variance) -> None:
    """Warn if y is much weaker than the stated noise, which is part of it."""
    if noise_variance is None or not np.any(noise_variance):
        return
    shape = _batch_shape(channels, received)
    places = _typical_places(channels, shape)
    h, y = _sample(channels, received, places)
    noise_ratio = np.mean(abs(y) ** 2 / take(np.atleast_1d(noise_variance), 1, shape, places))
    if noise_ratio < min(_lowest_mean_square(real_dimensions(y) * len(y)), 1 / _FAR_ABOVE):
        gain = 10 * np.log10(energy(h.mT).mean())
        warn(
            f"y is far below the stated noise, which is part of it: its power is {noise_ratio:.2g} times "
            "that variance. The LLRs are wrong, and perhaps the bits. Give the noise variance in the units "
            f"of y. --snr and snr_to_variance are for a channel gain of 0 dB, and H has {gain:.0f} dB: "
            "subtract that from the SNR at the receiver.",
            MisfitWarning,
        )


def _above_noise(
    channels: np.ndarray,
    received: np.ndarray,
    points: np.ndarray,
    noise_variance: Variance,
    residuals: float | np.ndarray,
) -> str | None:
    """Return what to say if the batch as a whole, or any one problem, is beyond the stated noise."""
    if noise_variance is None or channels.shape[-1] > MAX_USERS:
        return None
    variances = np.atleast_1d(noise_variance)
    antennas = received.shape[-1]
    with np.errstate(over="ignore"):
        noise_ratios = np.ravel(residuals / (antennas * variances.min(axis=-1) + np.finfo(float).tiny))
    if noise_ratios.max() <= _FAR_ABOVE:
        return None
    shape = _batch_shape(channels, received)
    typical = _typical_places(channels, shape)
    places = np.r_[typical, np.argsort(-noise_ratios)[: _SAMPLE if len(noise_ratios) > _SAMPLE else 0]]
    h, y = _sample(channels, received, places)
    dimensions = real_dimensions(y)
    limit_for_all = max(_highest_mean_square(dimensions * len(typical)), _FAR_ABOVE)
    limit_for_one = 2 * _highest_mean_square(dimensions, _ODDS + math.log(len(noise_ratios)))
    if noise_ratios[typical].mean() <= limit_for_all and noise_ratios.max() <= limit_for_one:
        return None

    least = _LEAST_NOISE * (energy(y) + energy(h).sum(axis=1))[:, None] / y.shape[1]
    deviations = np.sqrt(np.maximum(take(variances, 1, shape, places), least))
    noise_ratios = find_nearest(h / deviations[..., None], y / deviations, points, _WIDTH).bound / y.shape[1]
    noise_ratio = noise_ratios[: len(typical)].mean()
    if noise_ratio > limit_for_all:
        subject = "The residual"
    elif noise_ratios.max() > limit_for_one:
        noise_ratio = noise_ratios.max()
        index = ", ".join(map(str, np.unravel_index(places[noise_ratios.argmax()], shape)))
        subject = f"The residual of problem {index}"
    else:
        return None
    return f"{subject} is far above the stated noise: {noise_ratio:,.0f} times it or more, for any symbols"


def _out_of_scale(h: np.ndarray, y: np.ndarray, modulation: Modulation, noise_is_unknown: bool) -> bool:
    """Return whether y is much weaker than every Hx, or so much stronger that no link would work."""
    signal, _, bound = find_nearest(h, y, modulation.points, _WIDTH)
    dimensions = real_dimensions(y) * len(y)
    gain = _best_gain(signal, y)
    if (
        gain < _SAME_GAIN
        and surprise(bound.sum(), energy(y - gain * signal).sum(), dimensions - 1, 0) > _ODDS
    ):
        return True
    distinct = np.unique(h, axis=0)
    deepest_fade = _lowest_mean_square(real_dimensions(distinct.ravel()))
    variance = _MOST_NOISE * modulation.energy * energy(distinct.mT).mean() / deepest_fade
    return noise_is_unknown and bound.sum() > y.size * variance * _highest_mean_square(dimensions)


def _best_gain(signal: np.ndarray, received: np.ndarray) -> float:
    return float(np.vdot(signal, received).real / (energy(signal).sum() or 1))


def _better_model(h: np.ndarray, y: np.ndarray, modulation: Modulation) -> str | None:
    """Name the usual mistake whose correction cuts the residual by more than chance could, if any."""
    step = math.ceil(len(h) / _COMPARED)
    h = h[::step]
    y = y[::step]
    bound = find_nearest(h, y, modulation.points, _WIDTH).bound
    bound[bound < 10 * _LEAST_NOISE * energy(y)] = 0
    if not bound.any():
        return None
    scores = {
        description: surprise(bound, residual, dimensions, h.shape[-1] * math.log(size)).sum()
        for description, residual, dimensions, size in _other_models(h, y, modulation)
    }
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] > _SURPRISE + _SURPRISE_EACH * len(y) else None


def _other_models(
    h: np.ndarray, y: np.ndarray, modulation: Modulation
) -> Iterator[tuple[str, np.ndarray, int, int]]:
    """Yield each other model's description, residuals, dimensions left to noise, and number of points."""
    dimensions = real_dimensions(y)
    channels = {}
    if h.imag.any():
        channels["with H conjugated"] = h.conj()
    if h.shape[1] == h.shape[2]:
        channels |= {f"{name} and transposed": other.mT for name, other in channels.items()}
        channels["with H transposed"] = h.mT
    for description, other in channels.items():
        found = find_nearest(other, y, modulation.points, _WIDTH)
        yield description, found.residual, dimensions, len(modulation.points)
    for other_modulation in dict.fromkeys([modulation, *MODULATIONS.values()]):
        gain, residual = _fit_with_any_gain(h, y, other_modulation)
        changes = [] if other_modulation is modulation else [f"as {other_modulation.name}"]
        if not _SAME_GAIN < gain < 1 / _SAME_GAIN:
            changes.append(f"with H or the symbols multiplied by {gain:.3g}")
        if changes:
            yield ", ".join(changes), residual, dimensions - 1, len(other_modulation.points)


def _fit_with_any_gain(h: np.ndarray, y: np.ndarray, modulation: Modulation) -> tuple[float, np.ndarray]:
    """Return the common gain g that makes ‖y − gHx‖² least, and those residuals."""
    suggested = math.sqrt(energy(y).sum() / (modulation.energy * energy(h).sum())) or 1.0
    gains = suggested * (_GAINS if np.ptp(abs(modulation.points)) > 1e-9 else _GAINS[2::3])
    scaled = (y / gains[:, None, None]).reshape(-1, y.shape[1])
    found = find_nearest(np.tile(h, (len(gains), 1, 1)), scaled, modulation.points, _NARROW_WIDTH)
    signals = found.signal.reshape(len(gains), *y.shape)
    fits = []
    for signal in signals:
        gain = _best_gain(signal, y)
        fits.append((gain, energy(y - gain * signal)))
    return min(fits, key=lambda fit: fit[1].sum())
