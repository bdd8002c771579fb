"""Moving Pauli gates later in a circuit, where they cancel one another.

Under Pauli noise this undoes a twirl, so that all the twirls of a circuit are sampled once. A word is
a number with a base-4 digit for each wire, I, X, Y, Z = 0, 1, 2, 3; words multiply by exclusive or.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from ...support.tape_queries import Wire
from ..gates import Gate, Step

_PAULIS = {1: qml.X, 2: qml.Y, 3: qml.Z}
_LETTERS = {"PauliX": 1, "PauliY": 2, "PauliZ": 3}
_PAULI_ROTATIONS = {qml.RX, qml.RY, qml.RZ, qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.MultiRZ, qml.PauliRot}


class PauliMover:
    """``operators`` has the operator behind each gate, and ``step_of`` makes a step of an operator."""

    def __init__(self, operators: Mapping[Gate, Operator], step_of: Callable[[Operator], Step]) -> None:
        self._operators, self._step_of = operators, step_of
        self._passages: dict[tuple[Gate, int], tuple[Gate, int] | None] = {}

    @cached_property
    def _paulis(self) -> dict[int, Gate]:
        return {letter: self._step_of(kind([0]))[0] for letter, kind in _PAULIS.items()}

    def simplified(self, steps: list[Step]) -> list[Step]:
        """Steps that do the same, up to a phase, in each trajectory."""
        result: list[Step] = []
        pending: dict[Wire, int] = {}

        def release(wires: Iterable[Wire]) -> None:
            result.extend((self._paulis[p], (wire,)) for wire in wires if (p := pending.pop(wire, 0)))

        for gate, wires in steps:
            if gate.name in _LETTERS:
                pending[wires[0]] = pending.get(wires[0], 0) ^ _LETTERS[gate.name]
                continue
            word = 0
            for wire in wires if pending else ():
                word = 4 * word + pending.get(wire, 0)
            if word and (gate, word) not in self._passages:
                self._passages[gate, word] = self._passage(gate, word)
            if word and (passage := self._passages[gate, word]):
                gate, word = passage
                pending.update(zip(wires, divmod(word, 4)[-len(wires) :], strict=True))
            elif word:
                release(wires)
            result.append((gate, wires))
        release(list(pending))
        return result

    def _passage(self, gate: Gate, word: int) -> tuple[Gate, int] | None:
        """A gate and then a word, which equal ``word`` and then ``gate``; None if there are none."""
        transfer = gate.fixed_transfer()
        if transfer is None or gate.template is None or not gate.keeps_trace:
            return None
        op = self._operators[gate]
        if isinstance(op, Channel):
            return (gate, word) if np.array_equal(transfer, np.diag(transfer.diagonal())) else None
        if type(op) in _PAULI_ROTATIONS:
            if gate.template[0, word, word]:  # the angle leaves the word alone, so the two commute
                return gate, word
            return self._step_of(qml.ops.functions.bind_new_parameters(op, [-gate.angle]))[0], word
        images = np.flatnonzero(transfer[:, word])
        return (gate, int(images[0])) if len(images) == 1 else None
