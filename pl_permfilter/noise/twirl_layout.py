"""All the twirls of one circuit, as a row of slots that each twirl fills in its own way.

Where the Paulis stand is the same in every twirl, and only their letters differ. So the circuit is walked
once, and each twirl is then a look-up in arrays.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np
from pennylane.operation import Operator

from ..support.tape_queries import Wire
from .noisy_gates import NoisyGate, Step
from .pauli_frames import Frame

Option = Sequence[Operator]  # what may fill a slot

# A twirl is a list of digits: a zero, and then five for each twirled gate. They are the letters before it
# on its two wires, the letters after it, and whether it is inverted. A slot is filled with the option
# whose number is the exclusive or of two digits.
_ZERO = 0
_NO_LETTERS = (_ZERO, _ZERO)
_DIGITS_A_GATE = 5

_SAME_WORD_FRAMES = tuple(Frame(word, False, word) for word in range(16))


@lru_cache
def _digits_by_word(frames: tuple[Frame, ...]) -> np.ndarray:
    """Return a gate's five digits for each of the 16 words that may be drawn for it."""
    rows = [(*divmod(frame.before, 4), *divmod(frame.after, 4), frame.inverts) for frame in frames]
    return np.array(rows, np.uint8)[np.arange(16) % len(frames)]


class TwirlLayout:
    """The slots of the circuit ``steps``.

    ``frames_of`` gives the frames of a step, or none if it is not twirled. ``paulis_on`` gives the
    options of a Pauli slot on a wire, by letter.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        frames_of: Callable[[NoisyGate], tuple[Frame, ...]],
        paulis_on: Callable[[Wire], Sequence[Option]],
    ) -> None:
        self._paulis_on = paulis_on
        self._options: list[Option] = []
        self._slots: list[int] = []  # three numbers a slot: its first option, and the places of its digits
        self._tables: list[np.ndarray] = []  # the digits of each twirled gate, by word
        self._pending: dict[Wire, tuple[int, int]] = {}  # Paulis that follow one another on a wire become one

        for step in steps:
            if not isinstance(step, NoisyGate):
                self._release(step.wires.labels or list(self._pending))
                self._add_slot([[step]])
            elif frames := frames_of(step):
                self._add_twirled(step, frames)
            else:
                self._release(step.wires)
                self._add_slot([step.operations])
        self._release(list(self._pending))

        self._slot_table = np.array(self._slots, int).reshape(-1, 3).T
        self._digit_table = np.array(self._tables, np.uint8).reshape(-1, 16, _DIGITS_A_GATE)

    def filled(self, words: np.ndarray) -> list[Operator]:
        """Return the twirl in which the twirled gates get the first of ``words``, in turn."""
        gates = np.arange(len(self._digit_table))
        digits = np.append(_ZERO, self._digit_table[gates, words[gates]])
        first_options, left, right = self._slot_table
        chosen = first_options + (digits[left] ^ digits[right])
        return list(chain.from_iterable(map(self._options.__getitem__, chosen.tolist())))

    def _add_twirled(self, step: NoisyGate, frames: tuple[Frame, ...]) -> None:
        start = 1 + _DIGITS_A_GATE * len(self._tables)
        before = (start, start + 1)
        after = (start + 2, start + 3)
        if len(frames) < 16 and step.noise:
            # A device would run the gate in the word's own frame, with the same noise.
            self._tables.append(_digits_by_word(_SAME_WORD_FRAMES))
            if step.before:
                self._enclose([step.before], step.wires, before, after)
            self._enclose([step.as_run], step.wires, _NO_LETTERS, _NO_LETTERS)
            self._enclose([step.after], step.wires, before, after)
            return
        self._tables.append(_digits_by_word(frames))
        options = [step.operations]
        if any(frame.inverts for frame in frames):
            options.append(step.inverse.operations)
        self._enclose(options, step.wires, before, after, choice=start + 4)

    def _enclose(
        self,
        options: Sequence[Option],
        wires: Sequence[Wire],
        before: tuple[int, int],
        after: tuple[int, int],
        choice: int = _ZERO,
    ) -> None:
        """Add a slot between Paulis on its first two wires. The other arguments are places of digits."""
        for wire, digit in zip(wires, before, strict=False):
            earlier, _ = self._pending.get(wire, _NO_LETTERS)
            self._pending[wire] = (earlier, digit)
        self._release(wires)
        self._add_slot(options, (choice, _ZERO))
        for wire, digit in zip(wires, after, strict=False):
            self._pending[wire] = (digit, _ZERO)

    def _release(self, wires: Iterable[Wire]) -> None:
        for wire in wires:
            if wire in self._pending:
                self._add_slot(self._paulis_on(wire), self._pending.pop(wire))

    def _add_slot(self, options: Sequence[Option], digits: tuple[int, int] = _NO_LETTERS) -> None:
        self._slots += (len(self._options), *digits)
        self._options += options
