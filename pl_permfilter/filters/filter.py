"""The permutation filter: a polynomial in ρ, given by its zeros."""

from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from ..support.autodiff import Tensor, concrete


@dataclass(frozen=True, eq=False, init=False)
class PermutationFilter:
    """A fixed filter F(ρ) = ρ (ρ − β₁) ... (ρ − βₘ), of order N = m + 1, to pass as `design=`.

    A filter is frozen and hashable, and two filters with the same zeros are equal.

    Args:
        zeros: The real zeros β, which the attribute `zeros` holds in rising order. The zero at the origin
            is always there, and is not listed. All zeros at 0 is virtual distillation, and an empty list
            is no mitigation.

    Raises:
        ValueError: If the zeros are not a list of finite real numbers.

    Example:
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
        """The order N, which is the highest power of ρ."""
        return len(self.zeros) + 1

    @property
    def coefficients(self) -> np.ndarray:
        """The coefficients of ρᴺ, ρᴺ⁻¹, ..., ρ, in that order, which the paper calls α. The first is 1."""
        return power_weights(self.zeros)[::-1]

    def response(self, eigenvalues: ArrayLike) -> np.ndarray:
        """Return what the filter makes of each eigenvalue.

        Args:
            eigenvalues: The values λ, in an array of any shape.

        Returns:
            The response h(λ) = λ ∏(λ − βₙ), in the same shape.
        """
        values = np.asarray(eigenvalues, dtype=float)
        return values * np.prod(values[..., None] - self.zeros, axis=-1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PermutationFilter) and np.array_equal(self.zeros, other.zeros)

    def __hash__(self) -> int:
        return hash(tuple(self.zeros))

    def __repr__(self) -> str:
        return f"PermutationFilter(zeros={self.zeros.tolist()})"


def power_weights(zeros: Tensor) -> Tensor:
    """Return the coefficients of ρ, ρ², ..., ρᴺ, as an Autograd function of the zeros.

    The zeros may have a last axis for a batch, which the coefficients then have too.
    """
    order = len(zeros) + 1
    batch_shape = anp.shape(zeros)[1:]
    times_rho = np.eye(order, k=-1)
    coefficients = np.zeros((order, *batch_shape))
    coefficients[0] = 1
    for index in range(len(zeros)):
        coefficients = anp.dot(times_rho, coefficients) - zeros[index] * coefficients
    return coefficients
