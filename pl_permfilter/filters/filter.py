"""The permutation filter: a polynomial in ρ, given by its zeros."""

from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from ..support.autodiff import Tensor, concrete


@dataclass(frozen=True, eq=False, init=False)
class PermutationFilter:
    """The filter F(ρ) = ρ (ρ − β₁) ... (ρ − β_{N−1}), of order N.

    Args:
        zeros: The N − 1 real zeros β. The zero at the origin is always there, and is not listed.
            All zeros at 0 is virtual distillation; none at all is no mitigation.

    >>> f = pf.PermutationFilter(zeros=[0.02, 0.01])
    >>> f.order, f.zeros, f.coefficients
    (3, array([0.01, 0.02]), array([ 1.e+00, -3.e-02,  2.e-04]))
    """

    zeros: np.ndarray

    def __init__(self, zeros: ArrayLike) -> None:
        values = np.atleast_1d(concrete(zeros))
        if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise ValueError(f"zeros must be a list of finite real numbers, got {zeros!r}.")
        values = np.sort(values.astype(float))
        values.flags.writeable = False
        object.__setattr__(self, "zeros", values)

    @property
    def order(self) -> int:
        """N, the highest power of ρ."""
        return len(self.zeros) + 1

    @property
    def coefficients(self) -> np.ndarray:
        """The paper's α: the weights of ρᴺ, ρᴺ⁻¹, ..., ρ, in that order. The first is 1."""
        return power_weights(self.zeros)[::-1]

    def response(self, eigenvalues: ArrayLike) -> np.ndarray:
        """h(λ) = λ ∏(λ − βₙ), what the filter makes of each eigenvalue."""
        values = np.asarray(eigenvalues, dtype=float)
        return values * np.prod(values[..., None] - self.zeros, axis=-1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PermutationFilter) and np.array_equal(self.zeros, other.zeros)

    def __hash__(self) -> int:
        return hash(tuple(self.zeros))

    def __repr__(self) -> str:
        return f"PermutationFilter(zeros={self.zeros.tolist()})"


def power_weights(zeros: Tensor) -> Tensor:
    """The weights of ρ, ρ², ..., ρᴺ, as an Autograd function of the zeros. Both may have a batch axis."""
    size = len(zeros) + 1
    weights, raise_power = np.zeros((size, *anp.shape(zeros)[1:])), np.eye(size, k=-1)
    weights[0] = 1
    for index in range(len(zeros)):
        weights = anp.dot(raise_power, weights) - zeros[index] * weights
    return weights
