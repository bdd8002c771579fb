"""Choosing a filter's zeros from the moments Tr ρⁿ."""

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval
from numpy.typing import ArrayLike

from ..support.autodiff import Tensor, by_complex_step, concrete
from ..support.errors import check_choice, check_integer, warn
from . import pareto
from .filter import PermutationFilter
from .spectrum_fit import SpectrumFit, adaptive_zeros, fit_spectrum

Design = str | PermutationFilter
DOMINANT = "dominant"  # the limit of every design at high order, which moments alone do not give
DESIGNS = ("adaptive", "type1", "type2", "vd", DOMINANT)

_ROUNDING = 1e-13  # relative error of moments computed without shots
_PURE = 1e-9  # 1 − Tr ρᴺ, below which there is no noise to filter
_HIGHEST_ZERO = 0.8  # as a fraction of λ₁, for the adaptive design
_NOT_DOMINANT = 0.6  # the noise's leading eigenvalues as a fraction of λ₁
_RESOLVED = 5  # standard errors from 0, beyond which Tr ρᴺ is known well enough to warn about


def check_design(design: Design, order: int) -> Design:
    """Return the design, or raise if it is unknown or a filter of another order."""
    if not isinstance(design, PermutationFilter):
        return check_choice("design", design, DESIGNS, also=", or a PermutationFilter")
    if design.order != order:
        raise ValueError(
            f"design is a filter of order {design.order}, but order is {order}. Pass "
            f"order={design.order}, or a filter with {order - 1} zeros."
        )
    return design


def design_filter(moments: ArrayLike, n_wires: int, design: Design = "adaptive") -> PermutationFilter:
    """Design a filter of order N from the moments Tr ρ, Tr ρ², ..., Tr ρᴺ of a noisy state.

    The adaptive design fits a beta law to the noise eigenvalues (a gamma law at order 3, and a single
    level at order 2), together with the dominant eigenvalue λ₁. Its zeros are those of the Jacobi
    polynomial that nearly minimises the mean response under that law. They stay below 0.8 λ₁, so that
    the denominator Tr F(ρ) cannot vanish. A pure state gets virtual distillation from every design.

    Args:
        moments: The N moments, starting with Tr ρ = 1. If no state has them, as can happen with
            shots, the nearest ones that keep Tr ρᴺ are used.
        n_wires: The number of qubits that ρ describes.
        design: `"adaptive"`, the paper's `"type1"` or `"type2"`, or `"vd"` for virtual distillation.
            A `PermutationFilter` gives an equal filter.

    Returns:
        A filter of order `len(moments)`.

    Raises:
        ValueError: If the moments are not finite real numbers that start with 1, or if the design is
            unknown, is `"dominant"`, or is a filter of another order.

    Example:
        >>> spectrum = np.array([0.7, 0.1, 0.1, 0.1])
        >>> moments = [np.sum(spectrum**n) for n in (1, 2, 3)]
        >>> pf.design_filter(moments, n_wires=2).zeros.round(4)
        array([0.1, 0.1])
    """
    values = concrete(moments)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError(f"moments must be a list of finite real numbers, got {moments!r}.")
    if not len(values) or abs(values[0] - 1) > 1e-4:
        raise ValueError(
            f"moments must start with Tr ρ = 1 and go on with Tr ρ², Tr ρ³, ...; got {moments!r}."
        )
    n_wires = check_integer("n_wires", n_wires)
    design = check_design(design, len(values))
    if design == DOMINANT:
        raise ValueError(
            'design="dominant" cannot be made from moments. Give it to permutation_filter with '
            'scheme="single-copy", or use design="adaptive".'
        )
    return PermutationFilter(design_zeros(values.astype(float), n_wires, design))


def least_moment(order: int, n_wires: int) -> float:
    """Return Tr ρⁿ of the fully mixed state, or the smallest number whose square is still a float."""
    return max(2.0 ** (-n_wires * (order - 1)), 1e-150)


