"""The Walsh-Hadamard transform, which links probabilities to the means of parities."""

from functools import cache

import autograd.numpy as anp
import numpy as np
from scipy.linalg import hadamard

from .autodiff import Tensor

_LARGEST_FACTOR = 64
_hadamard = cache(lambda size: hadamard(size, dtype=float))


def walsh(vector: Tensor) -> Tensor:
    """Along the last axis, entry m becomes Σ_z (-1)^|m & z| vector[z]. Twice, it scales by the length."""
    shape = anp.shape(vector)
    remaining = shape[-1]
    vector = anp.reshape(vector, (-1, remaining)).T if len(shape) > 1 else vector
    while remaining > 1:
        factor = min(remaining, _LARGEST_FACTOR)
        vector = anp.ravel(anp.dot(anp.reshape(vector, (factor, -1)).T, _hadamard(factor)))
        remaining //= factor
    return anp.reshape(vector, shape) if len(shape) > 1 else vector


def bits_of(numbers: np.ndarray, width: int) -> np.ndarray:
    """Binary digits along a new last axis, the most significant first, as PennyLane orders wires."""
    return ((np.asarray(numbers)[..., None] >> np.arange(width)[::-1]) & 1).astype(np.uint8)
