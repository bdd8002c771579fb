"""The paper's designs, which model the noise spectrum by a Pareto law."""

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from ..support.autodiff import Tensor, newton_step, newton_steps_for

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_NEGLIGIBLE = 80.0  # the tail is cut where it has fallen by e to this power
_NARROWEST = 1e-10  # b²; narrower noise is, to rounding, a single eigenvalue
_MAX_STEPS = 200


class ParetoLaw(NamedTuple):
    """The density k λₘᵏ / λᵏ⁺¹ for λ ≥ λₘ, with k = ``shape`` and λₘ = ``minimum``."""

    shape: float
    minimum: float


def noise_mean(moments: Tensor, n_noise: float) -> Tensor:
    """The mean μ of the noise eigenvalues, taking λ₁ as (Tr ρᴺ)^(1/N)."""
    return (1 - moments[-1] ** (1 / len(moments))) / n_noise


def law_with(mean: Tensor, mean_square: Tensor) -> ParetoLaw | None:
    """The Pareto law with these two raw moments. There is none unless the second exceeds μ²."""
    if not (mean > 0 and mean_square > (1 + _NARROWEST) * mean**2):
        return None
    shape = 1 + anp.sqrt(mean_square / (mean_square - mean**2))
    return ParetoLaw(shape, mean * (shape - 1) / shape)


def fit_moments(moments: Tensor, n_noise: float) -> ParetoLaw | None:
    """The paper's method of moments, which needs order 3 or more."""
    mean_square = (moments[1] - moments[-1] ** (2 / len(moments))) / n_noise
    return law_with(noise_mean(moments, n_noise), mean_square)


def closed_form_zero(law: ParetoLaw) -> float:
    """The best zero of an order-2 filter."""
    k, minimum = law
    return minimum * (2 / (1 + minimum ** (k - 1))) ** (1 / (k - 1))


def optimal_zeros(law: ParetoLaw, order: int) -> Tensor:
    """The paper's Algorithm 1: the zeros that minimise ∫ |h(λ)| f(λ) dλ from λₘ to 1.

    Each step follows the analytic gradient, with a line search, and sorts the zeros. The gradient is
    scaled by the Hessian's diagonal, which is all of the Hessian at the minimum, so it converges
    like Newton's method. Zeros are kept in units of λₘ, whose k-th power would underflow.
    """
    plain = ParetoLaw(*map(getval, law))
    # Equal zeros would stay equal, so start them apart.
    reach = min(-np.log(plain.minimum), order / max(plain.shape - order, 1.0))
    zeros = np.exp(reach * np.arange(1, order) / order)
    value, step = _objective_and_step(zeros, plain)
    for _ in range(_MAX_STEPS):
        if np.all(abs(step) <= 1e-14 * zeros):
            break
        for length in 0.5 ** np.arange(60):
            trial = np.sort(zeros - length * step)
            if np.all(np.diff([1, *trial, 1 / plain.minimum]) > 0):
                trial_value, trial_step = _objective_and_step(trial, plain)
                if trial_value <= value * (1 + 1e-13):
                    break
        else:
            break
        zeros, value, step = trial, trial_value, trial_step
    for _ in range(newton_steps_for(law)):
        zeros = newton_step(zeros, _objective_and_step(zeros, law)[1])
    return law.minimum * zeros


def _objective_and_step(zeros: Tensor, law: ParetoLaw) -> tuple[Tensor, Tensor]:
    """The objective up to a constant factor, and its gradient over its curvature.

    The integrand keeps its sign between zeros, and is smooth in log λ, so Gauss's rule on each
    stretch is exact to rounding. The paper's antiderivative gives the same numbers, but it is
    singular at whole k, and loses N − 1 digits for each digit of k.
    """
    k, order = law.shape, len(zeros) + 1
    end = -anp.log(law.minimum)
    if k > order:
        end = anp.minimum(end, anp.log(zeros[-1]) + _NEGLIGIBLE / (k - order))
    edges = anp.concatenate([np.zeros(1), anp.log(zeros), anp.reshape(end, 1)])
    half = (edges[1:] - edges[:-1])[:, None] / 2
    logs = edges[:-1, None] + half * (1 + _NODES)
    gaps = anp.exp(logs)[..., None] - zeros
    signs = (-1.0) ** np.arange(order)[::-1, None]
    weighted = signs * half * _WEIGHTS * anp.exp((1 - k) * logs)

    left_out = np.eye(order - 1)  # leaves one factor out of each product
    partial = anp.prod((1 - left_out) * gaps[..., None, :] + left_out, axis=-1)
    gradient = -anp.tensordot(weighted, partial, 2)
    slopes = anp.prod(zeros[:, None] - zeros + left_out, axis=-1)
    curvature = 2 * zeros**-k * anp.abs(slopes)
    return anp.sum(weighted * partial[..., 0] * gaps[..., 0]), gradient / curvature
