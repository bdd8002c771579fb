"""Extrapolating values at several noise scales to zero noise."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np

from ..readout.measurements import Measurement, Probabilities
from ..support.autodiff import Tensor, concrete
from ..support.errors import check_choice, check_number, warn
from .powers import RESOLVED
from .ratio import Ratio, clip_value

Extrapolation = str | tuple[float, ...]  # a method's name, or a weight for each scale
BY_WORD = "exponential-by-word"
EXPONENTIALS = ("exponential", BY_WORD)
METHODS = ("linear", "richardson", *EXPONENTIALS)

_ROUNDING = 1e-9  # as a share of a measurement's range
_EXCUSED_EXCESS = (0.005, 0.05)  # beyond a limit, at least and at most, as shares of the range
_ZERO_MEAN = 1e-12  # a word's mean that is rounding alone, and has no sign
_LARGEST_GAIN = 1e7  # Σ|wᵢ|, beyond which the rounding of the values would show in the result


def check_scale_factors(scale_factors: Any) -> tuple[float, ...]:
    """Return ``scale_factors`` as different floats, each at least 1."""
    if isinstance(scale_factors, str) or not isinstance(scale_factors, Iterable):
        raise TypeError(f"scale_factors must be a list of numbers, such as (1, 3); got {scale_factors!r}.")
    scales = tuple(check_number("Each of scale_factors", scale, low=1) for scale in scale_factors)
    if not scales or len(set(scales)) < len(scales):
        raise ValueError(f"scale_factors must list different numbers, such as (1, 3); got {scales}.")
    return scales


def check_extrapolation(extrapolate: Any, scales: Sequence[float]) -> Extrapolation:
    """Return ``extrapolate`` as a method's name, or as a weight for each of the ``scales``."""
    if isinstance(extrapolate, str) or not isinstance(extrapolate, Iterable):
        name = check_choice("extrapolate", extrapolate, METHODS, also=", or a weight for each scale")
        if name == "richardson":
            _check_polynomial(scales)
        return name
    weights = tuple(check_number("Each weight in extrapolate", w, low=-np.inf) for w in extrapolate)
    if len(weights) != len(scales) or abs(sum(weights) - 1) > 1e-9:
        raise ValueError(
            f"extrapolate must have a weight for each of the {len(scales)} scale_factors, and they must "
            f"sum to 1; got {weights}."
        )
    return weights


def _check_polynomial(scales: Sequence[float]) -> None:
    gain = abs(extrapolation_weights(scales, "richardson")).sum()
    if not gain <= _LARGEST_GAIN:
        raise ValueError(
            f"A polynomial through these {len(scales)} scale_factors multiplies every error by {gain:.1g}, "
            "rounding included. Use fewer scale_factors or ones further apart, such as (1, 3, 5)."
        )


def extrapolation_weights(scales: Sequence[float], extrapolate: Extrapolation) -> np.ndarray:
    """Return the weight wᵢ of the value at each scale sᵢ, or of its logarithm for an exponential.

    The weights sum to 1. Richardson's are Lagrange's polynomials at zero, wᵢ = ∏ sⱼ / (sⱼ − sᵢ) over j ≠ i.
    The others give the intercept of the least-squares line, wᵢ = 1/n − s̄ (sᵢ − s̄) / Σ (sⱼ − s̄)².
    """
    if not isinstance(extrapolate, str):
        return np.array(extrapolate)
    if extrapolate == "richardson" or len(scales) == 1:
        return np.array([math.prod(s / (s - own) for s in scales if s != own) for own in scales], float)
    deviations = np.array(scales) - np.mean(scales)
    return 1 / len(scales) - np.mean(scales) * deviations / np.sum(deviations**2)