def _clip_moments(moments: Tensor, n_wires: int) -> Tensor:
    """Move each moment into the range that Tr ρᴺ leaves it, by the p-norms of a spectrum.

    The highest order moves least, because it is the one that gets most of a shot budget.
    """
    order = len(moments)
    top_moment = min(max(moments[-1], least_moment(order, n_wires)), 1.0)
    clipped = [1.0]
    for n in range(2, order + 1):
        low = max(top_moment ** (n / order), least_moment(n, n_wires))
        high = top_moment ** ((n - 1) / (order - 1))
        clipped.append(min(max(moments[n - 1], low), high))
    return anp.array(clipped)


def project_moments(moments: np.ndarray, n_wires: int) -> np.ndarray:
    """Clip the moments, and impose the bounds between neighbours too, such as the convexity of log Tr ρⁿ."""
    clipped = _clip_moments(moments, n_wires)
    for n in range(len(clipped) - 2, 1, -1):
        low = max(clipped[n] ** (n / (n + 1)), clipped[n] ** 2 / clipped[n + 1])
        high = clipped[n] ** ((n - 1) / n)
        clipped[n - 1] = min(max(clipped[n - 1], low), high)
    return clipped


def design_zeros(
    moments: Tensor,
    n_wires: int,
    design: Design,
    errors: np.ndarray | None = None,
    tolerance: Tensor = 0.0,
) -> Tensor:
    """Return a design's zeros, as an Autograd function of the moments.

    Args:
        moments: Tr ρ to Tr ρᴺ. They may have a last axis for a batch, which the zeros then have too,
            unless the design is a fixed filter.
        n_wires: The number of qubits that ρ describes.
        design: The name of a design, or a fixed filter.
        errors: The moments' standard errors. With them the zeros shrink towards 0, as far as what they
            would remove is lost in the error of Tr ρᴺ. That leaves a bias of at most about a sixth of the
            error, and spares the variance that the zeros would cost.
        tolerance: The fit ignores deviations of the moments below this size. Means over twirls or
            trajectories need it, since they fit no one spectrum exactly.
    """
    if isinstance(design, PermutationFilter):
        return design.zeros

    order = len(moments)
    if order == 2 and design == "adaptive":
        purity_error = None if errors is None else errors[1]
        return _mean_noise_zero(moments[1], n_wires, purity_error)

    if anp.ndim(moments) > 1:
        batch_size = anp.shape(moments)[1]
        columns = []
        for i, column_tolerance in enumerate(np.broadcast_to(tolerance, batch_size)):
            column_errors = None if errors is None else errors[:, i]
            columns.append(design_zeros(moments[:, i], n_wires, design, column_errors, column_tolerance))
        return anp.stack(columns, axis=1)

    if design == "adaptive" and order > 1:

        def zeros_from(higher_moments: Tensor) -> Tensor:
            return _fitted_zeros([1.0, *higher_moments], n_wires, design, errors, tolerance)

        return by_complex_step(zeros_from, moments[1:])  # Tr ρ is always 1, and needs no step
    return _fitted_zeros(moments, n_wires, design, errors, tolerance)


def _fitted_zeros(
    moments: Tensor, n_wires: int, design: str, errors: np.ndarray | None, tolerance: Tensor
) -> Tensor:
    """Return the zeros for one state, after fitting its spectrum."""
    order = len(moments)
    moments = _clip_moments(moments, n_wires)
    if order == 1 or moments[-1] > 1 - _PURE:
        return np.zeros(order - 1)

    n_noise = _n_noise_eigenvalues(n_wires)
    plain_moments = getval(moments).real
    least_errors = _ROUNDING * plain_moments if errors is None else errors
    fit_errors = np.maximum(least_errors, np.minimum(tolerance, plain_moments))
    fit = fit_spectrum(moments, n_noise, fit_errors)
    if errors is None or moments[-1] > _RESOLVED * errors[-1]:
        _warn_unless_dominant(fit)

    if design == "vd":
        return np.zeros(order - 1)
    if design == "adaptive":
        zeros = adaptive_zeros(fit.law, order - 1)
        zeros = zeros * min(1.0, _HIGHEST_ZERO * fit.dominant / zeros[-1])
    elif design == "type2":
        zeros = _type2_zeros(fit.moments, n_noise)
    else:
        zeros = _type1_zeros(fit.moments, n_noise)

    if errors is None:
        return zeros
    return zeros * _shrinkage(fit.noise_power_sum, errors[-1])


