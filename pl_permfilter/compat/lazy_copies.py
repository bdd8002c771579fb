"""Tapes that repeat a circuit on other wires, and make its copies only if someone looks at them.

To PennyLane and to any device such a tape is an ordinary one. ``permfilter.mixed`` reads the repeats
themselves, as long as nothing has asked for the operations, and so never sees a copy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..support.tape_queries import Wire


@dataclass(frozen=True, eq=False)
class Repeat:
    """The operations ``base``, with each wire moved as ``moved`` says. It lists all that they use."""

    base: list[Operator]
    moved: dict[Wire, Wire]

    @cached_property
    def operations(self) -> list[Operator]:
        if all(old == new for old, new in self.moved.items()):
            return self.base
        labels = {old: Wires([self.moved[w] for w in old]) for old in {op.wires for op in self.base}}
        return [self._move(op, labels) for op in self.base]

    def _move(self, op: Operator, labels: dict[Wires, Wires]) -> Operator:
        """``op.map_wires``, in a tenth of the time for a plain gate, whose copy shares its data."""
        kind, state = type(op), op.__dict__
        if kind.map_wires is not Operator.map_wires or state.get("_pauli_rep") is not None:
            return op.map_wires(self.moved)
        twin = object.__new__(kind)
        twin.__dict__ = {**state, "_wires": labels[op.wires]}
        return twin


Part: TypeAlias = Repeat | Operator


class RepeatingTape(QuantumScript):
    """A tape that can be made :meth:`from_parts`."""

    _parts: Sequence[Part] = ()

    @classmethod
    def from_parts(cls, parts: Sequence[Part], measurements: Sequence, shots: Any) -> Self:
        return cls([], measurements, shots).with_parts(parts)

    def with_parts(self, parts: Sequence[Part]) -> Self:
        """A tape like this one in all else. Nothing may have been worked out from its operations."""
        tape = object.__new__(type(self))
        tape.__dict__ = {name: value for name, value in vars(self).items() if name != "_ops"}
        tape._parts = parts
        return tape

    @cached_property
    def _ops(self) -> list[Operator]:
        return [
            op for part in self._parts for op in (part.operations if isinstance(part, Repeat) else [part])
        ]

    def get_parameters(
        self, trainable_only: bool = True, operations_only: bool = False, **kwargs: Any
    ) -> list:
        if trainable_only or "_ops" in vars(self):
            return super().get_parameters(trainable_only, operations_only, **kwargs)
        data = {key: [value for op in base for value in op.data] for key, base in bases(self._parts).items()}
        values: list = []
        for part in self._parts:
            values += data[id(part.base)] if isinstance(part, Repeat) else part.data
        return values + QuantumScript([], self.measurements).get_parameters(False, operations_only)


def parts_of(tape: QuantumScript) -> Sequence[Part]:
    """The parts of a tape whose operations have not been made; otherwise those, which may have changed."""
    return tape.operations if "_ops" in vars(tape) else tape._parts


def bases(parts: Sequence[Part]) -> dict[int, list[Operator]]:
    """The distinct circuits that are repeated, by their id."""
    return {id(part.base): part.base for part in parts if isinstance(part, Repeat)}
