"""The adaptive design: fit a beta law to the noise spectrum, and put the zeros where it has weight.

Write sₖ = Tr ρᵏ − λ₁ᵏ for the power sums of the noise eigenvalues, with s₀ their number. For a
beta law on [0, u] the ratios rₖ = sₖ₊₁ / sₖ are u (a + k) / (a + b + k), so three of them fix it.
With only two, or when they show a long tail, b is large and the law is a gamma law. With only one,
all the eigenvalues are taken as equal. The law predicts s_N, and λ₁ is the value for which that
prediction is right.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval
from scipy.optimize import brentq

from ..support.autodiff import Tensor, newton_step, newton_steps_for

_NARROWEST = 1e-13  # the least growth from one ratio to the next, as a fraction of it
_LONGEST_TAIL = 1 - 1e-6  # at 1, the beta law's upper end would be infinite
_SHORTEST_TAIL = 1e-3
_UNNOTICED = 1e-18  # a change in a moment that rounding would undo
_SEARCH_POINTS = 24
_FLATTEST = 1e-6  # a mismatch with a smaller derivative in log λ₁ does not fix λ₁
_COMPLEX_STEP = 1e-100


class NoiseLaw(NamedTuple):
    """A beta law for the noise eigenvalues, with the parameters `a` and `b`, on [0, `scale`]."""

    a: Tensor
    b: Tensor
    scale: Tensor

    def ratio(self, k: int) -> Tensor:
        """Return rₖ, the power sum sₖ₊₁ over sₖ, for k ≥ 1."""
        return self.scale * (self.a + k) / (self.a + self.b + k)


class SpectrumFit(NamedTuple):
    """The dominant eigenvalue, the law of the others, their power sum s_N, and the moments used."""

    dominant: Tensor
    law: NoiseLaw
    noise_power_sum: Tensor
    moments: Sequence[Tensor]


def _law_from(power_sums: list[Tensor]) -> tuple[NoiseLaw, Tensor]:
    """Return the law with the highest ratios of the power sums, and the last sum that it implies.

    The ratios of a true spectrum rise, so those that do not are raised.
    """
    ratio = power_sums[1] / power_sums[0]
    last_sum = power_sums[1]
    rises = []
    for power_sum in power_sums[2:]:
        rises.append(max(power_sum / last_sum - ratio, _NARROWEST * ratio))
        ratio = ratio + rises[-1]
        last_sum = last_sum * ratio
    rises = rises or [_NARROWEST * ratio]

    k = len(rises)
    slowing = rises[-1] / rises[-2] if k > 1 else _LONGEST_TAIL
    slowing = min(max(slowing, _SHORTEST_TAIL), _LONGEST_TAIL)
    total = 2 / (1 - slowing)  # a + b + k
    headroom = rises[-1] * (total - 1)  # from the highest ratio to the law's upper end
    scale = ratio + headroom
    law = NoiseLaw(a=total * ratio / scale - k, b=total * headroom / scale, scale=scale)
    return law, last_sum


def _fit_at(dominant: Tensor, moments: Tensor, n_noise: float, n_sums: int) -> SpectrumFit:
    """Return the fit for a given λ₁, from the power sums s₀ to s_k, where k is `n_sums`."""
    power_sums = [n_noise, *(moments[k - 1] - dominant**k for k in range(1, n_sums + 1))]
    law, power_sum = _law_from(power_sums)
    for k in range(n_sums, len(moments)):
        power_sum = power_sum * law.ratio(k)
    return SpectrumFit(dominant, law, power_sum, moments)


def _mismatch(dominant: Tensor, moments: Tensor, n_noise: float, n_sums: int) -> Tensor:
    """Return the relative error of the Tr ρᴺ that the fit for a given λ₁ predicts."""
    fit = _fit_at(dominant, moments, n_noise, n_sums)
    return (dominant ** len(moments) + fit.noise_power_sum) / moments[-1] - 1


def _least_dominant(moments: Sequence[Tensor], n_sums: int) -> Tensor:
    """Return a lower limit of λ₁, since Tr ρⁿ⁺¹ is at most λ₁ Tr ρⁿ."""
    return (moments[-1] / moments[n_sums - 1]) ** (1 / (len(moments) - n_sums))


@lru_cache(maxsize=16)  # each complex step asks again
def _find_dominant(moments: tuple[float, ...], n_noise: float, n_sums: int) -> tuple[float, bool]:
    """Return the largest λ₁ without a mismatch and True, or else the lower limit of λ₁ and False."""
    highest = moments[-1] ** (1 / len(moments))
    lowest = min(_least_dominant(moments, n_sums), highest)
    arguments = (moments, n_noise, n_sums)
    points = highest - (highest - lowest) * np.linspace(0, 1, _SEARCH_POINTS) ** 3
    for index, point in enumerate(points.tolist()):
        if _mismatch(point, *arguments) <= 0:
            if index == 0:
                return point, True
            return brentq(_mismatch, point, points[index - 1], arguments, xtol=1e-300), True
    return lowest, False


def _fit(moments: Sequence[Tensor], n_noise: float, n_sums: int) -> SpectrumFit:
    """Find λ₁ on plain numbers, give it its derivatives by Newton steps, and return the fit there."""
    plain_moments = tuple(float(getval(moment).real) for moment in moments)
    dominant, is_root = _find_dominant(plain_moments, n_noise, n_sums)
    n_steps = newton_steps_for(moments)
    if not n_steps:
        return _fit_at(dominant, moments, n_noise, n_sums)

    derivative = 0.0
    if is_root:
        stepped = np.complex128(dominant, _COMPLEX_STEP)
        derivative = _mismatch(stepped, plain_moments, n_noise, n_sums).imag / _COMPLEX_STEP
    if derivative * dominant < _FLATTEST:  # λ₁ is at its lower limit, and moves with it
        dominant = newton_step(dominant, -_least_dominant(moments, n_sums))
    else:
        for _ in range(n_steps):
            step = _mismatch(dominant, moments, n_noise, n_sums) / derivative
            dominant = newton_step(dominant, step)
    return _fit_at(dominant, moments, n_noise, n_sums)


def _predict_moment(moments: Sequence[Tensor], n_noise: float, n: int) -> Tensor:
    """Predict Tr ρⁿ by a fit that uses only the lower moments and the last."""
    fit = _fit(moments, n_noise, n - 1)
    previous_sum = moments[n - 2] - fit.dominant ** (n - 1)
    return fit.dominant**n + previous_sum * fit.law.ratio(n - 1)


def fit_spectrum(moments: Tensor, n_noise: float, errors: np.ndarray) -> SpectrumFit:
    """Fit λ₁ and the noise law, using each moment as far as its standard error allows.

    If Tr ρⁿ is within n + 1 errors of what the lower moments predict, it tells nothing new and the
    fit stops there: the higher the moment, the less it can gain and the more a fluke would cost.
    Beyond that its deviation is let in by degrees, so that the fit has no jump.
    """
    order = len(moments)
    adjusted = list(moments)
    for n in range(2, order):
        plain = [getval(moment).real for moment in adjusted]
        error_through_dominant = n / order * plain[-1] ** (n / order - 1) * errors[-1]
        threshold = (n + 1) * np.hypot(errors[n - 1], error_through_dominant)
        plain_deviation = abs(plain[n - 1] - _predict_moment(plain, n_noise, n))
        if plain_deviation <= threshold:
            adjusted[n - 1] = _predict_moment(adjusted, n_noise, n)
            return _fit(adjusted, n_noise, n - 1)
        if threshold**2 > _UNNOTICED * plain_deviation:
            deviation = adjusted[n - 1] - _predict_moment(adjusted, n_noise, n)
            adjusted[n - 1] = adjusted[n - 1] - threshold**2 / deviation
    return _fit(adjusted, n_noise, order - 1)


def adaptive_zeros(law: NoiseLaw, n_zeros: int) -> Tensor:
    """Return zeros that nearly minimise the mean of |h| under the law.

    The best polynomial in that sense, for a weight w on [0, u], is close to the orthogonal one for
    the weight w² √(λ (u − λ)). Here that is a Jacobi polynomial, whose zeros are the eigenvalues of
    the tridiagonal matrix of its recurrence.
    """
    a = max(2 * law.a + 1.5, 0.5)
    b = 2 * law.b
    chain_sequence = [0.0, a / (a + b)]
    for n in range(1, n_zeros):
        t = a + b + 2 * n
        chain_sequence.append(n * (n + b - 1) / ((t - 2) * (t - 1)))
        chain_sequence.append((n + a) * (t - n - 1) / ((t - 1) * t))
    even = anp.array(chain_sequence[::2])
    odd = anp.array(chain_sequence[1::2])

    off_diagonal = anp.diag(anp.sqrt(odd[:-1] * even[1:]), 1)
    matrix = law.scale * (anp.diag(even + odd) + off_diagonal + off_diagonal.T)
    if not np.iscomplexobj(getval(matrix)):
        return anp.linalg.eigh(matrix)[0]
    vectors = np.linalg.eigh(matrix.real)[1]  # a complex step moves each eigenvalue to first order
    return np.diag(vectors.T @ matrix @ vectors)
