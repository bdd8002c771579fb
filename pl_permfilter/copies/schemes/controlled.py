"""``"controlled"``: Koczor's circuit. The ancilla controls the Pauli word too, and alone is read."""

from collections.abc import Sequence

import pennylane as qml

from ...readout.groups import Group
from ...readout.readout import Readout
from ...readout.trace_map import Kind
from ..registers import Copies
from ..trace_circuit import TraceCircuit
from .common import Reset, controlled_shift

_CONTROLLED = {"X": qml.CNOT, "Y": qml.CY, "Z": qml.CZ}


def circuits(copies: Copies, order: int, groups: Sequence[Group], _: Reset) -> list[TraceCircuit]:
    registers = copies.registers[:order]
    ancilla = copies.ancilla
    nothing = Group.of([], [])
    readout = Readout.of_registers([ancilla], [[]], nothing)
    opening = [*registers, qml.H([ancilla]), controlled_shift(copies, registers)]

    def reading(single: Group) -> TraceCircuit:
        word = [_CONTROLLED[letter]([ancilla, wire]) for wire, letter in single.basis.items()]
        parts = [*opening, *word, qml.H([ancilla])]
        return TraceCircuit(
            kind=Kind.CONTROLLED, order=order, parts=parts, readout=readout, group=single, has_moment=not word
        )

    return [reading(nothing)] + [
        reading(Group.of([word], [column]))
        for group in groups
        for word, column in zip(group.words(), group.columns, strict=True)
    ]
