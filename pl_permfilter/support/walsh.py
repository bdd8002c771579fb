"""Linear maps that act on each wire alone, such as that from probabilities to the means of parities."""

from collections.abc import Iterable
from functools import cache

import autograd.numpy as anp
import numpy as np
from scipy.linalg import hadamard

from .autodiff import Tensor

_LARGEST_FACTOR = 64
_hadamard = cache(lambda size: hadamard(size, dtype=float))


def kron_dot(matrices: Iterable[Tensor], vector: Tensor) -> Tensor:
    """Return (M₁ ⊗ M₂ ⊗ ...) @ ``vector``, without forming the product.

    Further axes of ``vector`` are kept.
    """
    batch = anp.shape(vector)[1:]
    for matrix in matrices:  # each takes the leading axis, and leaves its own at the end
        vector = anp.dot(anp.reshape(vector, (anp.shape(matrix)[1], -1)).T, matrix.T)
    if not batch:
        return anp.ravel(vector)
    return anp.moveaxis(anp.reshape(vector, (*batch, -1)), -1, 0)


def walsh(vector: Tensor) -> Tensor:
    """Return the Walsh-Hadamard transform of the last axis: entry m is Σ_z (-1)^|m & z| vector[z]."""
    factors = []
    remaining = anp.shape(vector)[-1]
    while remaining > 1:
        factors.append(_hadamard(min(remaining, _LARGEST_FACTOR)))
        remaining //= len(factors[-1])
    return kron_dot(factors, vector.T).T


def interleaved(vector: Tensor, first: int, second: int, n_sites: int) -> Tensor:
    """Reorder the first axis from the digits a₁ a₂ ... b₁ b₂ ... to a₁ b₁ a₂ b₂ ....

    There are ``n_sites`` digits a, in the base ``first``, and as many digits b, in the base ``second``.
    """
    axes = [axis for site in range(n_sites) for axis in (site, n_sites + site)]
    digits = anp.reshape(vector, (first,) * n_sites + (second,) * n_sites + (-1,))
    return anp.reshape(anp.transpose(digits, [*axes, 2 * n_sites]), anp.shape(vector))


def separated(vector: Tensor, first: int, second: int, n_sites: int) -> Tensor:
    """Return the inverse of :func:`interleaved`."""
    axes = [*range(0, 2 * n_sites, 2), *range(1, 2 * n_sites, 2)]
    digits = anp.reshape(vector, (first, second) * n_sites + (-1,))
    return anp.reshape(anp.transpose(digits, [*axes, 2 * n_sites]), anp.shape(vector))


def bits_of(numbers: np.ndarray, width: int) -> np.ndarray:
    """Return binary digits along a new last axis, the most significant first, as PennyLane orders wires."""
    return ((np.asarray(numbers)[..., None] >> np.arange(width)[::-1]) & 1).astype(np.uint8)
