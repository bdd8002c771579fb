"""A model of what gate errors do to a distribution, fitted to two noise scales.

For each unit of scale, every bit flips at one rate, and the whole string is replaced by a random one at
another. Two numbers are far steadier than a slope for each string, so undoing the model adds little shot
noise. What it misses is left to `extrapolation.py`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .data import Frequencies
from .strings import ObservedStrings

_MOST_FLIPS = 3.0  # expected in a string, between the two scales
_FLIPS_TOLERANCE = 0.01
_LEAST_SURVIVAL = 1e-3  # of the signal between the two scales
_LARGEST_EXPONENT = 6.0  # of the factor by which the lowest scale is multiplied
_RESOLVED = 2.0  # standard errors


@dataclass(frozen=True, kw_only=True)
class GateNoise:
    """The fitted model.

    Attributes:
        flip_rate: The expected flips of one bit, for each unit of scale.
        mixing_rate: The rate at which a string is replaced by a random one.
        signal_rate: The rate at which the distribution's departure from the uniform one decays.
        signal_rate_variance: The variance of `signal_rate` from shot noise.
        scale: The higher of the two scales of the fit.
        is_resolved: Whether the signal stood out from the shot noise enough to bound the rates.
    """

    flip_rate: float
    mixing_rate: float
    signal_rate: float
    signal_rate_variance: float
    scale: float
    is_resolved: bool

    def exponent(self, width: int, scale: float) -> float:
        """Return the logarithm of :meth:`gain`."""
        of_one_bit = np.logaddexp(0, 2 * self.flip_rate * scale) - np.log(2)
        return float(self.mixing_rate * scale + width * of_one_bit)

    def gain(self, width: int, scale: float) -> float:
        """Return the factor by which :meth:`undone` multiplies a string's own share."""
        return float(np.exp(self.exponent(width, scale)))

    def undone(self, strings: ObservedStrings, values: np.ndarray, scale: float) -> np.ndarray:
        """Return what ``values``, measured at ``scale``, would be without the model's noise."""
        unflipped = strings.mixed(*_flip_matrix(-self.flip_rate * scale), values)
        return strings.uniform + np.exp(self.mixing_rate * scale) * (unflipped - strings.uniform)

    def undone_variances(self, strings: ObservedStrings, variances: np.ndarray, scale: float) -> np.ndarray:
        """Return the variances of :meth:`undone`, from those of independent values."""
        stay, move = _flip_matrix(-self.flip_rate * scale)
        return np.exp(2 * self.mixing_rate * scale) * strings.mixed(stay**2, move**2, variances)


class _Decay(NamedTuple):
    """How much of the signal a − u at the lowest scale is left in b − u at another, where u is uniform.

    Attributes:
        power: An unbiased estimate of |a − u|².
        overlap: The inner product of a − u and b − u.
        error: The standard error of the overlap, at a fixed ratio to the power.
    """

    power: float
    overlap: float
    error: float

    @property
    def cautious_overlap(self) -> float:
        """The overlap, held above its own noise, so that a lost signal does not pass for a huge rate."""
        return float(np.hypot(max(self.overlap, 0), self.error))

    @property
    def exponent(self) -> float:
        return float(np.log(max(self.power / self.cautious_overlap, 1)))

    @property
    def exponent_variance(self) -> float:
        return (self.error / self.cautious_overlap) ** 2


def fit_gate_noise(strings: ObservedStrings, by_scale: Mapping[float, Frequencies]) -> GateNoise:
    """Fit the model to the lowest scale, and to the other scale that shows the decay best."""
    lowest, *others = sorted(by_scale)
    decays = {scale: _decay(strings, by_scale[lowest], by_scale[scale]) for scale in others}
    scale = min(others, key=lambda s: decays[s].exponent_variance / min(s - lowest, 1 + 1 / s) ** 2)
    decay = decays[scale]
    step = scale - lowest

    flips = mixing = 0.0
    if decay.exponent:
        flips, mixing = _least_squares(strings, by_scale[lowest], by_scale[scale], decay)
    # Two scales that lie close together can ask for any rate, so the step is not taken to be that short.
    span = max(step, lowest * (mixing + strings.width * flips) / _LARGEST_EXPONENT)
    rate_variance = decay.exponent_variance / step**2
    is_seen = min(decay.power, decay.overlap) > _RESOLVED * decay.error
    return GateNoise(
        flip_rate=flips / span,
        mixing_rate=mixing / span,
        signal_rate=decay.exponent / span,
        signal_rate_variance=rate_variance,
        scale=scale,
        is_resolved=bool(is_seen and _RESOLVED * lowest * np.sqrt(rate_variance) < 1),
    )


def _flip_matrix(flips: float) -> tuple[float, float]:
    """Return the chances that a bit stays and that it changes, after this many expected flips."""
    contrast = np.exp(-2 * flips)
    return (1 + contrast) / 2, (1 - contrast) / 2


def _decay(strings: ObservedStrings, low: Frequencies, high: Frequencies) -> _Decay:
    uniform = strings.uniform
    power = low.values @ low.values - low.variances.sum() - uniform * (1 - 1 / low.shots)
    overlap = low.values @ high.values - uniform
    survival = np.clip(overlap / power, 0, 1) if power > 0 else 1.0

    def variance(gradient: np.ndarray, frequencies: Frequencies) -> float:
        centred = gradient - gradient @ frequencies.values
        return float(centred**2 @ frequencies.variances)

    from_low = variance(high.values - 2 * survival * low.values, low)
    from_high = variance(low.values, high)
    one_coincidence = 1 / (low.shots * high.shots)
    return _Decay(float(power), float(overlap), float(np.sqrt(from_low + from_high + one_coincidence**2)))


def _least_squares(
    strings: ObservedStrings, low: Frequencies, high: Frequencies, decay: _Decay
) -> tuple[float, float]:
    """Return the expected flips of a bit, and the mixing exponent, that best take ``low`` to ``high``.

    The shot noise of ``low`` is taken out of its square, since it would look like signal that decays at once.
    """
    uniform = strings.uniform
    width = strings.width
    noise = low.variances.sum()
    lift = (decay.cautious_overlap - decay.overlap) / decay.power

    def flipped_power(flips: float) -> float:
        stay, move = _flip_matrix(flips)
        power = strings.mixed(stay, move, low.values) @ low.values - stay**width * noise
        return power - uniform * (1 - 1 / low.shots)

    def fit(flips: float) -> tuple[float, float]:
        """Return the square residual, less a constant, and the share of the strings that are not mixed."""
        overlap = strings.mixed(*_flip_matrix(flips), low.values) @ high.values - uniform
        overlap += lift * flipped_power(flips)
        power = flipped_power(2 * flips)
        if power <= 0:
            return 0.0, 1.0
        survival = np.clip(overlap / power, _LEAST_SURVIVAL, 1)
        return (survival**2 * power - 2 * survival * overlap) / decay.power, survival

    # Flips alone would make the exponent at least twice their number.
    most_flips = min(decay.exponent / 2, _MOST_FLIPS / width)
    best = minimize_scalar(
        lambda flips: fit(flips)[0],
        bounds=(0, most_flips),
        method="bounded",
        options={"xatol": _FLIPS_TOLERANCE * decay.exponent / width},
    )
    return float(best.x), float(-np.log(fit(best.x)[1]))
