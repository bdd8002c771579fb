"""Measures of a filter on a known spectrum, and the bounds that the paper proves.

The paper is "Quantum Error Mitigation Relying on Permutation Filtering", by Xiong, Ng and Hanzo. A spectrum
lists all D eigenvalues of a state ρ, in any order. All but the largest are the *noise eigenvalues*.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from .filters import pareto
from .filters.filter import PermutationFilter
from .filters.pareto import ParetoLaw
from .support.errors import check_integer, check_number

__all__ = [
    "ParetoLaw",
    "bandwidth_bound",
    "best_filter",
    "closed_form_filter",
    "design_metric",
    "error_ratio",
    "fit_pareto",
    "noise_bandwidth",
    "pareto_filter",
    "pareto_ratio_bound",
    "type1_ratio_bound",
]


def _noise(eigenvalues: ArrayLike) -> np.ndarray:
    """Check a spectrum, and return its noise eigenvalues in rising order."""
    values = np.asarray(eigenvalues)
    if values.ndim != 1 or len(values) < 2 or values.dtype.kind not in "iuf":
        raise ValueError(
            f"eigenvalues must be a list of two or more real numbers, got shape {values.shape} and "
            f"type {values.dtype}. For a density matrix, pass numpy.linalg.eigvalsh(rho)."
        )
    if not (values.min() > -1e-8 and abs(values.sum() - 1) < 1e-4):
        raise ValueError(
            "eigenvalues must be the whole spectrum of a state: none negative, and summing to 1. "
            f"The least is {values.min():g} and the sum {values.sum():g}."
        )
    return np.sort(np.maximum(values, 0.0))[:-1]


def _nonzero_noise(eigenvalues: ArrayLike) -> np.ndarray:
    noise = _noise(eigenvalues)
    if not noise.any():
        raise ValueError("The state is pure, so measures relative to its noise are undefined.")
    return noise


def design_metric(filter: PermutationFilter, eigenvalues: ArrayLike) -> float:
    """Return how much of the noise a filter lets through, which bounds its error for any observable.

    Args:
        filter: The filter to measure.
        eigenvalues: The whole spectrum of ρ.

    Returns:
        The design metric ε̃: the mean of |h(λ)| over the noise eigenvalues, where h is the filter's response.

    Raises:
        ValueError: If the eigenvalues are not those of a state.

    Example:
        >>> round(pf.metrics.design_metric(pf.PermutationFilter([0.1]), [0.7, 0.12, 0.1, 0.08]), 4)
        0.0013
    """
    return float(np.abs(filter.response(_noise(eigenvalues))).mean())


def error_ratio(filter: PermutationFilter, eigenvalues: ArrayLike) -> float:
    """Return a filter's design metric over that of virtual distillation of the same order.

    Args:
        filter: The filter to measure.
        eigenvalues: The whole spectrum of ρ.

    Returns:
        The error ratio R. Below 1, the filter is the better one.

    Raises:
        ValueError: If the eigenvalues are not those of a state, or the state is pure.

    Example:
        >>> round(pf.metrics.error_ratio(pf.PermutationFilter([0.1]), [0.7, 0.12, 0.1, 0.08]), 2)
        0.13
    """
    distillation_metric = float(np.mean(_nonzero_noise(eigenvalues) ** filter.order))
    return design_metric(filter, eigenvalues) / distillation_metric


def noise_bandwidth(eigenvalues: ArrayLike, *, relative: bool = True) -> float:
    """Return how widely the noise eigenvalues are spread. Filters gain most where that is small.

    Args:
        eigenvalues: The whole spectrum of ρ.
        relative: Whether to divide by the mean of the noise eigenvalues.

    Returns:
        Their standard deviation: over their mean (the paper's b), or as it is (its B).

    Raises:
        ValueError: If the eigenvalues are not those of a state, or of a mixed one if `relative` is set.

    Example:
        >>> round(pf.metrics.noise_bandwidth([0.7, 0.12, 0.1, 0.08]), 3)
        0.163
    """
    if not relative:
        return float(_noise(eigenvalues).std())
    noise = _nonzero_noise(eigenvalues)
    return float(noise.std() / noise.mean())


def best_filter(eigenvalues: ArrayLike, order: int) -> PermutationFilter:
    """Return the best possible filter for a known spectrum, which a linear programme finds.

    Args:
        eigenvalues: The whole spectrum of ρ.
        order: The filter's order, 1 or more.

    Returns:
        The filter of that order with the least design metric.

    Raises:
        ValueError: If the eigenvalues are not those of a state, or the order is below 1.

    Example:
        >>> pf.metrics.best_filter([0.7, 0.12, 0.1, 0.08], order=2).zeros
        array([0.1])
    """
    noise = _noise(eigenvalues)
    n_zeros = check_integer("order", order) - 1
    levels = np.unique(noise[noise > 1e-12 * noise.max()])
    if len(levels) <= n_zeros or np.ptp(levels) < 1e-9 * levels[-1] or n_zeros == 0:
        return PermutationFilter(np.resize(levels[::-1], n_zeros))  # a zero for every level

    # Chebyshev polynomials keep the programme well scaled, however narrow the noise is.
    domain = (levels[0], levels[-1])
    rescaled = np.polynomial.polyutils.mapdomain(noise, domain, (-1, 1))
    columns = (noise / noise.mean())[:, None] * np.polynomial.chebyshev.chebvander(rescaled, n_zeros)
    # The dual of min ‖target + columns c‖₁ has a row for each coefficient, not each eigenvalue.
    dual = linprog(-columns[:, -1], A_eq=columns[:, :-1].T, b_eq=np.zeros(n_zeros), bounds=(-1, 1))
    if not dual.success:
        raise RuntimeError(f"The search for the best filter failed: {dual.message}")
    polynomial = np.polynomial.Chebyshev([*dual.eqlin.marginals, 1], domain)
    return PermutationFilter(polynomial.roots().real)


def fit_pareto(eigenvalues: ArrayLike) -> ParetoLaw:
    """Fit a Pareto law to the noise eigenvalues.

    Args:
        eigenvalues: The whole spectrum of ρ.

    Returns:
        The law with the mean and the variance of the noise eigenvalues.

    Raises:
        ValueError: If the eigenvalues are not those of a state, or the noise eigenvalues are all equal.

    Example:
        >>> law = pf.metrics.fit_pareto([0.7, 0.12, 0.1, 0.08])
        >>> round(law.shape, 1), round(law.minimum, 3)
        (7.2, 0.086)
    """
    noise = _nonzero_noise(eigenvalues)
    law = pareto.law_with(noise.mean(), np.mean(noise**2))
    if law is None:
        raise ValueError("The noise eigenvalues are all equal, and no Pareto law is that narrow.")
    return ParetoLaw(*map(float, law))


def _check_law(law: ParetoLaw) -> ParetoLaw:
    shape = check_number("shape", law[0])
    minimum = check_number("minimum", law[1], 0, 1)
    if shape <= 1 or minimum in (0, 1):
        raise ValueError(f"A Pareto law needs shape > 1 and 0 < minimum < 1, got {law}.")
    return ParetoLaw(shape, minimum)


def pareto_filter(law: ParetoLaw, order: int) -> PermutationFilter:
    """Return the Type-2 filter for a Pareto law, by the paper's Algorithm 1.

    Args:
        law: The law of the noise eigenvalues.
        order: The filter's order, 2 or more.

    Returns:
        The filter with the least mean of |h(λ)| under the law.

    Raises:
        ValueError: If the shape is not above 1, the minimum not between 0 and 1, or the order below 2.

    Example:
        >>> law = pf.metrics.ParetoLaw(shape=3.0, minimum=0.01)
        >>> pf.metrics.pareto_filter(law, order=2).zeros.round(4)
        array([0.0141])
    """
    return PermutationFilter(pareto.optimal_zeros(_check_law(law), check_integer("order", order, 2)))


def closed_form_filter(law: ParetoLaw) -> PermutationFilter:
    """Return the best order-2 filter for a Pareto law, from the paper's exact solution.

    Args:
        law: The law of the noise eigenvalues.

    Returns:
        The filter with the zero β = λₘ (2 / (1 + λₘᵏ⁻¹))^(1/(k−1)), for the shape k and the minimum λₘ.

    Raises:
        ValueError: Unless the shape is above 1 and the minimum is between 0 and 1.

    Example:
        >>> law = pf.metrics.ParetoLaw(shape=3.0, minimum=0.01)
        >>> pf.metrics.closed_form_filter(law).zeros.round(4)
        array([0.0141])
    """
    return PermutationFilter([pareto.closed_form_zero(_check_law(law))])


def type1_ratio_bound(eigenvalues: ArrayLike, order: int) -> float:
    """Return the paper's bound on the error ratio of a Type-1 filter (Proposition 2).

    Args:
        eigenvalues: The whole spectrum of ρ.
        order: The filter's order N, 2 or more.

    Returns:
        (b √(D − 1))ᴺ⁻¹ / μ, for the relative bandwidth b and the mean noise eigenvalue μ.

    Raises:
        ValueError: If the eigenvalues are not those of a mixed state, or the order is below 2.

    Example:
        >>> round(pf.metrics.type1_ratio_bound([0.7, 0.12, 0.1, 0.08], order=3), 2)
        0.8
    """
    noise = _nonzero_noise(eigenvalues)
    order = check_integer("order", order, 2)
    return float((noise_bandwidth(eigenvalues) * len(noise) ** 0.5) ** (order - 1) / noise.mean())


def pareto_ratio_bound(bandwidth: float, order: int) -> float:
    """Return the paper's bound on the error ratio of a Type-1 filter on Pareto noise (Proposition 3).

    The bound is given as published. Exact Pareto laws exceed it by a factor of up to 2.

    Args:
        bandwidth: The relative bandwidth b of the noise.
        order: The filter's order N, 2 or more.

    Returns:
        The bound, which is infinite unless b is below 1 / (N − 1).

    Raises:
        ValueError: If the bandwidth is negative, or the order is below 2.

    Example:
        >>> round(pf.metrics.pareto_ratio_bound(0.1, order=2), 3)
        0.045
    """
    b = check_number("bandwidth", bandwidth)
    order = check_integer("order", order, 2)
    if b * (order - 1) >= 1:
        return math.inf
    growth = math.factorial(order - 1) * (1 + b) ** order * b ** (order - 1)
    return growth / (math.e * math.prod(1 - n * b for n in range(1, order - 1)))


def bandwidth_bound(n_wires: int, layers: int, error_probability: float) -> float:
    """Return the paper's bound on the relative bandwidth of a deep circuit's noise (Proposition 4).

    Args:
        n_wires: The number of qubits.
        layers: The number of gates on every qubit.
        error_probability: The least probability of each of X, Y and Z errors in a gate, at most 1/3.

    Returns:
        The bound, which is infinite while the circuit is too shallow for it to say anything.

    Raises:
        ValueError: If an argument is out of its range.

    Example:
        >>> round(pf.metrics.bandwidth_bound(4, layers=100, error_probability=0.01), 3)
        0.097
    """
    dimension = 2.0 ** check_integer("n_wires", n_wires)
    rate = check_number("error_probability", error_probability, 0, 1 / 3)
    decay = math.exp(-4 * rate * check_integer("layers", layers, 0))
    denominator = 1 - 1 / dimension - decay
    return (1 + math.sqrt(dimension - 1)) * decay / denominator if denominator > 0 else math.inf
