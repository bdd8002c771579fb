"""Inverting a gate so that the inverse draws the noise that the gate draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops import Adjoint, Conditional

from ..compat.recording import unrecorded
from ..support.autodiff import concrete
from ..support.known_operators import KNOWN, PREPARATIONS
from ..support.mixed_states import hides_mixing
from ..support.tape_queries import expand
from .twirl_paulis import TwirlZ, VirtualS

# A chip has no pulse for the inverse of these. It plays the gate's own, between turns about Z, which
# are free. For each: the turns before the gate and those after it, with the position of their wire.
_BY_TURNS_ABOUT_Z: dict[type, tuple[list, list]] = {
    qml.S: ([(TwirlZ, 0)], []),
    qml.T: ([(TwirlZ, 0), (VirtualS, 0)], []),
    qml.SX: ([(TwirlZ, 0)], [(TwirlZ, 0)]),
    qml.ISWAP: ([(TwirlZ, 0), (TwirlZ, 1)], []),
    qml.SISWAP: ([(TwirlZ, 0)], [(TwirlZ, 0)]),
}
_WIDEST_MATRIX = 4  # wires


def is_compound(op: Operator) -> bool:
    """Whether ``qml.add_noise`` and ``qml.noise.insert`` decompose ``op`` first: a template or an adjoint."""
    return (isinstance(op, Adjoint) or hasattr(qml.templates, op.name)) and op.has_decomposition


def elementary_gates(operations: Sequence[Operator]) -> list[Operator]:
    """The operators that ``qml.add_noise`` sees. A state preparation is left whole if it comes first."""
    n_kept = int(len(operations) > 0 and isinstance(operations[0], StatePrepBase))
    if set(map(type, operations[n_kept:])) <= KNOWN - PREPARATIONS:
        return list(operations)
    return [*operations[:n_kept], *expand(operations[n_kept:], _is_elementary, "add_noise")]


def _is_elementary(op: Operator) -> bool:
    """Return whether ``op`` stays whole. One that hides a measurement has no inverse to fold it with."""
    return not is_compound(op) and not (op.has_decomposition and hides_mixing(op))


class Inverse(qml.ops.Prod):
    """The inverse of ``gate``, where no gate of its own kind is. It draws the noise of ``gate``.

    It is a product of one factor, the adjoint, because ``qml.add_noise`` leaves a product whole.
    """

    @property
    def gate(self) -> Operator:
        return self.operands[0].base

    def decomposition(self) -> list[Operator]:
        """The inverses of the gate's parts, each of which draws the noise of its part."""
        if not self.gate.has_decomposition:
            return super().decomposition()
        with unrecorded():
            parts = [run for part in self.gate.decomposition()[::-1] for run in as_run(inverse(part))]
        return [qml.apply(part) for part in parts] if qml.QueuingManager.recording() else parts


def inverse(op: Operator) -> Operator:
    """One operator that undoes ``op``: a gate of the same kind if there is one, or an :class:`Inverse`."""
    if isinstance(op, Conditional):
        return Conditional(op.meas_val, inverse(op.base))
    if isinstance(op, Adjoint):
        return op.base
    adjoint = qml.adjoint(op, lazy=False)
    if _kind(adjoint) == _kind(op):
        return adjoint
    return op if _is_own_inverse(op) else Inverse(Adjoint(op))


def as_run(op: Operator) -> list[Operator]:
    """``op`` as a device is to run it, up to a phase. An inverse becomes its gate, if turns about Z allow."""
    if not isinstance(op, Inverse) or type(op.gate) not in _BY_TURNS_ABOUT_Z:
        return [op]
    before, after = _BY_TURNS_ABOUT_Z[type(op.gate)]
    return [*_turns(before, op), op.gate, *_turns(after, op)]


def as_one_gate(op: Operator) -> Operator:
    """Turn a fixed ``Inverse`` into a gate that devices keep whole, for PennyLane's own ``add_noise``."""
    if not isinstance(op, Inverse) or op.data or not op.has_matrix or len(op.wires) > 2:
        return op
    parts = elementary_gates(op.operands)
    return parts[0] if len(parts) == 1 else qml.QubitUnitary(concrete(op.matrix()), op.wires)


def _turns(turns: list[tuple[type, int]], op: Operator) -> list[Operator]:
    return [kind([op.wires[position]]) for kind, position in turns]


def _kind(op: Any) -> tuple:
    """What a noise model may tell gates by: their class and name, and those of their parts."""
    parts = [op.base] if isinstance(op, qml.ops.SymbolicOp) else getattr(op, "operands", ())
    return type(op), op.name, *map(_kind, parts)


def _is_own_inverse(op: Operator) -> bool:
    if op.data or not op.has_matrix or len(op.wires) > _WIDEST_MATRIX:
        return False
    matrix = concrete(op.matrix())
    return np.allclose(matrix, matrix.conj().T, rtol=0, atol=1e-12)
