"""Moving Pauli gates later in a circuit, where they cancel one another.

Under Pauli noise this undoes a twirl, so that all the twirls of a circuit are simulated once. A word is
a number with a base-4 digit for each wire, I, X, Y, Z = 0, 1, 2, 3; words multiply by exclusive or.

The transfer matrix of a word P is diagonal: S_P, with +1 for the words that commute with P and −1 for
the others. So P passes a gate or a channel T, and becomes Q, if T S_P = S_Q T.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import islice

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from ..support.tape_queries import Wire
from .gates import Gate, Step

_PAULIS = {1: qml.X, 2: qml.Y, 3: qml.Z}
_LETTERS = {"PauliX": 1, "PauliY": 2, "PauliZ": 3}
_LETTER_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
_SIGNS = np.kron(_LETTER_SIGNS, _LETTER_SIGNS)  # row P is the diagonal of S_P
_LEAST_SHARE = 0.05  # of Paulis among the steps; fewer are no twirl, and not worth moving
_ROUNDING = 1e-14


class PauliMover:
    """Moves the Pauli gates in the circuits of one batch.

    ``operators`` has the operator behind each gate, and ``gate_of`` gives an operator's gate.
    """

    def __init__(self, operators: Mapping[Gate, Operator], gate_of: Callable[[Operator], Gate]) -> None:
        self._operators = operators
        self._gate_of = gate_of
        self._passage = cache(self._find_passage)
        self._images: dict[tuple[int, int], int | None] = {}  # by the id of a template, and a word
        # Equal steps are one object. Millions of new tuples would keep the garbage collector busy.
        self._step = cache(lambda gate, wires: (gate, wires))
        self._negated: dict[Gate, Gate] = {}
        self._paulis: dict[int, Gate] = {}

    def simplified(self, steps: list[Step]) -> list[Step]:
        """Return steps that make the same channel, with each Pauli as late as it can go."""
        if not _has_many_paulis(steps):
            return steps
        result: list[Step] = []
        pending: dict[Wire, int] = defaultdict(int)

        def release(wires: Iterable[Wire]) -> None:
            for wire in wires:
                if pending[wire]:
                    result.append(self._step(self._pauli(pending.pop(wire)), (wire,)))

        for step in steps:
            gate, wires = step
            if gate.name in _LETTERS:
                pending[wires[0]] ^= _LETTERS[gate.name]
                continue
            word = 0
            for wire in wires:
                word = 4 * word + pending[wire]
            if not word:
                result.append(step)
                continue
            passage = self._passage(gate, word)
            if passage is None:
                release(wires)
                result.append(step)
                continue
            new_gate, new_word = passage
            if new_word != word:
                pending[wires[0]] = new_word >> 2
                pending[wires[-1]] = new_word & 3
            result.append(step if new_gate is gate else self._step(new_gate, wires))
        release(sorted(pending, key=repr))  # in one order for every twirl
        return result

    def _pauli(self, letter: int) -> Gate:
        if letter not in self._paulis:
            self._paulis[letter] = self._gate_of(_PAULIS[letter]([0]))
        return self._paulis[letter]

    def _find_passage(self, gate: Gate, word: int) -> tuple[Gate, int] | None:
        """Return a gate and then a word, which equal ``word`` and then ``gate``; None if there are none."""
        if gate.template is None:
            return None
        key = (id(gate.template), word)
        if key not in self._images:
            self._images[key] = _image(gate.template, word)
        image = self._images[key]
        if image is not None:
            return gate, image

        op = self._operators[gate]
        has_one_angle = gate.name and op.ndim_params == (0,) and not isinstance(op, Channel)
        if not (gate.is_fixed and has_one_angle):
            return None
        if gate not in self._negated:
            self._negated[gate] = self._gate_of(qml.ops.functions.bind_new_parameters(op, [-op.data[0]]))
        negated = self._negated[gate]
        signs = _SIGNS[word]
        difference = signs[:, None] * gate.fixed_transfer() * signs - negated.fixed_transfer()
        return (negated, word) if abs(difference).max() < _ROUNDING else None


def _has_many_paulis(steps: list[Step]) -> bool:
    paulis = (gate for gate, _ in steps if gate.name in _LETTERS)
    return any(islice(paulis, int(_LEAST_SHARE * len(steps)), None))


def _image(template: np.ndarray, word: int) -> int | None:
    """Return the word that ``word`` becomes in passing a gate of this template at any angle, or None."""
    rows, columns = np.nonzero(template.any(axis=0))
    (images,) = np.nonzero((_SIGNS[:, rows] == _SIGNS[word, columns]).all(axis=1))
    return int(images[0]) if len(images) else None
