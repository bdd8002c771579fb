"""Ways round two faults of the adjoint method of PennyLane's state-vector simulators."""

import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript

from ..support.tape_queries import Batch, expand, only_result
from .pickling import PicklableTransform
from .recording import unrecorded

_MAX_MATRIX_WIRES = 10


def uses_adjoint(qnode: qml.QNode) -> bool:
    """Whether the QNode is differentiated by the adjoint method.

    That method fails on probabilities, and on a circuit without parameters, such as a calibration.
    """
    if qnode.device.name.startswith("lightning"):
        return qnode.diff_method in ("best", "adjoint")
    return qnode.device.name == "default.qubit" and qnode.diff_method == "adjoint"


def counting_steps(device: Device, is_adjoint: bool) -> qml.CompilePipeline:
    """Return the last steps for Lightning's adjoint method, so that it keeps count of the parameters.

    Lightning loses count at a gate that it applies as a matrix, such as ``DiagonalQubitUnitary``, and
    then differentiates the wrong gates. A fixed one does no harm at the end of a circuit, but there the
    next copy follows.
    """
    if is_adjoint and device.name == "lightning.qubit":
        return qml.CompilePipeline(with_countable_gates)
    return qml.CompilePipeline()


@PicklableTransform
def with_countable_gates(tape: QuantumScript) -> Batch:
    """Decompose a trainable gate that would be miscounted, and make a fixed one a ``QubitUnitary``."""
    if all(map(_is_counted, tape.operations)):
        return [tape], only_result

    def is_ready(op: Operator) -> bool:
        is_fixed = not any(map(qml.math.requires_grad, op.data))
        has_small_matrix = op.has_matrix and len(op.wires) <= _MAX_MATRIX_WIRES
        return _is_counted(op) or (is_fixed and has_small_matrix)

    with unrecorded():
        gates = expand(tape.operations, is_ready, "adjoint + lightning.qubit")
        operations = [op if _is_counted(op) else qml.QubitUnitary(op.matrix(), op.wires) for op in gates]
    return [tape.copy(operations=operations)], only_result


def _is_counted(op: Operator) -> bool:
    """Whether Lightning counts as many parameters for ``op`` as the tape does."""
    from pennylane_lightning.lightning_qubit_ops import StateVectorC128 as Kernels

    if not op.data or isinstance(op, StatePrepBase | qml.Rot):
        return True
    while isinstance(op, qml.ops.Adjoint | qml.ops.Controlled):
        op = op.base
    return len(op.data) == 1 and (isinstance(op, qml.QubitUnitary) or hasattr(Kernels, op.name))
