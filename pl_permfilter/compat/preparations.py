"""Letting every copy of a circuit start with its state preparation.

PennyLane leaves a preparation whole only if it is the first operation of a tape. Anywhere else
``add_noise`` and the devices decompose it into gates, which draw noise and, at an amplitude of zero,
have no derivative. So the preparation that opens a later copy is renamed, and is kept whole too.
"""

import copy
from collections.abc import Sequence
from functools import reduce
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript
from scipy.sparse import issparse

from ..support.autodiff import Tensor, is_traced
from ..support.tape_queries import Batch, only_result
from .pickling import PicklableTransform
from .recording import unrecorded
from .widening import STATE_VECTOR

# add_noise knows a template by its name, and its conditions know an operator by its class.
_PLAIN_NAMES = {qml.AmplitudeEmbedding: "StatePrep", qml.BasisEmbedding: "BasisState"}
_WHOLE = "Whole"


def opening_a_copy(op: StatePrepBase) -> StatePrepBase:
    """Return ``op``, under a name by which it stays whole as the first operation of a later copy."""
    renamed = copy.copy(op)
    if op.name not in _PLAIN_NAMES.values() and not op.name.startswith(_WHOLE):
        renamed.name = _PLAIN_NAMES.get(type(op), _WHOLE + op.name)
    return renamed


def ket(op: StatePrepBase) -> Tensor:
    """Return the prepared state, as a flat and dense vector."""
    state = op.state_vector(op.wires)
    return qml.math.reshape(state.toarray() if issparse(state) else state, (-1,))


def preparation_steps(device: Device, is_adjoint: bool) -> qml.CompilePipeline:
    """Return the first steps for one of PennyLane's simulators, which keep each copy's preparation whole."""
    if device.name == "default.mixed":
        return qml.CompilePipeline(name_preparations)
    if device.name in STATE_VECTOR:
        return qml.CompilePipeline(join_preparations(only_fixed=is_adjoint))
    return qml.CompilePipeline()


@PicklableTransform
def name_preparations(tape: QuantumScript) -> Batch:
    """Call each copy's preparation StatePrep, so that ``default.mixed`` leaves it whole."""

    def is_misnamed(op: Operator) -> bool:
        return isinstance(op, StatePrepBase) and op.name.startswith(_WHOLE)

    def renamed(op: Operator) -> Operator:
        op = copy.copy(op)
        op.name = "StatePrep"
        return op

    if any(map(is_misnamed, tape.operations)):
        tape = tape.copy(operations=[renamed(op) if is_misnamed(op) else op for op in tape.operations])
    return [tape], only_result


@PicklableTransform
def join_preparations(tape: QuantumScript, only_fixed: bool) -> Batch:
    """Prepare all the copies in the first operation, which a state-vector simulator keeps whole.

    The adjoint method decomposes a trainable preparation in any case, and does so faster copy by copy.
    """
    if not tape.num_preps or (only_fixed and any(map(is_traced, tape[0].data))):
        return [tape], only_result
    openings = [tape[0]]
    touched = set(tape[0].wires)
    others: list[Operator] = []
    for op in tape.operations[1:]:
        if isinstance(op, StatePrepBase) and touched.isdisjoint(op.wires):
            openings.append(op)
        else:
            others.append(op)
        touched.update(op.wires)
    if len(openings) > 1:
        with unrecorded():
            tape = tape.copy(operations=[_joined(openings), *others])
    return [tape], only_result


def _joined(preparations: Sequence[Any]) -> StatePrepBase:
    wires = [wire for op in preparations for wire in op.wires]
    if all(type(op) in (qml.BasisState, qml.BasisEmbedding) for op in preparations):
        return qml.BasisState(qml.math.concatenate([op.data[0] for op in preparations]), wires)
    state = reduce(lambda left, right: qml.math.flatten(left[:, None] * right), map(ket, preparations))
    return qml.StatePrep(state, wires)
