"""The user's circuit, and its copies on further wires."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pennylane as qml
from pennylane.allocation import Allocate
from pennylane.exceptions import WireError
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..compat.lazy_copies import Repeat
from ..support.tape_queries import Wire, default_wires, expand

_TEMPLATES = frozenset(dir(qml.templates))


def _copies_safely(op: Operator) -> bool:
    """State preparations work only at the start, and many templates cannot change their wires."""
    if isinstance(op, StatePrepBase):
        return False
    if isinstance(op, qml.ops.SymbolicOp) and not _copies_safely(op.base):
        return not (op.has_decomposition or isinstance(op, qml.ops.Conditional))
    settings = op.hyperparameters
    hides_wires = (
        settings
        and type(op).map_wires is Operator.map_wires
        and any(isinstance(value, Wires | Operator) for value in settings.values())
    )
    return not ((hides_wires or op.name in _TEMPLATES) and op.has_decomposition)


@dataclass(frozen=True)
class Register:
    """A copy of the ansatz. The shift moves its ``wires``; ``work_wires`` only help to prepare it."""

    wires: tuple[Wire, ...]
    work_wires: tuple[Wire, ...]
    circuit: Repeat


def register_wires(
    tape: QuantumScript, chosen: Sequence[Wire] | None, device_wires: Wires | None
) -> list[Wire]:
    """The wires that ρ describes, in the order in which a bare ``qml.probs()`` lists them."""
    if chosen is not None:
        if missing := [wire for wire in tape.wires if wire not in chosen]:
            raise WireError(
                f"wires={list(chosen)} leaves out {missing}, which the circuit uses. List "
                "them too: distilling a part of an entangled state changes even a noiseless result."
            )
        return list(chosen)
    if device_wires and any(mp.obs is None and not mp.wires for mp in tape.measurements):
        return [*device_wires, *(wire for wire in tape.wires if wire not in device_wires)]
    if not tape.wires:
        raise WireError("The circuit uses no wires. Say which it is to be run on, with wires=.")
    return default_wires(tape)


def first_register(tape: QuantumScript, wires: Sequence[Wire]) -> Register:
    """The tape's own gates, in a form that can be copied."""
    if Allocate in set(map(type, tape.operations)):
        raise ValueError(
            "A circuit with qml.allocate cannot be copied. Give its wires labels first, with "
            "qml.transforms.resolve_dynamic_wires."
        )
    operations = expand(tape.operations, _copies_safely, "error mitigation")
    used = dict.fromkeys(wire for group in dict.fromkeys(op.wires for op in operations) for wire in group)
    for op in operations:
        if op.hyperparameters:
            base = op.base if isinstance(op, qml.ops.Conditional) else op
            used.update(dict.fromkeys(base.hyperparameters.get("work_wires") or ()))
    work = tuple(wire for wire in used if wire not in wires)
    return Register(tuple(wires), work, Repeat(operations, {wire: wire for wire in (*wires, *work)}))


class Copies:
    """``count`` registers, and an ancilla if it is asked for, on labels taken from ``spare``."""

    def __init__(self, first: Register, count: int, spare: Iterator[Wire]) -> None:
        self._spare = spare
        self.registers, size = [first], len(first.wires)
        for _ in range(count - 1):
            moved = {wire: next(spare) for wire in first.wires + first.work_wires}
            labels = tuple(moved.values())
            self.registers.append(Register(labels[:size], labels[size:], Repeat(first.circuit.base, moved)))

    @cached_property
    def ancilla(self) -> Wire:
        return next(self._spare)