def warn_if_out_of_range(value: np.ndarray, stderr: np.ndarray, limits: tuple[float, float]) -> None:
    """Warn if an extrapolated ``value`` lies further outside the ``limits`` than shot noise excuses.

    A noiseless value may lie on a limit, and half of its estimates then lie a little beyond.
    """
    low, high = limits
    excess = np.ravel(abs(value - np.clip(value, low, high)))
    excused = np.clip(RESOLVED * np.ravel(stderr), *np.multiply(_EXCUSED_EXCESS, high - low))
    if high > low and np.any(excess > excused):
        warn(
            f"The extrapolation gives {np.ravel(value)[np.argmax(excess - excused)]:.3g}, outside the range "
            f"from {low:.3g} to {high:.3g} that the measurement can have. The fit does not describe the "
            "noise, or has too few shots. Twirl the gates, use smaller scale_factors or more shots, or use "
            "pf.mitigate, which weighs several fits."
        )


def fully_mixed_value(measurement: Measurement, n_words: int, coefficients: Tensor) -> Tensor:
    """Return the value of ``measurement`` when the mean of every word is zero."""
    return measurement(np.eye(1, n_words + 1, n_words)[0], coefficients)


def extrapolated_by_word(
    ratios: Sequence[Ratio], scales: Sequence[float], keep_gradient: bool = False
) -> Ratio:
    """Return the words' means at zero noise, each with its own exponential decay m(s) = m(0) e^(−a s).

    Under Pauli noise each word decays at its own rate, so their sum is no single exponential. A word whose
    means differ in sign gets a line instead, and every word is held to ±1. An error bar should
    ``keep_gradient`` where a word is held, since other shots could have left it inside.
    """
    if len(ratios) == 1:
        return ratios[0]
    means = anp.stack([ratio.means for ratio in ratios])  # scales, words, and any batch
    numbers = concrete(means)
    weights = extrapolation_weights(scales, BY_WORD)
    signs = np.sign(numbers[0])
    decays = np.all(signs * numbers > _ZERO_MEAN, axis=0)
    logarithm = anp.tensordot(weights, anp.log(anp.where(decays, signs * means, 1.0)), 1)
    line = anp.tensordot(weights, means, 1)
    clip = clip_value if keep_gradient else anp.clip
    at_zero = anp.where(decays, signs * anp.exp(clip(logarithm, -np.inf, 0.0)), clip(line, -1.0, 1.0))
    return Ratio(at_zero, np.min([ratio.resolution for ratio in ratios], axis=0))


def extrapolated(
    values: Sequence[Tensor],
    scales: Sequence[float],
    extrapolate: Extrapolation,
    measurement: Measurement,
    n_words: int,
    coefficients: Tensor,
) -> Tensor:
    """Return the value of ``measurement`` at zero noise, from its ``values`` at the ``scales``."""
    if len(values) == 1:
        return values[0]
    weights = extrapolation_weights(scales, extrapolate)
    linear = sum(weight * value for weight, value in zip(weights, values, strict=True))
    if extrapolate != "exponential":
        return linear

    # All the entries of qml.probs share one rate of decay, so that they still sum to 1.
    mixed = fully_mixed_value(measurement, n_words, coefficients)
    low, high = measurement.limits(coefficients)
    signals = [value - mixed for value in values]
    if max(abs(concrete(signal)).max() for signal in signals) <= _ROUNDING * (high - low):
        return linear
    least_noisy = signals[int(np.argmin(scales))]
    sizes = [anp.sum(signal * least_noisy) for signal in signals]
    if min(map(concrete, sizes)) <= 0:
        warn(
            "The values at the noise scales lie on both sides of the fully mixed value, so no exponential "
            "fits them, and a line was fitted instead. Use smaller scale_factors or more shots."
        )
        return linear
    size = anp.exp(sum(weight * anp.log(size) for weight, size in zip(weights, sizes, strict=True)))
    result = mixed + size * sum(w * signal / s for w, signal, s in zip(weights, signals, sizes, strict=True))
    excess = max(np.max(low - concrete(result)), np.max(concrete(result) - high))
    if excess <= (high - low) / 2:
        return result
    warn(
        "The exponential fit lands far outside the values that the measurement can have: the signal at "
        'the largest scale is lost. Use smaller scale_factors, more shots or extrapolate="linear".'
    )
    return linear if isinstance(measurement, Probabilities) else clip_value(result, low, high)
