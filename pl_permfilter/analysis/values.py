"""Zero-noise extrapolation of values that were measured elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from ..filters.filter import PermutationFilter
from ..support.errors import check_number, repeat_warnings, warn
from .bias.posterior import Posterior
from .estimate import Estimate
from .plot import Curve, Point
from .powers import RESOLVED
from .summary import MethodResult
from .value_fits import Fit, Signal, fits_of, posterior_of

_ROUNDING = 1e-6  # the least standard error, as a share of the largest signal
_NOTABLE = 0.1  # a departure from a decay, as a share of the largest signal
_WIDE = 0.5  # a half-width, as a share of the size that the noiseless signal may have
_LEAST_DRAWN = 0.02  # the weight of a fit that a plot shows
_CURVE_POINTS = 60

# What no scale shows. Noise is never scaled quite as meant, which errs by a share of the correction.
# Readout and preparation are not scaled at all, and take a share of the signal.
_MISSCALED = 0.1
_UNSCALED = 0.05


def extrapolate(
    scales: ArrayLike,
    values: ArrayLike,
    stderr: ArrayLike,
    *,
    mixed: float = 0.0,
    limits: Sequence[float] | None = None,
) -> Estimate:
    """Extrapolate values at several noise scales to zero noise, with an interval that includes the bias.

    It fits one exponential decay towards `mixed`, a decay at several rates, a decay to a plateau, and a
    polynomial, and weighs each by how well it explains the values. Scales at which the signal has gone count
    for little. The interval also allows for noise that is scaled imperfectly, and for the loss of about 10%
    of the signal to noise that is not scaled at all. Correct any larger readout error first.

    Args:
        scales: The noise scale of each value: positive numbers in any order and any unit, of which at least
            two differ. A scale may repeat.
        values: The measured values.
        stderr: The standard error of each value, or one for all. Use 0 for exact values.
        mixed: The observable's value in the fully mixed state, where strong noise takes it. That is 0 for a
            Pauli word, the constant term for a Hamiltonian, and 1 / 2^wires for a probability.
        limits: The least and the greatest value that the observable can have, such as `(-1, 1)`. The value
            and the interval stay within them.

    Returns:
        An `Estimate`, whose `raw` is the value at the lowest scale. Its `summary()` lists the fits with
        their weights, and its `plot()` draws them.

    Raises:
        ValueError: If the arrays differ in length or are not finite, if there are not two different scales,
            or if `mixed` or the values lie outside `limits`.

    Warns:
        MitigationWarning: If the values cannot be told from `mixed`, if no fit describes them, if the fits
            leave `limits`, or if the interval is wide.

    Example:
        >>> result = pf.extrapolate([1, 2, 3], [0.64, 0.512, 0.41], 0.002, limits=(-1, 1))
        >>> print(f"{result.value:.2f}")
        0.80
    """
    repeat_warnings()
    scales, values, stderrs = _checked_points(scales, values, stderr)
    mixed = check_number("mixed", mixed, low=-np.inf)
    limits = _checked_limits(limits, mixed, values, stderrs)

    unit = np.hypot(values - mixed, stderrs).max() or _ROUNDING
    signal = Signal(
        scales=scales / scales[0],
        values=(values - mixed) / unit,
        stderrs=np.maximum(stderrs / unit, _ROUNDING),
        reach=max(np.abs(np.subtract(limits, mixed)).max() / unit, 1.0),
    )
    fits = fits_of(signal)
    posterior = posterior_of(fits)
    median, jacobian = posterior.median()
    value = mixed + unit * median
    interval = mixed + unit * _interval(posterior, signal)
    error = float(np.linalg.norm(jacobian * stderrs))
    is_lowest = scales == scales[0]
    raw = values[is_lowest].mean()
    raw_variance = np.mean(stderrs[is_lowest] ** 2) / is_lowest.sum()

    reason = _fault_of(signal, fits) or _fault_of_result(value, interval, mixed, limits)
    if reason:
        warn(reason)
    low, high = _held_within(limits, interval, value, raw)

    methods = []
    curves = []
    grid = np.linspace(0, scales[-1], _CURVE_POINTS)
    for fit, weight in zip(fits, _fit_weights(fits), strict=True):
        own_median, own_jacobian = posterior_of([fit]).median()
        own_error = np.linalg.norm(own_jacobian * stderrs)
        methods.append(MethodResult(fit.name, mixed + unit * own_median, own_error, None, weight))
        if weight >= _LEAST_DRAWN:
            curves.append(Curve(fit.name, grid, mixed + unit * fit.curve(grid / scales[0])))
    return Estimate(
        value=np.clip(value, *limits),
        stderr=np.float64(error),
        raw=raw,
        interval=(low, high),
        distilled=np.array([raw]),
        moments=np.ones(1),
        filter=PermutationFilter(np.zeros(0)),
        sampling_overhead=error**2 / raw_variance if raw_variance else np.nan,
        shots=None,
        _unit_variance=np.nan,
        _points=tuple(Point("raw", 1, *point) for point in zip(scales, values, stderrs, strict=True)),
        _methods=tuple(methods),
        _curves=tuple(curves),
    )


def _numbers(name: str, numbers: Any) -> np.ndarray:
    try:
        array = np.asarray(numbers)
        if array.dtype.kind == "c" or numbers is None:
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers, got {numbers!r}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {numbers!r}. Leave out the points that are missing.")
    return array


def _checked_points(scales: Any, values: Any, stderr: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the scales, values and standard errors, in the order of the scales."""
    scales = _numbers("scales", scales)
    values = _numbers("values", values)
    stderrs = _numbers("stderr", stderr)
    if scales.ndim != 1 or values.shape != scales.shape or stderrs.shape not in ((), scales.shape):
        raise ValueError(
            f"scales, values and stderr have the shapes {scales.shape}, {values.shape} and {stderrs.shape}. "
            "Give one value for each scale, and one standard error for each or for all."
        )
    if len(set(scales)) < 2 or scales.min() <= 0:
        raise ValueError(f"scales must be positive, and at least two must differ; got {scales.tolist()}.")
    if stderrs.min() < 0:
        raise ValueError(f"stderr must be 0 or more, got {stderrs.tolist()}.")
    order = np.argsort(scales, kind="stable")
    return scales[order], values[order], np.broadcast_to(stderrs, scales.shape)[order]


