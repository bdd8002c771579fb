"""The paper's measures of a filter on a known spectrum, and its bounds.

``eigenvalues`` is always the whole spectrum of ρ, in any order. All but the largest are the noise.

>>> spectrum = [0.7, 0.12, 0.1, 0.08]
>>> best = pf.metrics.best_filter(spectrum, order=2)
>>> print(best.zeros, round(pf.metrics.error_ratio(best, spectrum), 3))
[0.1] 0.13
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


def _some_noise(eigenvalues: ArrayLike) -> np.ndarray:
    noise = _noise(eigenvalues)
    if not noise.any():
        raise ValueError("The state is pure, so measures relative to its noise are undefined.")
    return noise


def design_metric(filter: PermutationFilter, eigenvalues: ArrayLike) -> float:
    """ε̃, the mean of |h(λ)| over the noise eigenvalues."""
    return float(np.abs(filter.response(_noise(eigenvalues))).mean())


def error_ratio(filter: PermutationFilter, eigenvalues: ArrayLike) -> float:
    """R, the design metric over that of virtual distillation of the same order. Lower is better."""
    return design_metric(filter, eigenvalues) / float(np.mean(_some_noise(eigenvalues) ** filter.order))


def noise_bandwidth(eigenvalues: ArrayLike, *, relative: bool = True) -> float:
    """b, the standard deviation of the noise eigenvalues over their mean; or B, the former alone."""
    noise = _some_noise(eigenvalues) if relative else _noise(eigenvalues)
    return float(noise.std() / (noise.mean() if relative else 1))


def best_filter(eigenvalues: ArrayLike, order: int) -> PermutationFilter:
    """The filter with the least design metric, from a linear programme that knows the spectrum."""
    noise, count = _noise(eigenvalues), check_integer("order", order) - 1
    levels = np.unique(noise[noise > 1e-12 * noise.max()])
    if len(levels) <= count or np.ptp(levels) < 1e-9 * levels[-1] or count == 0:
        return PermutationFilter(np.resize(levels[::-1], count))  # a zero for every level

    # Chebyshev polynomials keep the programme well scaled, however narrow the noise is.
    domain = levels[0], levels[-1]
    unit = np.polynomial.polyutils.mapdomain(noise, domain, (-1, 1))
    columns = (noise / noise.mean())[:, None] * np.polynomial.chebyshev.chebvander(unit, count)
    # The dual of min ‖target + columns c‖₁ has a row for each coefficient, not each eigenvalue.
    dual = linprog(-columns[:, -1], A_eq=columns[:, :-1].T, b_eq=np.zeros(count), bounds=(-1, 1))
    if not dual.success:
        raise RuntimeError(f"The search for the best filter failed: {dual.message}")
    polynomial = np.polynomial.Chebyshev([*dual.eqlin.marginals, 1], domain)
    return PermutationFilter(polynomial.roots().real)


def fit_pareto(eigenvalues: ArrayLike) -> ParetoLaw:
    """The Pareto law with the mean and the variance of the noise eigenvalues."""
    noise = _some_noise(eigenvalues)
    law = pareto.law_with(noise.mean(), np.mean(noise**2))
    if law is None:
        raise ValueError("The noise eigenvalues are all equal, and no Pareto law is that narrow.")
    return ParetoLaw(*map(float, law))


def _checked(law: ParetoLaw) -> ParetoLaw:
    shape, minimum = check_number("shape", law[0]), check_number("minimum", law[1], 0, 1)
    if shape <= 1 or minimum in (0, 1):
        raise ValueError(f"A Pareto law needs shape > 1 and 0 < minimum < 1, got {law}.")
    return ParetoLaw(shape, minimum)


def pareto_filter(law: ParetoLaw, order: int) -> PermutationFilter:
    """The Type-2 filter for a given Pareto law, by the paper's Algorithm 1."""
    return PermutationFilter(pareto.optimal_zeros(_checked(law), check_integer("order", order, 2)))


def closed_form_filter(law: ParetoLaw) -> PermutationFilter:
    """The best order-2 filter for a Pareto law: β = λₘ [2 / (1 + λₘᵏ⁻¹)]^(1/(k−1))."""
    return PermutationFilter([pareto.closed_form_zero(_checked(law))])


def type1_ratio_bound(eigenvalues: ArrayLike, order: int) -> float:
    """Proposition 2: a Type-1 filter has R ≤ [b √(D − 1)]ᴺ⁻¹ / μ."""
    noise, order = _some_noise(eigenvalues), check_integer("order", order, 2)
    return float((noise_bandwidth(eigenvalues) * len(noise) ** 0.5) ** (order - 1) / noise.mean())


def pareto_ratio_bound(bandwidth: float, order: int) -> float:
    """Proposition 3, as published: the bound on R of a Type-1 filter on Pareto noise.

    It is infinite unless the relative bandwidth b is below 1 / (N − 1).
    """
    b, order = check_number("bandwidth", bandwidth), check_integer("order", order, 2)
    if b * (order - 1) >= 1:
        return math.inf
    growth = math.factorial(order - 1) * (1 + b) ** order * b ** (order - 1)
    return growth / (math.e * math.prod(1 - n * b for n in range(1, order - 1)))


def bandwidth_bound(n_wires: int, layers: int, error_probability: float) -> float:
    """Proposition 4: the bound on b after ``layers`` gates on every qubit.

    Each gate has X, Y and Z errors of at least ``error_probability`` each. The bound is infinite
    while the circuit is too shallow for it to say anything.
    """
    dimension = 2.0 ** check_integer("n_wires", n_wires)
    rate = check_number("error_probability", error_probability, 0, 1 / 3)
    decay = math.exp(-4 * rate * check_integer("layers", layers, 0))
    room = 1 - 1 / dimension - decay
    return (1 + math.sqrt(dimension - 1)) * decay / room if room > 0 else math.inf
