"""Twirling the block that joins the copies, whose coherent error no filter removes."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..noise.depolarizing import is_gate
from ..noise.noisy_gates import group_with_noise
from ..noise.twirling import Twirler
from ..noise.wide_gates import decompose_wide_gates
from .registers import Register

Parts = Sequence[Register | Operator]


def _widths(parts: Parts) -> list[int]:
    """The number of wires of each part that is a gate, and 0 for any other."""
    return [len(part.wires) if isinstance(part, Operator) and is_gate(part) else 0 for part in parts]


def can_twirl_block(parts: Parts, keeps_wide_gates: bool) -> bool:
    """Only two-qubit gates can be twirled.

    A device that ``keeps_wide_gates`` gets its controlled swaps whole: decomposing them would give them
    other noise, and a simulator would no longer recognise them.
    """
    widest = max(_widths(parts), default=0)
    return widest == 2 or (widest > 2 and not keeps_wide_gates)


class BlockTwirls:
    """``n_twirls`` forms of any block. Blocks with the same gate in the same place share its draws."""

    def __init__(self, n_twirls: int, rng: np.random.Generator) -> None:
        self.n_twirls = n_twirls
        self._twirler = Twirler(rng)
        self._drawn: dict[Hashable, list[list[Operator]]] = {}

    def forms(self, parts: Parts, indices: Sequence[int]) -> list[Parts]:
        """``parts`` in each of the twirls ``indices``. Its gates on several wires have no parameters."""
        forms: list[list[Register | Operator]] = [[] for _ in indices]
        seen: Counter[Hashable] = Counter()
        for part, width in zip(parts, _widths(parts), strict=True):
            twirled = None
            if isinstance(part, Operator) and width > 1:
                gate = part.name, part.wires
                seen[gate] += 1
                twirled = self._twirled(part, (gate, seen[gate]))
            for form, index in zip(forms, indices, strict=True):
                form += twirled[index] if twirled else [part]
        return list(forms)

    def _twirled(self, gate: Operator, place: Hashable) -> list[list[Operator]]:
        if place not in self._drawn:
            (narrow,), _ = decompose_wide_gates(QuantumScript([gate]))
            self._drawn[place] = self._twirler.draw([group_with_noise(narrow.operations)] * self.n_twirls)
        return self._drawn[place]
