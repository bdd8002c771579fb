"""Applying a filter to trace powers: Tr F(ρ)O / Tr F(ρ), kept finite when the shots are few."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np

from ..filters.design import Design, design_zeros, least_moment, warn_no_dominant_eigenvalue
from ..filters.filter import power_weights
from ..readout.measurements import Measurement, Probabilities
from ..support.autodiff import Tensor, concrete, newton_step
from ..support.errors import warn
from .powers import RESOLVED, Powers

_WELL_RESOLVED = 10.0  # standard errors; below this a ratio can overshoot by much
_ROUNDING = 1e-12
# An unresolved ratio moves each word by about 1/RESOLVED through shot noise alone. This power of the
# resolution takes that noise away quickly, and still joins the plain ratio without a jump.
_FADING_POWER = 4

# Gives the unmitigated mean of each word, or None if that is not known about as well as a plain run would.
RawMeans = Callable[[], Tensor | None]


@dataclass(frozen=True)
class Shots:
    """The user's setting: ``count`` shots for each circuit, or for all if it is a ``budget``."""

    count: int
    budget: bool


@dataclass(frozen=True)
class Ratio:
    """The filtered ``means`` of the words, and how well their denominator is known.

    Means that are ``debiased`` of their shot noise can lie just outside what a state can give.
    """

    means: Tensor
    resolution: np.ndarray  # the least denominator, in its standard errors, for each input of a batch
    debiased: bool = False

    def value(self, measurement: Measurement, coefficients: Tensor) -> Tensor:
        """A measurement. On poor data it is held to what a state can give, its gradient unchanged."""
        identity = np.ones((1, *self.resolution.shape))
        value = measurement(anp.concatenate([self.means, identity]), coefficients)
        if isinstance(measurement, Probabilities):
            return newton_step(_nearest_probabilities(concrete(value)), -value) if self.debiased else value
        held = self.debiased | (self.resolution < _WELL_RESOLVED)
        return clip_value(value, *measurement.limits(coefficients), where=held) if held.any() else value


def _nearest_probabilities(values: np.ndarray) -> np.ndarray:
    """The Euclidean projection: one number is taken from all, such that the positive parts sum to 1."""
    excess = (np.cumsum(np.sort(values)[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - excess.max(), 0)


def clip_value(value: Tensor, low: Any, high: Any, where: Any = True) -> Tensor:
    numbers = concrete(value)
    return newton_step(np.where(where, np.clip(numbers, low, high), numbers), -value)


def ratio(powers: Powers, weights: Tensor, raw_means: RawMeans | None = None) -> Ratio:
    """Return the ratio for a filter with ``weights`` on the orders that were run.

    A word whose denominator is within ``RESOLVED`` standard errors of zero is drawn towards its raw mean.
    ``raw_means`` is called only then.
    """
    batch_axes = (-1,) * (powers.norm_errors.ndim - 2)
    weights = anp.reshape(weights, (len(weights), 1, *batch_axes))
    numerators = anp.sum(weights * powers.values, axis=0)
    denominators = anp.sum(weights * powers.norms, axis=0)
    errors = np.linalg.norm(concrete(weights) * powers.norm_errors, axis=0)
    sizes = abs(concrete(denominators))
    if not errors.any():
        if np.any(sizes <= _ROUNDING * np.sum(abs(concrete(weights) * concrete(powers.norms)), axis=0)):
            raise ZeroDivisionError(
                "Tr F(ρ) is zero to within rounding: the filter's zeros cancel the whole state, or "
                "noise has wiped out the signal. Use other zeros, or less noise."
            )
        return Ratio(numerators / denominators, np.full(sizes.shape[1:], np.inf))
    resolution = np.asarray(np.min(sizes / errors, axis=0))
    floors = RESOLVED * errors
    is_lost = sizes < floors
    if not is_lost.any():
        return Ratio(numerators / denominators, resolution)

    centres = raw_means() if raw_means else None
    if centres is not None:
        fading = np.where(is_lost, np.maximum(concrete(denominators) / floors, 0) ** _FADING_POWER, 1)
    else:  # order 1 has too few shots to be trusted over the ratio, or was not run
        centres = powers.values[0] if powers.orders[0] == 1 else 0.0
        fading = np.ones(())
    divisors = is_lost * floors + ~is_lost * denominators
    means = centres + fading * (numerators - centres * denominators) / divisors
    return Ratio(clip_value(means, -1, 1, where=resolution < RESOLVED), resolution)


def apply_filter(
    powers: Powers,
    n_wires: int,
    design: Design,
    shots: Shots | None,
    moment_error: Any,
    raw_means: RawMeans | None = None,
) -> tuple[Ratio, Tensor]:
    """Design the filter and apply it, and return its zeros too.

    ``moment_error`` is how far the moments may be from those of any one state, apart from shot noise.
    """
    order = powers.orders[-1]
    if len(powers.orders) == order:
        errors = powers.moment_errors if shots else None
        zeros = design_zeros(powers.moments, n_wires, design, errors, moment_error)
        result = ratio(powers, power_weights(zeros), raw_means)
    else:  # virtual distillation, from the highest order alone
        zeros = np.zeros(order - 1)
        result = ratio(powers, np.ones(1), raw_means)
        ceiling = concrete(powers.moments)[-1] + RESOLVED * powers.moment_errors[-1]
        if np.any((result.resolution >= RESOLVED) & (ceiling < 1.1 * least_moment(order, n_wires))):
            warn_no_dominant_eigenvalue()
    resolution = float(result.resolution.min())
    if shots and resolution < RESOLVED:
        _warn_unresolved(resolution, shots)
    return result, zeros


def _warn_unresolved(resolution: float, shots: Shots) -> None:
    needed = shots.count * (_WELL_RESOLVED / max(resolution, 1.0)) ** 2
    rounded = int(float(f"{needed:.1e}"))
    amount = f"{'about' if resolution > 1 else 'at least'} {rounded}"
    remedy = f"a shot_budget of {amount}" if shots.budget else f"{amount} shots a circuit"
    warn(
        f"The denominator Tr F(ρ) cannot be told from zero with {shots.count} shots: it is "
        f"{resolution:.1f} standard errors from it, and the result is unreliable. "
        f"Use {remedy}, or a lower order."
    )
