"""Recognising the operators by which a circuit prepares a mixed state on purpose."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator, StatePrepBase
from pennylane.ops import MidMeasure, PauliMeasure, SymbolicOp

from .autodiff import concrete, is_abstract, is_traced
from .known_operators import KNOWN

_ROUNDING = 1e-9
# The value of its first parameter at which each channel erases a part of the state altogether.
_ERASING_STRENGTHS = {
    qml.AmplitudeDamping: 1.0,
    qml.GeneralizedAmplitudeDamping: 1.0,
    qml.PhaseDamping: 1.0,
    qml.BitFlip: 0.5,
    qml.PhaseFlip: 0.5,
    qml.PauliError: 0.5,
    qml.DepolarizingChannel: 0.75,
}
_NEVER_MIXING = KNOWN - {*_ERASING_STRENGTHS, qml.ResetError, qml.QubitChannel, qml.QubitDensityMatrix}
_MARKERS = (qml.Barrier, qml.WireCut, qml.Snapshot)


def is_mixed_by_design(operations: Sequence[Operator]) -> bool:
    """Return whether even the noiseless state of a circuit may be mixed.

    It may be after a mixed `QubitDensityMatrix`, a measurement, a reset, or a channel that `erases`,
    wherever that is nested. A wire that nothing has touched yet stays in |0⟩ when it is measured or reset.
    """
    candidates = (op for op in operations if type(op) not in _NEVER_MIXING)
    if not any(map(_may_mix, unnested(candidates))):
        return False
    touched: set = set()
    for op in unnested(operations):
        if _keeps_zero(op) and touched.isdisjoint(op.wires):
            continue
        if _may_mix(op):
            return True
        if not isinstance(op, _MARKERS):
            touched.update(op.wires)
    return False


def erases(op: Operator) -> bool:
    """Return whether `op` is a channel that cannot be inverted, such as a reset or full dephasing.

    Nothing could be recovered from such noise, so the channel is taken as a part of the design.
    """
    kind = type(op)
    if kind in _ERASING_STRENGTHS:
        strength = op.data[0]
        return not is_traced(strength) and bool(strength == _ERASING_STRENGTHS[kind])
    if not isinstance(op, Channel) or any(map(is_traced, op.data)):
        return False
    if kind is qml.ResetError:
        return bool(abs(op.data[0] + op.data[1] - 1) < _ROUNDING)
    return (kind is qml.QubitChannel or kind not in KNOWN) and _is_singular(op)


def hides_mixing(op: Operator) -> bool:
    """Return whether `op` is made of parts, one of which may leave a mixed state."""
    return any(map(_may_mix, unnested(_parts(op))))


def _may_mix(op: Operator) -> bool:
    if isinstance(op, qml.QubitDensityMatrix):
        matrix = op.data[0]
        return is_abstract(matrix) or np.sum(abs(concrete(matrix)) ** 2) < 1 - 1e-6
    return isinstance(op, MidMeasure | PauliMeasure) or erases(op)


def _keeps_zero(op: Operator) -> bool:
    """Return whether `op` is a measurement in the Z basis or a reset to |0⟩."""
    if type(op) is qml.ResetError:
        return erases(op) and bool(op.data[0] == 1)
    return type(op) in (MidMeasure, qml.AmplitudeDamping, qml.PhaseDamping)


def _is_singular(channel: Channel) -> bool:
    kraus = [concrete(matrix) for matrix in channel.kraus_matrices()]
    fidelity = sum(abs(np.trace(matrix) / len(matrix)) ** 2 for matrix in kraus)
    if fidelity > 0.5 + _ROUNDING:  # it mostly does nothing, as noise does
        return False
    superoperator = sum(np.kron(matrix, matrix.conj()) for matrix in kraus)
    return bool(np.linalg.svd(superoperator, compute_uv=False).min() < _ROUNDING)


def unnested(operations: Iterable[Operator]) -> Iterator[Operator]:
    """Yield the operators, with its parts in the place of each that need not be unitary."""
    for op in operations:
        parts = _parts(op)
        if parts:
            yield from unnested(parts)
        else:
            yield op


def _parts(op: Operator) -> Sequence[Operator]:
    """Return the parts of `op`, or none if it is elementary or one of PennyLane's unitary templates."""
    if type(op) in KNOWN:
        return ()
    if isinstance(op, SymbolicOp):
        return [op.base]
    if isinstance(op, qml.ops.Prod):
        return op.operands[::-1]
    is_pennylanes = type(op).__module__.startswith("pennylane.")
    is_users = isinstance(op, qml.templates.SubroutineOp) or not is_pennylanes
    if not is_users or op.has_matrix or isinstance(op, Channel | StatePrepBase) or not op.has_decomposition:
        return ()
    with qml.QueuingManager.stop_recording():
        return op.decomposition()