def _n_noise_eigenvalues(n_wires: int) -> float:
    return 2.0 ** min(n_wires, 100) - 1  # more would change no digit of a result


def _shrinkage(noise_power_sum: Tensor, error: np.ndarray) -> Tensor:
    """Return the factor on zeros that remove `noise_power_sum` from a Tr ρᴺ with this standard error."""
    return noise_power_sum**2 / (noise_power_sum**2 + (error / 3) ** 2)


def _mean_noise_zero(purity: Tensor, n_wires: int, error: np.ndarray | None) -> Tensor:
    """Return the adaptive design's zero at order 2, in closed form, for equal noise eigenvalues."""
    n_noise = _n_noise_eigenvalues(n_wires)
    dimension = n_noise + 1
    excess_purity = anp.clip(purity, least_moment(2, n_wires), 1.0) * dimension - 1
    dominant = (1 + anp.sqrt(n_noise * anp.maximum(excess_purity, 1e-30))) / dimension
    is_mixed = concrete(purity) <= 1 - _PURE
    noise_mean = (1 - dominant) / n_noise * is_mixed

    is_resolved = True if error is None else concrete(purity) > _RESOLVED * error
    if np.any(is_resolved & (concrete(noise_mean) > _NOT_DOMINANT * concrete(dominant))):
        warn_no_dominant_eigenvalue()

    zero = anp.minimum(noise_mean, _HIGHEST_ZERO * dominant)
    if error is not None:
        zero = zero * _shrinkage(n_noise * noise_mean**2, error)
    return anp.expand_dims(zero, 0)


def warn_no_dominant_eigenvalue() -> None:
    warn(
        "The moments show no clearly dominant eigenvalue: the state is close to fully mixed, or its "
        "largest eigenvalues are alike. Distillation cannot single out the noiseless state there. "
        "Reduce the noise or the depth."
    )


def _warn_unless_dominant(fit: SpectrumFit) -> None:
    """Warn if the fit's leading noise eigenvalues come close to λ₁."""
    moments = fit.moments
    order = len(moments)
    # The fit can mistake a tie for the top for a long tail, so be stricter where a tie is possible.
    tie_possible = order > 2 and 2 * (moments[-1] / 2) ** (1 - 1 / order) <= moments[-2]
    if fit.law.ratio(order - 1) > _NOT_DOMINANT * fit.dominant / (1 + tie_possible):
        warn_no_dominant_eigenvalue()


def _type1_zeros(moments: Tensor, n_noise: float) -> Tensor:
    """Put all zeros at the noise's mean, but far enough below λ₁ that Tr F(ρ) is not lost to rounding."""
    n_zeros = len(moments) - 1
    highest = (1 - 1e-6 ** (1 / n_zeros)) * moments[-1] / moments[-2]
    return min(pareto.noise_mean(moments, n_noise), highest) * np.ones(n_zeros)


def _type2_zeros(moments: Tensor, n_noise: float) -> Tensor:
    """Return the best zeros for a fitted Pareto law, or Type-1's where no such law fits."""
    order = len(moments)
    law = pareto.fit_moments(moments, n_noise) if order > 2 else None
    if law is None:
        return _type1_zeros(moments, n_noise)
    if law.shape < order:
        warn(
            'The Pareto fit of design="type2" has a shape k below the order, so its tail, which '
            "the state does not have, places the zeros. The result can be far worse than virtual "
            'distillation. Use design="adaptive".'
        )
    return pareto.optimal_zeros(law, order)
