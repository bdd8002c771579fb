"""Pauli twirling: random Paulis round each two-qubit gate, which turn its noise into Pauli errors.

For a noise channel N the mean over twirls is ρ → (1/16) Σ P N(PρP) P, over the two-qubit Pauli words P.
See Wallman and Emerson, Phys. Rev. A 94, 052325 (2016), where the Paulis merge into the one-qubit gates.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..support.tape_queries import Wire
from ..support.twirl_blocks import BLOCK, block_size
from .depolarizing import TwoQubitDepolarizingChannel
from .noisy_gates import NoisyGate, Step
from .pauli_frames import frames_of
from .twirl_layout import Option, TwirlLayout
from .twirl_paulis import TwirlX, TwirlY, TwirlZ

# Twirls are drawn in blocks. In a block each gate gets one random word times each of II,
# ZY, XZ and YX. That cancels at once the first-order effect of damping on either wire, and of an XX,
# YY, ZZ or ZX rotation; independent draws would leave 1 / √twirls of it. Four blocks in a row give
# the gate all 16 words, which cancels that of any error, whether it comes before the gate or after it.
_BLOCK_WORDS = np.array([0b0000, 0b1011, 0b0110, 0b1101])

_PAULI_CHANNELS = {
    qml.BitFlip, qml.PhaseFlip, qml.PhaseDamping, qml.PauliError,
    qml.DepolarizingChannel, TwoQubitDepolarizingChannel,
}  # fmt: skip


def can_twirl(step: Step) -> bool:
    return _gate_width(step) == 2


def _gate_width(step: Step) -> int:
    """Return the number of wires of the step's gate, or 0 if it has none."""
    if not isinstance(step, NoisyGate) or step.gate is None:
        return 0
    _, wires = step.kind  # cached, where a controlled gate works out its wires in every call
    return len(wires)


def has_pauli_noise(step: Step) -> bool:
    """Whether the step's noise, if it has any, is known to be its own twirl."""
    return not isinstance(step, NoisyGate) or _PAULI_CHANNELS.issuperset(map(type, step.noise))


def _paulis_on(wire: Wire) -> list[Option]:
    """Return the gates of the letters I, X, Z and Y, which is their order in ``pauli_frames.py``."""
    return [[], [TwirlX([wire])], [TwirlZ([wire])], [TwirlY([wire])]]


class Twirler:
    """Draws twirled forms of circuits. It keeps what it has worked out about their gates."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._frames = cache(lambda step: frames_of(step.gate) if can_twirl(step) else ())
        self._paulis_on = cache(_paulis_on)
        self._layouts: dict[int, tuple[Sequence[Step], TwirlLayout]] = {}  # by the id of the steps

    def is_complete(self, steps: Sequence[Step]) -> bool:
        """Whether every gate that entangles is twirled by all 16 words."""
        wide = [step for step in steps if isinstance(step, NoisyGate) and _gate_width(step) > 1]
        return all(can_twirl(step) and (step.noise or len(self._frames(step)) == 16) for step in wide)

    def draw(self, circuits: Sequence[Sequence[Step]]) -> list[list[Operator]]:
        """Return one twirl of each of the circuits, which are the same or differ in their folds."""
        twirled: list[list[Operator]] = []
        size = BLOCK**2 if block_size(len(circuits)) == BLOCK else 1
        for start in range(0, len(circuits), size):
            together = circuits[start : start + size]
            words = self._draw_words(max(map(len, together)))[: len(together)]
            twirled += [self._layout(steps).filled(row) for steps, row in zip(together, words, strict=True)]
        return twirled

    def _draw_words(self, n_gates: int) -> np.ndarray:
        """Return words of shape (16, n_gates). A column has all 16, in random order but for their blocks."""
        factors = self._rng.permuted(np.tile(np.arange(BLOCK), (n_gates, 1)), axis=1)  # II, IX, IZ and IY
        words = self._rng.permuted(factors[:, :, None] ^ _BLOCK_WORDS, axis=2)
        return words.reshape(n_gates, -1).T

    def _layout(self, steps: Sequence[Step]) -> TwirlLayout:
        if id(steps) not in self._layouts:
            self._layouts[id(steps)] = (steps, TwirlLayout(steps, self._frames, self._paulis_on))
        _, layout = self._layouts[id(steps)]
        return layout
