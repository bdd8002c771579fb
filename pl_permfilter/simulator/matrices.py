"""The matrices of PennyLane's operators, as they are at this moment."""

import math
from functools import reduce
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from autograd.tracer import isbox
from pennylane.exceptions import DeviceError
from pennylane.operation import Channel, Operator, StatePrepBase
from pennylane.ops import op_math

from ..compat.known_gates import ADJOINTS, CONTROLLED
from ..support import memory
from ..support.autodiff import Tensor, concrete, is_traced
from ..support.known_operators import KNOWN

_ROUNDING = 1e-10
_HAND_ROUNDING = 0.02  # amplitudes written with two digits, such as 0.71


def prepares_state(op: Operator) -> bool:
    """Whether ``op`` replaces the state of its wires."""
    return isinstance(op, StatePrepBase | qml.QubitDensityMatrix)


def batch_size(op: Operator) -> int | None:
    """Return ``op.batch_size``. A channel broadcasts too, since noise may depend on a broadcast angle."""
    if type(op) in KNOWN and isinstance(op, Channel) and type(op) is not qml.QubitChannel:
        return next((len(value) for value in op.data if qml.math.ndim(value) == 1), None)
    return op.batch_size


def matrices_of(op: Operator) -> Tensor:
    """Return the Kraus operators of ``op``, or the density matrix that it prepares, after any batch axis."""
    n_wires = len(op.wires)
    size = batch_size(op)
    memory.require(80 * 4**n_wires * (size or 1), f"{op.name} on {n_wires} wires", "Use fewer wires.")
    batch = (size,) if size else ()
    square = (2**n_wires,) * 2
    if isinstance(op, StatePrepBase):
        ket = qml.math.reshape(_as_array(op.state_vector(op.wires)), (*batch, -1))
        return ket[..., :, None] * qml.math.conj(ket)[..., None, :]
    if isinstance(op, Channel):
        if not size:
            return _kraus_operators(op.kraus_matrices())
        rows = [[value[row] if qml.math.ndim(value) else value for value in op.data] for row in range(size)]
        return qml.math.stack([_kraus_operators(op.compute_kraus_matrices(*row)) for row in rows])
    matrix = _as_array(op.data[0]) if isinstance(op, qml.QubitDensityMatrix) else dense(op)
    if tuple(qml.math.shape(matrix)) != batch + square:
        raise DeviceError(
            f"{op.name} on {n_wires} wires needs a matrix of shape {batch + square}, got "
            f"{qml.math.shape(matrix)}. Run several matrices as separate circuits."
        )
    return matrix if prepares_state(op) else matrix[..., None, :, :]


def keeps_trace(op: Operator, matrices: np.ndarray) -> bool:
    """Whether the :func:`matrices_of` ``op`` leave Tr ρ = 1. They may miss it by a little only."""
    if prepares_state(op):
        error = abs(np.trace(matrices, axis1=-2, axis2=-1) - 1).max()
        fault = "is not normalised. Divide it by its norm, or pass normalize=True"
    else:
        total = (matrices.conj().swapaxes(-1, -2) @ matrices).sum(axis=-3)
        error = abs(total - np.eye(total.shape[-1])).max()
        fault = (
            "is neither unitary nor a channel, so it cannot be applied as a gate. Measure it with "
            "qml.expval, or make it one of the Kraus operators of a qml.QubitChannel"
        )
    if error > _HAND_ROUNDING:
        raise DeviceError(f"{op.name} on wires {op.wires.tolist()} {fault}.")
    return bool(error < _ROUNDING)


def dense(op: Any) -> Tensor:
    """Return the matrix of a gate or an observable.

    Operator arithmetic is done here. PennyLane's own uses the coefficients that a sum had when it was
    made, takes another root for a fractional power than its devices do, and under Autograd gives a
    wrong gradient for the exponential of a sum.
    """
    kind = type(op)
    if kind is op_math.LinearCombination:
        terms = [_scaled(weight, _on(term, op)) for weight, term in zip(*op.terms(), strict=True)]
        return reduce(qml.math.add, terms)
    if kind is op_math.Sum:
        return reduce(qml.math.add, [_on(term, op) for term in op.operands])
    if kind is op_math.Prod:
        return _product([_on(factor, op) for factor in op.operands])
    if kind is op_math.SProd:
        return _scaled(op.scalar, dense(op.base))
    if kind in (op_math.Exp, op_math.Evolution):
        return _exponential(_scaled(op.coeff, dense(op.base)))
    if kind in ADJOINTS:
        return qml.math.swapaxes(qml.math.conj(dense(op.base)), -1, -2)
    if kind in CONTROLLED:
        gate = qml.QubitUnitary(dense(op.base), op.base.wires)
        return op_math.ControlledOp(gate, op.control_wires, op.control_values).matrix()
    if isinstance(op, op_math.Pow) and op.has_decomposition:
        factors = [_on(factor, op) for factor in reversed(op.decomposition())]
        return _product(factors or [np.eye(2 ** len(op.wires))])
    if op.has_matrix:
        return op.matrix()
    if op.has_sparse_matrix:
        return op.sparse_matrix().toarray()
    if op.pauli_rep is not None:
        return op.pauli_rep.to_mat(op.wires)
    raise DeviceError(f"{op.name} has no matrix, so it cannot be simulated.")


def _as_array(matrix: Any) -> Tensor:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _kraus_operators(matrices: list[Tensor]) -> Tensor:
    return qml.math.stack([matrix + 0j for matrix in matrices])


def _on(part: Operator, whole: Operator) -> Tensor:
    """Return the matrix of ``part`` on the wires of ``whole``."""
    if not part.wires:
        return _scaled(qml.math.reshape(dense(part), (-1,))[0], np.eye(2 ** len(whole.wires)))
    return qml.math.expand_matrix(dense(part), part.wires, whole.wires) + 0j


def _alike(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    """Return two complex arrays in one framework. Plain numbers leave Autograd's array class."""
    a, b = ((value if is_traced(value) else concrete(value)) + 0j for value in (a, b))
    like = qml.math.get_interface(a, b)
    return tuple(qml.math.coerce([a, b], like=like)) if like in ("torch", "jax") else (a, b)


def _scaled(scalar: Tensor, matrix: Tensor) -> Tensor:
    scalar, matrix = _alike(scalar, matrix)
    return (scalar[:, None, None] if qml.math.ndim(scalar) else scalar) * matrix


def _product(matrices: list[Tensor]) -> Tensor:
    def times(a: Tensor, b: Tensor) -> Tensor:
        a, b = _alike(a, b)
        return a @ b

    return reduce(times, matrices)


def _exponential(matrix: Tensor) -> Tensor:
    """Return the matrix exponential. Autograd has none, so it gets a Taylor series, scaled and squared."""
    if not isbox(matrix):
        return qml.math.expm(matrix)
    norm = abs(concrete(matrix)).sum(axis=-1).max()
    squarings = math.ceil(math.log2(max(norm, 1)))
    identity = result = np.eye(matrix.shape[-1], dtype=complex)
    for power in range(18, 0, -1):
        result = identity + anp.matmul(matrix, result) / (power * 2**squarings)
    for _ in range(squarings):
        result = anp.matmul(result, result)
    return result
