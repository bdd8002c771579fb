"""Applying a filter to trace powers: Tr F(ρ)O / Tr F(ρ), kept finite when the shots are few."""

from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np

from ..circuits.measurements import Measurement, Probabilities
from ..filters.design import Design, design_zeros, least_moment, warn_no_dominant_eigenvalue
from ..filters.filter import power_weights
from ..support.autodiff import Tensor, concrete, newton_step
from ..support.errors import warn
from .powers import RESOLVED, Powers

_WELL_RESOLVED = 10.0  # standard errors; below this a ratio can overshoot by much
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Shots:
    """The user's setting: ``count`` shots for each circuit, or for all if it is a ``budget``."""

    count: int
    budget: bool


@dataclass(frozen=True)
class Ratio:
    """The filtered ``means`` of the words, and how well their denominator is known."""

    means: Tensor
    resolution: float  # the least denominator, in its standard errors

    def value(self, measurement: Measurement, coefficients: Tensor) -> Tensor:
        """A measurement. On poor data it is held to what a state can give, its gradient unchanged."""
        value = measurement(anp.concatenate([self.means, np.ones(1)]), coefficients)
        if self.resolution >= _WELL_RESOLVED or isinstance(measurement, Probabilities):
            return value
        return clip_value(value, *measurement.limits(coefficients))


def clip_value(value: Tensor, low: float, high: float) -> Tensor:
    return newton_step(np.clip(concrete(value), low, high), -value)


def ratio(powers: Powers, weights: Tensor) -> Ratio:
    """The ratio for a filter with ``weights`` on the orders that were run.

    A denominator lost in its error is raised to ``RESOLVED`` errors, which draws the word's mean
    towards its unmitigated one, or towards zero where that was not measured.
    """
    numerators, denominators = anp.dot(weights, powers.values), anp.dot(weights, powers.norms)
    plain = concrete(weights)
    errors, sizes = np.sqrt(plain**2 @ powers.norm_errors**2), abs(concrete(denominators))
    if not errors.any():
        if np.any(sizes <= _ROUNDING * (abs(plain) @ abs(concrete(powers.norms)))):
            raise ZeroDivisionError(
                "Tr F(ρ) is zero to within rounding: the filter's zeros cancel the whole state, or "
                "noise has wiped out the signal. Use other zeros, or less noise."
            )
        return Ratio(numerators / denominators, np.inf)
    resolution = float(np.min(sizes / errors))
    if resolution >= RESOLVED:
        return Ratio(numerators / denominators, resolution)
    lost = sizes < RESOLVED * errors
    centres = powers.values[0] if powers.orders[0] == 1 else 0.0
    divisors = lost * RESOLVED * errors + ~lost * denominators
    return Ratio(clip_value(centres + (numerators - centres * denominators) / divisors, -1, 1), resolution)


def apply_filter(powers: Powers, n_wires: int, design: Design, shots: Shots | None) -> tuple[Ratio, Tensor]:
    """Design the filter and apply it. Returns its zeros too."""
    order = powers.orders[-1]
    if len(powers.orders) == order:
        errors = powers.moment_errors if shots else None
        zeros = design_zeros(powers.moments, n_wires, design, errors)
        result = ratio(powers, power_weights(zeros))
    else:  # virtual distillation, from the highest order alone
        zeros, result = np.zeros(order - 1), ratio(powers, np.ones(1))
        ceiling = powers.moments[-1] + RESOLVED * powers.moment_errors[-1]
        if result.resolution >= RESOLVED and ceiling < 1.1 * least_moment(order, n_wires):
            warn_no_dominant_eigenvalue()
    if shots and result.resolution < RESOLVED:
        _warn_unresolved(result.resolution, shots)
    return result, zeros


def _warn_unresolved(resolution: float, shots: Shots) -> None:
    needed = shots.count * (_WELL_RESOLVED / max(resolution, 1.0)) ** 2
    rounded = int(float(f"{needed:.1e}"))
    remedy = f"a shot_budget of {rounded} shots" if shots.budget else f"{rounded} shots a circuit"
    warn(
        f"The denominator Tr F(ρ) cannot be told from zero with {shots.count} shots: it is "
        f"{resolution:.1f} standard errors from it, and the result is unreliable. "
        f"{'About' if resolution > 1 else 'At least'} {remedy} would do, or use a lower order."
    )
