"""Recognising a noiseless shift test: H on an ancilla, CSWAPs that it controls, and H again."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..support.tape_queries import Wire
from .gates import Step

_CONTROLLED_PAULIS = {"CNOT": 1, "CY": 2, "CZ": 3}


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
    own = [index for index, (_, wires) in enumerate(steps) if ancilla in wires]
    if len(own) < 3 or any(steps[index][0].name != "Hadamard" for index in (own[0], own[-1])):
        return None
    block = ShiftBlock(ancilla, [*steps[: own[0]]], {}, {})
    sources = block.sources
    for index in range(own[0] + 1, len(steps)):
        gate, wires = steps[index]
        if index == own[-1]:
            continue
        if ancilla not in wires and sources.keys().isdisjoint(wires):
            block.preparation.append(steps[index])
        elif wires[0] != ancilla:
            if block.word or not gate.is_reset():
                return None
            _retire(block, wires[0], _Discarded(wires[0], index))
        elif gate.name == "CSWAP" and not block.word:
            a, b = wires[1:]
            sources[a], sources[b] = sources.get(b, b), sources.get(a, a)
        elif gate.name in _CONTROLLED_PAULIS and wires[1] in sources.keys() - block.word.keys():
            block.word[wires[1]] = _CONTROLLED_PAULIS[gate.name]
        else:
            return None
    return block


def _retire(block: ShiftBlock, wire: Wire, label: Wire) -> None:
    """A reset is the same as leaving the old wire unread and going on with a new one."""

    def renamed(old: Wire) -> Wire:
        return label if old == wire else old

    block.preparation[:] = [
        (step[0], tuple(map(renamed, step[1]))) if wire in step[1] else step for step in block.preparation
    ]
    pairs = [(renamed(target), renamed(source)) for target, source in block.sources.items()]
    block.sources.clear()
    block.sources.update(pairs)


def cycled_registers(sources: dict[Wire, Wire]) -> list[tuple[Wire, ...]] | None:
    """Registers such that each receives the state of the next, if all cycles are of one length."""
    cycles, seen = [], set()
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
