"""Inverting a gate so that noise meets the inverse as it meets the gate: as one gate."""

from collections.abc import Iterable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Adjoint, Conditional

from ..support.autodiff import concrete
from ..support.tape_queries import expand
from .depolarizing import is_gate


def _is_elementary(op: Operator) -> bool:
    compound = isinstance(op, Adjoint) or hasattr(qml.templates, op.name)
    return not (compound and is_gate(op) and op.has_decomposition)


def elementary_gates(operations: Iterable[Operator]) -> list[Operator]:
    """The gates that ``qml.add_noise`` sees: it decomposes templates and adjoints first."""
    return expand(operations, _is_elementary, "noise scaling")


def inverse(op: Operator) -> Operator:
    """A single gate that undoes ``op``. ``qml.adjoint(qml.SX(0))`` would become three noisy ones."""
    if isinstance(op, Conditional):
        return Conditional(op.meas_val, inverse(op.base))
    adjoint = qml.adjoint(op, lazy=False)
    if not isinstance(adjoint, Adjoint):
        return adjoint
    if op.data or not op.has_matrix or len(op.wires) > 2:
        return qml.ops.Prod(adjoint)  # a product is left whole
    if len(parts := elementary_gates([adjoint])) == 1:
        return parts[0]
    matrix = concrete(op.matrix())
    return op if np.allclose(matrix, matrix.conj().T) else qml.QubitUnitary(matrix.conj().T, op.wires)
