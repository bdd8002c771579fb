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

_NARROWEST = 1e-13  # the least growth from one ratio to the next, as a share of it
_LONGEST_TAIL = 1 - 1e-6  # at 1, the beta law's upper end would be infinite
_SHORTEST_TAIL = 1e-3
_UNNOTICED = 1e-18  # a change in a moment that rounding would undo
_SEARCH_POINTS = 24
_FLATTEST = 1e-6
_STEP = 1e-100  # imaginary, for a derivative


class NoiseLaw(NamedTuple):
    """Eigenvalues with ratios rₖ = ``scale`` (``a`` + k) / (``a`` + ``b`` + k), for k ≥ 1."""

    a: Tensor
    b: Tensor
    scale: Tensor

    def ratio(self, k: int) -> Tensor:
        return self.scale * (self.a + k) / (self.a + self.b + k)


class SpectrumFit(NamedTuple):
    """The dominant eigenvalue, the law of the others, their power sum s_N, and the moments used."""

    dominant: Tensor
    law: NoiseLaw
    residue: Tensor
    moments: Sequence[Tensor]


def _law(sums: list[Tensor]) -> tuple[NoiseLaw, Tensor]:
    """The law with the highest ratios of ``sums``, and the last sum. Ratios are made to rise."""
    top, reached, rises = sums[1] / sums[0], sums[1], []
    for power_sum in sums[2:]:
        rises.append(max(power_sum / reached - top, _NARROWEST * top))
        top = top + rises[-1]
        reached = reached * top
    rises = rises or [_NARROWEST * top]
    k, rise = len(rises), rises[-1]
    slowing = rise / rises[-2] if k > 1 else _LONGEST_TAIL
    slowing = min(max(slowing, _SHORTEST_TAIL), _LONGEST_TAIL)
    total = 2 / (1 - slowing)  # a + b + k
    headroom = rise * (total - 1)  # from the top ratio to the upper end
    scale = top + headroom
    return NoiseLaw(a=total * top / scale - k, b=total * headroom / scale, scale=scale), reached


def _fit_at(dominant: Tensor, moments: Tensor, n_noise: float, depth: int) -> SpectrumFit:
    """The fit for a given λ₁, from the power sums up to ``depth``."""
    sums = [n_noise, *(moments[k - 1] - dominant**k for k in range(1, depth + 1))]
    law, residue = _law(sums)
    for k in range(depth, len(moments)):
        residue = residue * law.ratio(k)
    return SpectrumFit(dominant, law, residue, moments)


def _mismatch(dominant: Tensor, moments: Tensor, n_noise: float, depth: int) -> Tensor:
    residue = _fit_at(dominant, moments, n_noise, depth).residue
    return (dominant ** len(moments) + residue) / moments[-1] - 1


def _lower_limit(moments: Sequence[Tensor], depth: int) -> Tensor:
    """Of λ₁: from one order to the next, Tr ρⁿ falls by that factor or more."""
    return (moments[-1] / moments[depth - 1]) ** (1 / (len(moments) - depth))


@lru_cache(maxsize=16)  # each complex step asks again
def _solve(moments: tuple[float, ...], n_noise: float, depth: int) -> tuple[float, bool]:
    """The largest λ₁ that the fit agrees with, or else its lower limit; and which it is."""
    highest = moments[-1] ** (1 / len(moments))
    lowest = min(_lower_limit(moments, depth), highest)
    arguments = moments, n_noise, depth
    points = highest - (highest - lowest) * np.linspace(0, 1, _SEARCH_POINTS) ** 3
    for index, point in enumerate(points.tolist()):
        if _mismatch(point, *arguments) <= 0:
            if index == 0:
                return point, True
            return brentq(_mismatch, point, points[index - 1], arguments, xtol=1e-300), True
    return lowest, False


def _fit(moments: Sequence[Tensor], n_noise: float, depth: int) -> SpectrumFit:
    plain = tuple(float(getval(moment).real) for moment in moments)
    dominant, exact = _solve(plain, n_noise, depth)
    if n_steps := newton_steps_for(moments):
        slope = (
            _mismatch(np.complex128(dominant, _STEP), plain, n_noise, depth).imag / _STEP if exact else 0.0
        )
        if slope * dominant < _FLATTEST:  # λ₁ is at its lower limit, and moves with it
            dominant = newton_step(dominant, -_lower_limit(moments, depth))
        else:
            for _ in range(n_steps):
                step = _mismatch(dominant, moments, n_noise, depth) / slope
                dominant = newton_step(dominant, step)
    return _fit_at(dominant, moments, n_noise, depth)


def _predicted(moments: Sequence[Tensor], n_noise: float, order: int) -> Tensor:
    """Tr ρⁿ at ``order``, by a fit that uses only the moments below it and the last."""
    fit = _fit(moments, n_noise, order - 1)
    lower = moments[order - 2] - fit.dominant ** (order - 1)
    return fit.dominant**order + lower * fit.law.ratio(order - 1)


def fit_spectrum(moments: Tensor, n_noise: float, errors: np.ndarray) -> SpectrumFit:
    """Fit λ₁ and the noise law, believing each moment as far as its standard error allows.

    If Tr ρⁿ is within n + 1 errors of what the lower moments predict, it tells nothing new and the
    fit stops there: the higher the moment, the less it can gain and the more a fluke would cost.
    Beyond that its surprise is let in by degrees, so that the fit has no jump.
    """
    kept, order = list(moments), len(moments)
    for n in range(2, order):
        plain = [getval(moment).real for moment in kept]
        through_dominant = n / order * plain[-1] ** (n / order - 1) * errors[-1]
        threshold = (n + 1) * np.hypot(errors[n - 1], through_dominant)
        surprise = abs(plain[n - 1] - _predicted(plain, n_noise, n))
        if surprise <= threshold:
            kept[n - 1] = _predicted(kept, n_noise, n)
            return _fit(kept, n_noise, n - 1)
        if threshold**2 > _UNNOTICED * surprise:
            kept[n - 1] = kept[n - 1] - threshold**2 / (kept[n - 1] - _predicted(kept, n_noise, n))
    return _fit(kept, n_noise, order - 1)


def adaptive_zeros(law: NoiseLaw, count: int) -> Tensor:
    """Zeros that nearly minimise the mean of |h| under ``law``.

    The best polynomial in that sense, for a weight w on [0, u], is close to the orthogonal one for
    the weight w² √(λ (u − λ)). Here that is a Jacobi polynomial, found from its recurrence.
    """
    a, b = max(2 * law.a + 1.5, 0.5), 2 * law.b
    chain = [0.0, a / (a + b)]
    for n in range(1, count):
        t = a + b + 2 * n
        chain += [n * (n + b - 1) / ((t - 2) * (t - 1)), (n + a) * (t - n - 1) / ((t - 1) * t)]
    even, odd = anp.array(chain[::2]), anp.array(chain[1::2])
    links = anp.diag(anp.sqrt(odd[:-1] * even[1:]), 1)
    matrix = law.scale * (anp.diag(even + odd) + links + links.T)
    if not np.iscomplexobj(getval(matrix)):
        return anp.linalg.eigh(matrix)[0]
    vectors = np.linalg.eigh(matrix.real)[1]  # a complex step moves each eigenvalue to first order
    return np.diag(vectors.T @ matrix @ vectors)
