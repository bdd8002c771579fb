"""Recognising a noiseless shift test: H on an ancilla, CSWAPs that it controls, and H again."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..support.tape_queries import Wire
from .clusters import Clusters, Node, Nodes
from .gates import Step

_Z = 3
_CONTROLLED_PAULIS = {"CNOT": 1, "CY": 2, "CZ": _Z}


@dataclass(frozen=True)
class _Discarded:
    """The label of what a wire held before it was reset."""

    wire: Wire
    when: int


@dataclass
class ShiftBlock:
    """What the ancilla controls. ``sources`` names the wire whose state each wire ends up with."""

    ancilla: Wire
    preparation: list[Step]
    sources: dict[Wire, Wire]
    word: dict[Wire, int]


def find_block(steps: Sequence[Step]) -> ShiftBlock | None:
    """Separate the block from the preparation, if the circuit is a noiseless shift test."""
    ancilla = next((wires[0] for gate, wires in reversed(steps) if gate.name == "CSWAP"), None)
    if ancilla is None:
        return None
    on_ancilla = [index for index, (_, wires) in enumerate(steps) if ancilla in wires]
    if len(on_ancilla) < 3:
        return None
    opening_gate, _ = steps[on_ancilla[0]]
    closing_gate, _ = steps[on_ancilla[-1]]
    if opening_gate.name != "Hadamard" or closing_gate.name != "Hadamard":
        return None
    block = ShiftBlock(ancilla, preparation=list(steps[: on_ancilla[0]]), sources={}, word={})
    sources = block.sources
    for index in range(on_ancilla[0] + 1, len(steps)):
        gate, wires = steps[index]
        if index == on_ancilla[-1]:
            continue
        if ancilla not in wires and sources.keys().isdisjoint(wires):
            block.preparation.append(steps[index])
        elif wires[0] != ancilla:
            if block.word or not gate.is_reset():
                return None
            _retire(block, wires[0], _Discarded(wires[0], index))
        elif gate.name == "CSWAP" and not block.word:
            a, b = wires[1:]
            source_of_a = sources.get(a, a)
            sources[a] = sources.get(b, b)
            sources[b] = source_of_a
        elif gate.name in _CONTROLLED_PAULIS and wires[1] in sources.keys() - block.word.keys():
            block.word[wires[1]] = _CONTROLLED_PAULIS[gate.name]
        else:
            return None
    return block


def _retire(block: ShiftBlock, wire: Wire, label: Wire) -> None:
    """Give ``wire`` the new ``label`` in all that came before its reset.

    A reset is the same as leaving the old wire unread and going on with a new one.
    """

    def renamed(old: Wire) -> Wire:
        return label if old == wire else old

    block.preparation[:] = [
        (step[0], tuple(map(renamed, step[1]))) if wire in step[1] else step for step in block.preparation
    ]
    pairs = [(renamed(target), renamed(source)) for target, source in block.sources.items()]
    block.sources.clear()
    block.sources.update(pairs)


def cycled_registers(sources: dict[Wire, Wire]) -> list[tuple[Wire, ...]] | None:
    """Return registers such that each receives the state of the next, if all cycles are of one length."""
    cycles = []
    seen = set()
    for wire in sources:
        cycle = []
        while wire not in seen:
            seen.add(wire)
            cycle.append(wire)
            wire = sources[wire]
        if cycle:
            cycles.append(cycle)
    lengths = set(map(len, cycles))
    return list(zip(*cycles, strict=True)) if len(lengths) == 1 and lengths != {1} else None


@dataclass(frozen=True)
class ShiftedCopies:
    """A noiseless shift test on independent ``registers``, whose states are ``nodes``.

    Then ⟨Z ⊗ O⟩ = Re Tr(O ρ₁ρ₂...ρₙ) for Z on the ancilla and O on the last register, whether or not
    the ρ are equal. ``word`` is the Pauli word that the ancilla controls besides the shift.
    """

    ancilla: Wire
    word: dict[Wire, int]
    registers: list[tuple[Wire, ...]]
    nodes: list[Node]

    @classmethod
    def recognise(cls, nodes: Nodes, steps: Sequence[Step]) -> "ShiftedCopies | None":
        """Return the shift test that ``steps`` make, or None if they make none of this kind."""
        block = find_block(steps)
        if block is None:
            return None
        registers = cycled_registers(block.sources)
        if not registers:
            return None
        clusters = Clusters(nodes, block.preparation)
        if not clusters.independent(registers):
            return None
        return cls(block.ancilla, block.word, registers, [clusters.reduced(wires) for wires in registers])

    @cached_property
    def places(self) -> dict[Wire, tuple[int, int]]:
        """The number of each wire's register, and its position in it."""
        return {wire: (r, i) for r, wires in enumerate(self.registers) for i, wire in enumerate(wires)}

    def touched(self, wires: Iterable[Wire]) -> set[int]:
        """Return the registers that hold any of ``wires``."""
        return {self.places[wire][0] for wire in wires if wire != self.ancilla}

    def covers(self, letters: Mapping[Wire, Any]) -> bool:
        """Whether the ancilla is read in the Z basis, and besides it only the registers.

        After a controlled word, only the ancilla may be read.
        """
        allowed = () if self.word else self.places
        return (
            all(wire == self.ancilla or wire in allowed for wire in letters)
            and bool(np.isin(letters.get(self.ancilla, 0), (0, _Z)).all())
            and len(self.touched(self.word)) <= 1
        )

    def can_sample(self, basis: Mapping[Wire, int]) -> bool:
        """Whether ``basis`` is covered, and reads all the registers alike."""
        if not self.covers(basis):
            return False
        read = {(self.places[wire][1], letter) for wire, letter in basis.items() if wire != self.ancilla}
        positions = {position for position, _ in read}
        return len(read) == len(positions)