def _checked_limits(
    limits: Any, mixed: float, values: np.ndarray, stderrs: np.ndarray
) -> tuple[float, float]:
    if limits is None:
        return -np.inf, np.inf
    try:
        low, high = map(float, limits)
    except (TypeError, ValueError):
        raise TypeError(f"limits must be two numbers, such as (-1, 1); got {limits!r}.") from None
    if not low < high:
        raise ValueError(f"limits must be the least value and then the greatest, got {limits!r}.")
    if not low <= mixed <= high:
        raise ValueError(
            f"mixed={mixed:g} lies outside limits={limits!r}. Set it to the observable's value in the fully "
            "mixed state, which is the mean of its eigenvalues."
        )
    # Readout correction can take a value somewhat beyond the limits.
    excess = abs(values - np.clip(values, low, high)) - RESOLVED * stderrs
    if excess.max() > _NOTABLE * abs(values - mixed).max():
        raise ValueError(
            f"The value {values[excess.argmax()]:g} lies far outside limits={limits!r}. Give the least and "
            "the greatest eigenvalue of the observable, in the unit of the values."
        )
    return low, high


def _shows_nothing(signal: Signal) -> bool:
    """Return whether the values are those of the fully mixed state, to which enough noise takes any other."""
    precisions = signal.stderrs**-2
    running_means = np.cumsum(precisions * signal.values) / np.sqrt(np.cumsum(precisions))
    return max(abs(running_means).max(), abs(signal.values / signal.stderrs).max() - 1) < RESOLVED


def _interval(posterior: Posterior, signal: Signal) -> np.ndarray:
    """Return the central 95% for the noiseless signal, with what no scale shows."""
    if _shows_nothing(signal):
        return np.array([-np.inf, np.inf])
    corrections = posterior.means - signal.values[0]
    widened = replace(posterior, variances=posterior.variances + (_MISSCALED * corrections) ** 2)
    ends = np.array([widened.quantile(0.025), widened.quantile(0.975)])

    # Unscaled noise can only have taken signal away, so it moves the end that is further from zero.
    median = posterior.quantile(0.5)
    outer = int(median > 0)
    ends[outer] = median + np.sign(median) * np.hypot(ends[outer] - median, 2 * _UNSCALED * median)
    return ends


def _held_within(limits: tuple[float, float], interval: np.ndarray, value: float, raw: float) -> np.ndarray:
    """Return the interval within the ``limits``.

    A ``value`` beyond a limit shows that the fits err by that much, and they could as well err the other
    way. So the interval reaches as far inside the limit, or back to the ``raw`` value if that is nearer.
    """
    held = np.clip(value, *limits)
    mirrored = np.clip(2 * held - value, min(raw, held), max(raw, held))
    return np.clip([min(interval[0], mirrored), max(interval[1], mirrored)], *limits)


def _fit_weights(fits: Sequence[Fit]) -> np.ndarray:
    return softmax([logsumexp(fit.log_weights) for fit in fits])


def _fault_of(signal: Signal, fits: Sequence[Fit]) -> str | None:
    """Return what speaks against extrapolating these values, if anything does."""
    if _shows_nothing(signal):
        return (
            "The values cannot be told from that of the fully mixed state. The noiseless value may be the "
            "same, or noise may have taken all the signal, so the interval is the whole range. Use more "
            "shots or a shorter circuit."
        )
    margins = RESOLVED * signal.stderrs
    oriented = signal.values * np.sign(signal.values[np.argmax(abs(signal.values) - margins)])
    fitted = _fit_weights(fits) @ [fit.curve(signal.scales) for fit in fits]
    if np.min(oriented + margins) < -_NOTABLE:
        symptom = "they cross the fully mixed value"
    elif np.max(oriented - margins - np.minimum.accumulate(oriented + margins)) > _NOTABLE:
        symptom = "they move away from the fully mixed value as the noise grows"
    elif np.max(abs(signal.values - fitted) - margins) > _NOTABLE:
        symptom = "they scatter far more than their standard errors"
    else:
        return None
    return (
        f"No decay describes the values: {symptom}. Coherent error, damping or a drifting device can do "
        "that, and the result may be far off. Check mixed, twirl the gates, or use smaller scales."
    )


def _fault_of_result(
    value: float, interval: np.ndarray, mixed: float, limits: tuple[float, float]
) -> str | None:
    """Return what speaks against the result, which is not yet held within the limits."""
    low, high = limits
    if interval[0] > high or interval[1] < low:
        return (
            f"The fits give {value:.3g}, outside the limits, so the nearest limit is returned. The noise "
            "does not grow as the scales say. Twirl the gates, or use smaller scales."
        )
    half_width = np.ptp(np.clip(interval, low, high)) / 2
    size = (high - low) / 2 if np.isfinite(high - low) else abs(value - mixed)
    if half_width > _WIDE * size:
        return (
            f"Extrapolation cannot pin down the noiseless value: its interval is ±{half_width:.2g}. Use "
            "more shots or a shorter circuit, or add scales at which signal is left."
        )
    return None
