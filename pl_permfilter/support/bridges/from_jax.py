"""The bridge from JAX: the function runs on the host, in forward and reverse mode, compiled or not.

JAX differentiates in forward mode, and gets reverse mode by transposing the result. ``jax.custom_vjp``
would rule out the first, and ``jax.custom_jvp`` alone would make every gradient cost a whole Jacobian.
So the map v → J(x)v is a primitive of its own, whose transpose is one backward run.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from . import Tensor, VectorFunction, flat_jacobian, pullback

_jacobian_times = Primitive("jacobian_times")


def call(function: VectorFunction, vector: Tensor, size: int) -> Tensor:
    """Return ``function(vector)``, which has ``size`` entries."""
    dtype = jnp.result_type(float)

    def on_host(inputs: Tensor) -> np.ndarray:
        return np.asarray(function(np.asarray(inputs, dtype=float)), dtype=dtype)

    @jax.custom_jvp
    def bridge(inputs: Tensor) -> Tensor:
        if not isinstance(inputs, jax.core.Tracer):  # a direct call keeps our errors readable
            return jnp.asarray(on_host(inputs))
        shape = jax.ShapeDtypeStruct((size,), dtype)
        return jax.pure_callback(on_host, shape, inputs, vmap_method="sequential")

    @bridge.defjvp
    def with_tangent(primals: tuple, tangents: tuple) -> tuple[Tensor, Tensor]:
        return bridge(*primals), _jacobian_times.bind(*primals, *tangents, function=function, size=size)

    return bridge(vector.astype(dtype))


def _product(inputs: Tensor, tangents: Tensor, *, function: VectorFunction, size: int) -> Tensor:
    """Return J(x)v, of shape (..., size), for points x and tangents v of shape (..., n)."""

    def at_one_point(point: Tensor, tangent: Tensor) -> Tensor:
        rows = call(flat_jacobian(function), point, size * len(point))
        return rows.reshape(size, len(point)) @ tangent

    return jnp.vectorize(at_one_point, signature="(n),(n)->(m)")(inputs, tangents)


def _shape(inputs: Any, _tangents: Any, *, function: VectorFunction, size: int) -> Any:
    return jax.core.ShapedArray((*inputs.shape[:-1], size), inputs.dtype)


def _transposed(
    cotangents: Tensor, inputs: Tensor, _tangents: Any, *, function: VectorFunction, size: int
) -> tuple:
    n_inputs = inputs.shape[-1]
    backward_run = partial(call, pullback(function, n_inputs), size=n_inputs)
    both = jnp.concatenate([inputs, ad.instantiate_zeros(cotangents)], axis=-1)
    return None, jnp.vectorize(backward_run, signature="(k)->(n)")(both)


def _differentiated(primals: tuple, tangents: tuple, **settings: Any) -> tuple[Tensor, Tensor]:
    return jax.jvp(partial(_product, **settings), tuple(primals), tuple(map(ad.instantiate_zeros, tangents)))


def _batched(operands: tuple, axes: tuple, **settings: Any) -> tuple[Tensor, int]:
    """Apply the primitive to a batch, for ``jax.vmap``.

    Many tangents at one point share its Jacobian. Many points each keep the cheap transpose.
    """
    inputs, tangents = operands
    if axes[0] is None:
        return jax.vmap(partial(_product, inputs, **settings), axes[1])(tangents), 0
    count = inputs.shape[axes[0]]
    rows = [
        batching.bdim_at_front(operand, axis, count) for operand, axis in zip(operands, axes, strict=True)
    ]
    return _jacobian_times.bind(*rows, **settings), 0


_jacobian_times.def_impl(_product)
_jacobian_times.def_abstract_eval(_shape)
mlir.register_lowering(_jacobian_times, mlir.lower_fun(_product, multiple_results=False))
ad.primitive_transposes[_jacobian_times] = _transposed
ad.primitive_jvps[_jacobian_times] = _differentiated
batching.primitive_batchers[_jacobian_times] = _batched
