"""Decomposing gates on three or more wires, so that a noise model can reach them."""

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Conditional
from pennylane.tape import QuantumScript

from ..compat.pickling import PicklableTransform
from ..support.tape_queries import Batch, expand, only_result
from .depolarizing import is_gate


def _is_narrow(op: Operator) -> bool:
    base = op.base if isinstance(op, Conditional) else op
    if isinstance(base, qml.ops.Controlled) and not base.has_matrix:
        return False
    return len(op.wires) <= 2 or not is_gate(base)


@PicklableTransform
def decompose_wide_gates(tape: QuantumScript) -> Batch:
    """Write every gate as one- and two-qubit gates, and leave all else as it is.

    A CSWAP takes 8 CNOTs. Between a mitigating transform and `qml.add_noise`, this puts the noise on
    the gates that join the copies too, as on a real device.

    Args:
        tape: A QNode, a quantum function or a tape.

    Returns:
        The transformed QNode or function. For a tape, a batch of one tape and its post-processing.

    Example:
        >>> (tape,), _ = pf.decompose_wide_gates(qml.tape.QuantumScript([qml.CSWAP([0, 1, 2])]))
        >>> sum(op.name == "CNOT" for op in tape.operations)
        8
    """
    operations = expand(tape.operations, _is_narrow, "decompose_wide_gates")
    return [tape.copy(operations=operations)], only_result
