"""``"ancilla-free"``: at order 2, each qubit is measured together with its twin.

Tr ρ²P is the mean of the product over pairs of (P ⊗ I)·SWAP. A CNOT leaves in the second qubit
whether the two differ. If they do not, SWAP is 1 and Z is read from the first; if they do, SWAP is
X on the first, and (Z ⊗ I)·SWAP is iY. A word on one qubit needs only the Hermitian part of that,
which commutes with SWAP, so all such words in one basis share a circuit with Tr ρ².
"""

from collections.abc import Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...readout.groups import Group, commuting_groups
from ...readout.readout import Readout, rotations_to_z
from ...readout.trace_map import Kind
from ...support.tape_queries import Wire
from ..registers import Copies, Register
from ..trace_circuit import TraceCircuit
from .common import Reset, twins


def circuits(copies: Copies, order: int, groups: Sequence[Group], _: Reset) -> list[TraceCircuit]:
    words = {w: c for group in groups for w, c in zip(group.words(), group.columns, strict=True)}
    singles = commuting_groups({word: column for word, column in words.items() if len(word) == 1})
    longer = [Group.of([word], [column]) for word, column in words.items() if len(word) > 1]
    shared = [_circuit(copies, group, with_moment=True) for group in singles or [Group.of([], [])]]
    return shared + [_circuit(copies, group, with_moment=False) for group in longer]


def _pair_gates(first: Wire, second: Wire, in_word: bool, hermitian: bool) -> list[Operator]:
    if not in_word:
        return [qml.CNOT([first, second]), qml.H([first])]
    phase = [] if hermitian else [qml.S([first])]
    controlled_h = [qml.RY(np.pi / 4, [first]), qml.CNOT([second, first]), qml.RY(-np.pi / 4, [first])]
    return [qml.CNOT([first, second]), *phase, *controlled_h]


def _circuit(copies: Copies, group: Group, with_moment: bool) -> TraceCircuit:
    registers = copies.registers[:2]
    pairs = list(zip(*(register.wires for register in registers), strict=True))
    parts: list[Register | Operator] = list(registers)
    for register in registers:
        parts += rotations_to_z(
            dict(zip(twins(copies, register, group.basis), group.basis.values(), strict=True))
        )
    for first, second in pairs:
        parts += _pair_gates(first, second, first in group.basis, hermitian=with_moment)
    sites = [registers[0].wires.index(wire) for wire in group.basis]
    readout = Readout.of_pairs([wire for pair in pairs for wire in pair], sites, group, with_moment)
    return TraceCircuit(
        kind=Kind.PAIRS, order=2, parts=parts, readout=readout, group=group, has_moment=with_moment
    )
