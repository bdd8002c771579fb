"""The adaptive design: fit a beta law to the noise spectrum, and put the zeros where it has weight.

Write sₖ = Tr ρᵏ − λ₁ᵏ for the power sums of the noise eigenvalues, with s₀ their number. For a
beta law on [0, u] the ratios rₖ = sₖ₊₁ / sₖ are u (a + k) / (a + b + k), so three of them fix it.
With only two, or when they show a long tail, b is large and the law is a gamma law. With only one,
all the eigenvalues are taken as equal. The law predicts s_N, and λ₁ is the value for which that
prediction is right.
"""

from typing import NamedTuple

import autograd
import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from scipy.optimize import brentq

from ..autodiff import Tensor, newton_step

_NARROWEST = 1e-13  # the least growth from one ratio to the next, as a share of it
_LONGEST_TAIL = 1 - 1e-6  # at 1, the beta law's upper end would be infinite
_SHORTEST_TAIL = 1e-3
_RESOLVED = 3.0  # standard errors by which a power sum must exceed zero to be used
_SEARCH_POINTS = 24
_FLATTEST = 1e-6


class NoiseLaw(NamedTuple):
    """Eigenvalues with ratios rₖ = ``scale`` (``a`` + k) / (``a`` + ``b`` + k), for k ≥ 1."""

    a: Tensor
    b: Tensor
    scale: Tensor

    def ratio(self, k: int) -> Tensor:
        return self.scale * (self.a + k) / (self.a + self.b + k)


class SpectrumFit(NamedTuple):
    """The dominant eigenvalue, the law of the others, and their power sum s_N."""

    dominant: Tensor
    law: NoiseLaw
    residue: Tensor


def _law(sums: list[Tensor]) -> tuple[NoiseLaw, Tensor]:
    """The law with the highest ratios of ``sums``, and the last sum. Ratios are made to rise."""
    ratios = [sums[1] / sums[0]]
    reached = sums[1]
    for power_sum in sums[2:]:
        ratios.append(max(power_sum / reached, ratios[-1] * (1 + _NARROWEST)))
        reached = reached * ratios[-1]
    if len(ratios) == 1:
        ratios.append(ratios[0] * (1 + _NARROWEST))
    k, top, rise = len(ratios) - 1, ratios[-1], ratios[-1] - ratios[-2]
    slowing = rise / (ratios[-2] - ratios[-3]) if k > 1 else _LONGEST_TAIL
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
    return SpectrumFit(dominant, law, residue)


def _mismatch(dominant: Tensor, moments: Tensor, n_noise: float, depth: int) -> Tensor:
    residue = _fit_at(dominant, moments, n_noise, depth).residue
    return (dominant ** len(moments) + residue) / moments[-1] - 1


def _solve(moments: np.ndarray, n_noise: float, depth: int) -> tuple[float, bool]:
    """The largest λ₁ that the fit agrees with, or else its lower limit; and which it is."""
    numbers = moments.tolist()
    highest = numbers[-1] ** (1 / len(numbers))
    lowest = min(numbers[-1] / numbers[-2], highest)
    arguments = numbers, n_noise, depth
    points = highest - (highest - lowest) * np.linspace(0, 1, _SEARCH_POINTS) ** 3
    for index, point in enumerate(points.tolist()):
        if _mismatch(point, *arguments) <= 0:
            if index == 0:
                return point, True
            return brentq(_mismatch, point, points[index - 1], arguments, xtol=1e-300), True
    return lowest, False


def fit_spectrum(moments: Tensor, n_noise: float, errors: np.ndarray) -> SpectrumFit:
    """Fit λ₁ and the noise law to the moments that stand clear of their standard ``errors``."""
    plain, order = getval(moments), len(moments)
    depth = order - 1
    dominant, exact = _solve(plain, n_noise, depth)
    while depth > 1:
        through_dominant = depth / order * dominant ** (depth - order) * errors[-1]
        error = np.hypot(errors[depth - 1], through_dominant)
        if plain[depth - 1] - dominant**depth > _RESOLVED * error:
            break
        depth -= 1
        dominant, exact = _solve(plain, n_noise, depth)
    if isbox(moments):
        slope = autograd.grad(_mismatch)(dominant, plain, n_noise, depth) if exact else 0.0
        if slope * dominant < _FLATTEST:  # λ₁ is at its lower limit, and moves with it
            dominant = newton_step(dominant, -moments[-1] / moments[-2])
        else:
            for _ in range(2):
                step = _mismatch(dominant, moments, n_noise, depth) / slope
                dominant = newton_step(dominant, step)
    return _fit_at(dominant, moments, n_noise, depth)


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
    return anp.linalg.eigh(law.scale * (anp.diag(even + odd) + links + links.T))[0]
