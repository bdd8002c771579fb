"""The user's circuit, and its copies on further wires."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pennylane as qml
from pennylane.allocation import Allocate
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..tapes import Wire, expand

_TEMPLATES = frozenset(dir(qml.templates))


def _copies_safely(op: Operator) -> bool:
    """State preparations work only at the start, and many templates cannot change their wires."""
    if isinstance(op, StatePrepBase):
        return False
    if isinstance(op, qml.ops.SymbolicOp) and not _copies_safely(op.base):
        return not (op.has_decomposition or isinstance(op, qml.ops.Conditional))
    hides_wires = type(op).map_wires is Operator.map_wires and any(
        isinstance(value, Wires | Operator) for value in op.hyperparameters.values()
    )
    return not ((hides_wires or op.name in _TEMPLATES) and op.has_decomposition)


@dataclass(frozen=True)
class Register:
    """A copy of the ansatz. The shift moves its ``wires``; ``work_wires`` only help to prepare it."""

    wires: tuple[Wire, ...]
    work_wires: tuple[Wire, ...]
    operations: list[Operator]


def first_register(tape: QuantumScript, wires: Sequence[Wire]) -> Register:
    """The tape's own gates, in a form that can be copied."""
    if Allocate in set(map(type, tape.operations)):
        raise ValueError(
            "A circuit with qml.allocate cannot be copied. Give its wires labels first, with "
            "qml.transforms.resolve_dynamic_wires."
        )
    operations = expand(tape.operations, _copies_safely, "error mitigation")
    used = dict.fromkeys(wire for own in dict.fromkeys(op.wires for op in operations) for wire in own)
    for op in operations:
        if op.hyperparameters:
            base = op.base if isinstance(op, qml.ops.Conditional) else op
            used.update(dict.fromkeys(base.hyperparameters.get("work_wires") or ()))
    return Register(tuple(wires), tuple(wire for wire in used if wire not in wires), operations)


class Copies:
    """``count`` registers, and an ancilla if it is asked for, on labels taken from ``spare``."""

    def __init__(self, first: Register, count: int, spare: Iterator[Wire]) -> None:
        self._spare = spare
        own = first.wires + first.work_wires
        self.registers = [first]
        for _ in range(count - 1):
            moved = {wire: next(spare) for wire in own}
            labels = tuple(moved.values())
            size = len(first.wires)
            self.registers.append(Register(labels[:size], labels[size:], _move(first.operations, moved)))

    @cached_property
    def ancilla(self) -> Wire:
        return next(self._spare)


def _move(operations: Sequence[Operator], moved: dict[Wire, Wire]) -> list[Operator]:
    """``op.map_wires(moved)`` for each, in a tenth of the time: a plain gate's copy shares its data."""
    wires = {own: Wires([moved[w] for w in own]) for own in dict.fromkeys(op.wires for op in operations)}
    result = []
    for op in operations:
        kind, state = type(op), op.__dict__
        if kind.map_wires is Operator.map_wires and state.get("_pauli_rep") is None:
            twin = object.__new__(kind)
            twin.__dict__ = {**state, "_wires": wires[op.wires]}
        else:
            twin = op.map_wires(moved)
        result.append(twin)
    return result
