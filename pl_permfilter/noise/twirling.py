"""Pauli twirling: random Paulis round each two-qubit gate, which turn its noise into Pauli errors.

For a noise channel N the mean over twirls is ρ → (1/16) Σ P N(PρP) P, over the two-qubit Pauli words P.
See Wallman and Emerson, Phys. Rev. A 94, 052325 (2016), where the Paulis merge into the one-qubit gates.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..support.tape_queries import Wire
from ..support.twirl_blocks import BLOCK, block_size
from .depolarizing import TwoQubitDepolarizingChannel
from .noisy_gates import NoisyGate, Step
from .pauli_frames import frames_of
from .twirl_paulis import TwirlX, TwirlY, TwirlZ

# Twirls are drawn in blocks. In a block each gate gets one random word times each of II,
# ZY, XZ and YX. That cancels at once the first-order effect of damping on either wire, and of an XX,
# YY, ZZ or ZX rotation; independent draws would leave 1 / √twirls of it. Four blocks in a row give
# the gate all 16 words, which cancels that of any error, whether it comes before the gate or after it.
_BLOCK_WORDS = np.array([0b0000, 0b1011, 0b0110, 0b1101])

_LETTERS = {1: TwirlX, 2: TwirlZ, 3: TwirlY}  # numbered as in pauli_frames.py
_PAULI_CHANNELS = {
    qml.BitFlip, qml.PhaseFlip, qml.PhaseDamping, qml.PauliError,
    qml.DepolarizingChannel, TwoQubitDepolarizingChannel,
}  # fmt: skip


def can_twirl(step: Step) -> bool:
    return isinstance(step, NoisyGate) and step.gate is not None and len(step.gate.wires) == 2


def has_pauli_noise(step: Step) -> bool:
    """Whether the step's noise, if it has any, is known to be its own twirl."""
    return not isinstance(step, NoisyGate) or _PAULI_CHANNELS.issuperset(map(type, step.noise))


class Twirler:
    """Draws twirled forms of circuits. It keeps what it has worked out about their gates."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._frames = cache(lambda step: frames_of(step.gate) if can_twirl(step) else ())
        self._pauli = cache(lambda letter, wire: _LETTERS[letter]([wire]))

    def is_complete(self, steps: Sequence[Step]) -> bool:
        """Whether every gate that entangles is twirled by all 16 words."""
        wide = [s for s in steps if isinstance(s, NoisyGate) and s.gate is not None and len(s.gate.wires) > 1]
        return all(can_twirl(step) and (step.noise or len(self._frames(step)) == 16) for step in wide)

    def draw(self, circuits: Sequence[Sequence[Step]]) -> list[list[Operator]]:
        """One twirl of each of the circuits, which are the same or differ in their folds."""
        twirled: list[list[Operator]] = []
        size = BLOCK**2 if block_size(len(circuits)) == BLOCK else 1
        for start in range(0, len(circuits), size):
            together = circuits[start : start + size]
            words = self._draw_words(max(map(len, together)))[: len(together)]
            twirled += map(self._twirl, together, map(iter, words.tolist()))
        return twirled

    def _draw_words(self, n_gates: int) -> np.ndarray:
        """Shape (16, n_gates). Each column holds all the words, in random order but for their blocks."""
        factors = self._rng.permuted(np.tile(np.arange(BLOCK), (n_gates, 1)), axis=1)  # II, IX, IZ and IY
        words = self._rng.permuted(factors[:, :, None] ^ _BLOCK_WORDS, axis=2)
        return words.reshape(n_gates, -1).T

    def _twirl(self, steps: Sequence[Step], words: Iterator[int]) -> list[Operator]:
        operations: list[Operator] = []
        pending: dict[Wire, int] = {}  # Paulis that follow one another on a wire become one

        def release(wires: Iterable[Wire]) -> None:
            for wire in wires:
                if letter := pending.pop(wire, 0):
                    operations.append(self._pauli(letter, wire))

        def enclose(enclosed: list[Operator], wires: Sequence[Wire], before: int, after: int) -> None:
            first, second = wires[:2]
            pending[first] = pending.get(first, 0) ^ (before >> 2)
            pending[second] = pending.get(second, 0) ^ (before & 3)
            release(wires)
            operations.extend(enclosed)
            pending[first], pending[second] = divmod(after, 4)

        for step in steps:
            if not isinstance(step, NoisyGate):
                release(step.wires.labels or list(pending))
                operations.append(step)
            elif not (frames := self._frames(step)):
                release(step.wires)
                operations += step.operations
            elif len(frames) < 16 and step.noise:
                # A device would run the gate in the word's own frame, with the same noise.
                word = next(words)
                if step.before:
                    enclose(step.before, step.wires, word, word)
                enclose(step.as_run, step.wires, 0, 0)
                enclose(step.after, step.wires, word, word)
            else:
                before, inverts, after = frames[next(words) % len(frames)]
                enclose((step.inverse if inverts else step).operations, step.wires, before, after)
        release(list(pending))
        return operations
