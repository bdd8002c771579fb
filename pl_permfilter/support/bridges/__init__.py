"""Calling a function that is written with ``autograd.numpy`` from JAX and Torch.

The function takes a real vector x of n entries to a real vector. Its derivatives are functions of the
same kind and cross the same bridge, so they can be differentiated in turn.
"""

from collections.abc import Callable
from typing import Any

import autograd
import autograd.numpy as anp

Tensor = Any  # a number, or an array of NumPy, Autograd, JAX or Torch
VectorFunction = Callable[[Tensor], Tensor]


def pullback(function: VectorFunction, n_inputs: int) -> VectorFunction:
    """Return the product J(x)ᵀv, as a function of x followed by v. It takes one backward run."""
    return lambda both: autograd.make_vjp(function)(both[:n_inputs])[0](both[n_inputs:])


def flat_jacobian(function: VectorFunction) -> VectorFunction:
    """Return the rows of J(x), one after another. It takes a backward run for each row."""
    return lambda inputs: anp.ravel(autograd.jacobian(function)(inputs))
