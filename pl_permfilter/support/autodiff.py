"""Calling NumPy code from Autograd, JAX and Torch, gradient included.

The simulator and the post-processing are each written once, with ``autograd.numpy``, as a function
from a real vector to a real vector. They see concrete float64 numbers whatever the caller uses, so
they may branch, iterate and warn, even under ``jax.jit``.
"""

import sys
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from pennylane import numpy as pnp

from .bridges import Tensor as Tensor
from .bridges import VectorFunction

_COMPLEX_STEP = 1e-100
_PIECES_AT_ONCE = 32


def framework(value: Tensor) -> str:
    """Return ``"jax"``, ``"torch"``, or ``"numpy"`` (which includes Autograd)."""
    root = type(value).__module__.partition(".")[0]
    if root in ("numpy", "builtins", "autograd", "pennylane"):
        return "numpy"
    if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
        return "torch"
    return "jax" if root in ("jax", "jaxlib") else "numpy"


def is_traced(value: Tensor) -> bool:
    """Whether a framework is following ``value``, to differentiate or to compile."""
    if type(value) in (float, np.float64, int):
        return False
    match framework(value):
        case "torch":
            return bool(value.requires_grad) or is_abstract(value) or _has_tangent(value)
        case "jax":
            return isinstance(value, sys.modules["jax"].core.Tracer)
    return bool(isbox(value))


def is_abstract(value: Tensor) -> bool:
    """Whether ``value`` may have no numbers yet, so that :func:`concrete` cannot be used."""
    if framework(value) == "torch":  # torch.func wraps the tensors that it follows
        unwrap = getattr(sys.modules["torch"].func, "debug_unwrap", None)  # old versions lack it
        return unwrap is not None and unwrap(value) is not value
    return framework(value) == "jax" and is_traced(value)


def _has_tangent(tensor: Tensor) -> bool:
    return sys.modules["torch"].autograd.forward_ad.unpack_dual(tensor).tangent is not None


def n_boxes(value: Tensor) -> int:
    """Return how many orders of derivatives by ``value`` Autograd is taking."""
    return 1 + n_boxes(value._value) if isbox(value) else 0


def concrete(value: Tensor) -> np.ndarray:
    """Return the numbers in ``value``, cut off from any gradient."""
    if framework(value) == "torch":
        return value.detach().cpu().resolve_conj().numpy()
    return np.asarray(getval(value))


def pack(values: Sequence[Tensor]) -> Tensor:
    """Join real scalars and arrays into one flat vector, in the framework that they come from."""
    frameworks = set(map(framework, values))
    if "torch" in frameworks:
        torch = sys.modules["torch"]
        return torch.cat([torch.as_tensor(v, dtype=torch.float64).reshape(-1) for v in values])
    if "jax" in frameworks:
        return sys.modules["jax"].numpy.hstack([v.ravel() if np.ndim(v) > 1 else v for v in values])
    scalars = not any(getattr(v, "ndim", 0) for v in values)
    flat = anp.array(values) if scalars else concatenate([anp.ravel(v) for v in values])
    if isbox(flat):
        return flat
    if pnp.tensor in set(map(type, values)):
        return pnp.array(flat, dtype=float)
    return np.asarray(flat, dtype=float)


def concatenate(pieces: Sequence[Tensor]) -> Tensor:
    """Join arrays along the first axis. Autograd's own takes a time that is quadratic in their number."""
    while len(pieces) > _PIECES_AT_ONCE:
        starts = range(0, len(pieces), _PIECES_AT_ONCE)
        pieces = [anp.concatenate(pieces[start : start + _PIECES_AT_ONCE]) for start in starts]
    return anp.concatenate(pieces)


def split(vector: Tensor, sizes: Iterable[int]) -> list[Tensor]:
    """Return pieces of ``sizes``, one after another from the start of a vector."""
    return [vector[start:stop] for start, stop in pairwise(accumulate(sizes, initial=0))]


def call(function: VectorFunction, vector: Tensor, size: int) -> Tensor:
    """Apply ``function``, whose result has ``size`` entries, to a vector of any framework."""
    match framework(vector):
        case "torch":
            from .bridges import from_torch

            return from_torch.call(function, vector)
        case "jax":
            from .bridges import from_jax

            return from_jax.call(function, vector, size)
    result = function(concrete(vector) if isinstance(vector, pnp.tensor) else vector)
    return pnp.array(result) if isinstance(vector, pnp.tensor) else result


def newton_step(solution: Tensor, step: Tensor) -> Tensor:
    """Return ``solution`` with the derivative that a Newton ``step`` gives it, and its value unchanged.

    This is implicit differentiation: a root is found on plain numbers, and each such step makes
    one more order of its derivatives right.
    """
    return solution - (step - np.real(getval(step)))


def newton_steps_for(values: Iterable[Tensor]) -> int:
    """Return how many orders of derivatives by ``values`` are being taken, up to 2."""
    return min(2, max(n_boxes(value) or isinstance(value, complex) for value in values))


def by_complex_step(function: VectorFunction, vector: Tensor) -> Tensor:
    """Return ``function(vector)``, with an exact Jacobian from a tiny imaginary step in each entry.

    For many scalar operations on a few numbers that is quicker than Autograd's tracer. ``function`` must
    be analytic between its branches. Second derivatives are left to Autograd.
    """
    if newton_steps_for([vector]) != 1:
        return function(vector)
    point = getval(vector)
    results = np.array([function(point + _COMPLEX_STEP * 1j * unit) for unit in np.eye(len(point))])
    return results[0].real + anp.dot(vector - point, results.imag / _COMPLEX_STEP)
