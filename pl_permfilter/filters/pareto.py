"""The paper's designs, which model the noise spectrum by a Pareto law."""

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from ..support.autodiff import Tensor, newton_step, newton_steps_for

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(96)
_NEGLIGIBLE = 80.0  # the tail is cut where it has fallen by e to this power
_NARROWEST = 1e-10  # b²; narrower noise is, to rounding, a single eigenvalue
_MAX_STEPS = 200


class ParetoLaw(NamedTuple):
    """A Pareto law for the noise eigenvalues, with the density k λₘᵏ / λᵏ⁺¹ for λ ≥ λₘ.

    Attributes:
        shape: The exponent k. A larger one makes a narrower law.
        minimum: The least eigenvalue λₘ.

    Example:
        >>> pf.metrics.ParetoLaw(shape=3.0, minimum=0.01).shape
        3.0
    """

    shape: float
    minimum: float


def noise_mean(moments: Tensor, n_noise: float) -> Tensor:
    """Return the mean μ of the noise eigenvalues, taking λ₁ as (Tr ρᴺ)^(1/N)."""
    return (1 - moments[-1] ** (1 / len(moments))) / n_noise


def law_with(mean: Tensor, mean_square: Tensor) -> ParetoLaw | None:
    """Return the Pareto law with these two raw moments, or None unless the second exceeds μ²."""
    if not (mean > 0 and mean_square > (1 + _NARROWEST) * mean**2):
        return None
    shape = 1 + anp.sqrt(mean_square / (mean_square - mean**2))
    return ParetoLaw(shape, mean * (shape - 1) / shape)


def fit_moments(moments: Tensor, n_noise: float) -> ParetoLaw | None:
    """Fit a Pareto law by the paper's method of moments, which needs order 3 or more."""
    mean_square = (moments[1] - moments[-1] ** (2 / len(moments))) / n_noise
    return law_with(noise_mean(moments, n_noise), mean_square)


def closed_form_zero(law: ParetoLaw) -> float:
    """Return the best zero of an order-2 filter."""
    k, minimum = law
    return minimum * (2 / (1 + minimum ** (k - 1))) ** (1 / (k - 1))


def optimal_zeros(law: ParetoLaw, order: int) -> Tensor:
    """Return the zeros that minimise ∫ |h(λ)| f(λ) dλ from λₘ to 1, by the paper's Algorithm 1.

    Each step follows the analytic gradient, with a line search, and sorts the zeros. The gradient is
    scaled by the Hessian's diagonal, which is all of the Hessian at the minimum, so it converges
    like Newton's method. Zeros are kept in units of λₘ, whose k-th power would underflow.
    """
    plain_law = ParetoLaw(*map(getval, law))
    # Equal zeros would stay equal, so start them apart.
    log_range = min(-np.log(plain_law.minimum), order / max(plain_law.shape - order, 1.0))
    zeros = np.exp(log_range * np.arange(1, order) / order)

    objective, step = _objective_and_step(zeros, plain_law)
    for _ in range(_MAX_STEPS):
        if np.all(abs(step) <= 1e-14 * zeros):
            break
        improved = _line_search(zeros, objective, step, plain_law)
        if improved is None:
            break
        zeros, objective, step = improved

    for _ in range(newton_steps_for(law)):  # these give the zeros their derivatives
        _, step = _objective_and_step(zeros, law)
        zeros = newton_step(zeros, step)
    return law.minimum * zeros


def _line_search(
    zeros: np.ndarray, objective: float, step: np.ndarray, law: ParetoLaw
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """Halve the step until it does no harm, and return the new zeros, objective and step, or else None."""
    for length in 0.5 ** np.arange(60):
        trial = np.sort(zeros - length * step)
        distinct_and_in_range = np.all(np.diff([1, *trial, 1 / law.minimum]) > 0)
        if distinct_and_in_range:
            trial_objective, trial_step = _objective_and_step(trial, law)
            if trial_objective <= objective * (1 + 1e-13):
                return trial, trial_objective, trial_step
    return None


def _objective_and_step(zeros: Tensor, law: ParetoLaw) -> tuple[Tensor, Tensor]:
    """Return the objective up to a constant factor, and its gradient over its curvature.

    The integrand keeps its sign between zeros, and is smooth in log λ, so Gauss's rule on each
    stretch is exact to rounding. The paper's antiderivative gives the same numbers, but it is
    singular at whole k, and loses N − 1 digits for each digit of k.
    """
    k = law.shape
    order = len(zeros) + 1
    log_end = -anp.log(law.minimum)
    if k > order:
        log_end = anp.minimum(log_end, anp.log(zeros[-1]) + _NEGLIGIBLE / (k - order))

    # The axes are the stretch between two zeros, the node within it, and the zero.
    edges = anp.concatenate([np.zeros(1), anp.log(zeros), anp.reshape(log_end, 1)])
    half_widths = (edges[1:] - edges[:-1])[:, None] / 2
    log_nodes = edges[:-1, None] + half_widths * (1 + _GAUSS_NODES)
    factors = anp.exp(log_nodes)[..., None] - zeros
    signs = (-1.0) ** np.arange(order)[::-1, None]
    weights = signs * half_widths * _GAUSS_WEIGHTS * anp.exp((1 - k) * log_nodes)

    left_out = np.eye(order - 1)  # leaves one factor out of each product
    partial_products = anp.prod((1 - left_out) * factors[..., None, :] + left_out, axis=-1)
    gradient = -anp.tensordot(weights, partial_products, 2)
    derivatives_at_zeros = anp.prod(zeros[:, None] - zeros + left_out, axis=-1)
    curvature = 2 * zeros**-k * anp.abs(derivatives_at_zeros)
    objective = anp.sum(weights * partial_products[..., 0] * factors[..., 0])
    return objective, gradient / curvature
