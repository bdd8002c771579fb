"""Pauli twirling: random Paulis round each two-qubit gate, which turn its noise into Pauli errors."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
from pennylane.operation import Operator

from ..support.tape_queries import Wire
from .noisy_gates import NoisyGate, Step
from .pauli_frames import PAULIS, frames_of
from .twirl_paulis import twirl_pauli

# Twirls are drawn in independent blocks. In a block each gate gets one random word times each of II,
# ZY, XZ and YX. That cancels at once the first-order effect of damping on either wire, and of an XX,
# YY, ZZ or ZX rotation; independent draws would leave 1 / √twirls of it.
BLOCK = 4
_BLOCK_WORDS = np.array([0b0000, 0b1011, 0b0110, 0b1101])


def block_size(n_twirls: int) -> int:
    """One block alone would show no spread, and so give no error bar. Fewer twirls are drawn singly."""
    return BLOCK if n_twirls >= 2 * BLOCK else 1


def can_twirl(step: Step) -> bool:
    return isinstance(step, NoisyGate) and step.gate is not None and len(step.gate.wires) == 2


class Twirler:
    """Draws twirled forms of circuits. It keeps what it has worked out about their gates."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._frames = cache(lambda step: frames_of(step.gate) if can_twirl(step) else ())
        self._pauli = cache(lambda letter, wire: twirl_pauli(PAULIS[letter], wire))

    def is_complete(self, steps: Sequence[Step]) -> bool:
        """Whether every gate that entangles is twirled by all 16 words."""
        wide = [s for s in steps if isinstance(s, NoisyGate) and s.gate is not None and len(s.gate.wires) > 1]
        return all(can_twirl(step) and (step.noise or len(self._frames(step)) == 16) for step in wide)

    def draw(self, circuits: Sequence[Sequence[Step]]) -> list[list[Operator]]:
        """One twirl of each of the circuits, which are the same or differ in their folds."""
        twirled, size = [], block_size(len(circuits))
        for start in range(0, len(circuits), size):
            block = circuits[start : start + size]
            count = max(map(len, block))
            words = self._rng.permuted(np.tile(_BLOCK_WORDS, (count, 1)), axis=1)
            words ^= self._rng.integers(16, size=(count, 1))
            twirled += [
                self._twirl(steps, iter(row)) for steps, row in zip(block, words.T.tolist(), strict=False)
            ]
        return twirled

    def _twirl(self, steps: Sequence[Step], words: Iterator[int]) -> list[Operator]:
        operations: list[Operator] = []
        pending: dict[Wire, int] = {}  # Paulis that follow one another on a wire become one
        seen: set[tuple[int, Wire]] = set()

        def release(wires: Iterable[Wire]) -> None:
            for wire in wires:
                if letter := pending.pop(wire, 0):
                    if (letter, wire) not in seen:  # twirl_paulis.without_their_noise needs these two
                        operations.extend(twirl_pauli(PAULIS[letter], wire) for _ in range(2))
                        seen.add((letter, wire))
                    operations.append(self._pauli(letter, wire))

        for step in steps:
            if not isinstance(step, NoisyGate):
                release(step.wires.labels or list(pending))
                operations.append(step)
            elif not (frames := self._frames(step)):
                release(step.wires)
                operations += step.operations
            else:
                word, (first, second, *_) = next(words), step.wires
                if len(frames) < 16 and step.noise:
                    # A device would run the gate in the word's own frame, with the same noise.
                    release(step.wires)
                    operations.append(step.gate)
                    before, enclosed, after = word, step.noise, word
                else:
                    before, inverts, after = frames[word % len(frames)]
                    enclosed = (step.inverse if inverts else step).operations
                pending[first] = pending.get(first, 0) ^ before >> 2
                pending[second] = pending.get(second, 0) ^ before & 3
                release(step.wires)
                operations += enclosed
                pending[first], pending[second] = divmod(after, 4)
        release(list(pending))
        return operations
