"""The final state of any circuit: a product over its clusters of wires.

Every answer about a broadcast state has the batch axis in front.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np

from ....support.autodiff import Tensor
from ....support.tape_queries import Wire
from ....support.walsh import walsh
from ...clusters import Clusters, Node
from ...observables import Basis, Letters
from ...shots import Drawn, Samples, ShotSource, split_bits
from ..evaluator import Evaluator


def word_index(letters: Letters, wires: Sequence[Wire], base: int = 4) -> Any:
    """Return where words stand in the coefficients of a state on ``wires``.

    It has all the axes of ``letters``.
    """
    index: Any = np.zeros((1,) * max(map(np.ndim, letters.values()), default=0), np.int64)
    for wire in wires:
        index = base * index + letters.get(wire, 0)
    return index


def grid(choices: Mapping[Wire, Sequence[int]]) -> Letters:
    """Return every word that takes one of each wire's choices, with an axis for each wire."""
    return dict(zip(choices, np.ix_(*choices.values()), strict=True))


def flattened(table: Tensor, n_axes: int) -> Tensor:
    """Return ``table`` with its last ``n_axes`` joined, which leaves a batch axis alone."""
    return anp.reshape(table, (*table.shape[: table.ndim - n_axes], -1))


class ProductState:
    """Answers every question about the ``wires`` that are measured."""

    def __init__(self, clusters: Clusters, wires: Collection[Wire]) -> None:
        self.factors = clusters.factors(list(wires)) + clusters.leaks(list(wires))
        self.nodes: list[Node] = [node for node, _ in self.factors]
        self.working_bytes = 0  # beyond the states themselves

    def expectations(self, evaluator: Evaluator, letters: Letters) -> Tensor:
        """Return Tr ρP for each of the words."""
        result = np.ones(np.broadcast_shapes(*map(np.shape, letters.values())))
        for node, wires in self.factors:
            if any(wire in letters for wire in wires) or not node.keeps_trace:
                result = result * evaluator.coefficients(node)[..., word_index(letters, wires)]
        return result

    def distribution(self, evaluator: Evaluator, basis: Basis) -> Tensor:
        """Return the probability of each outcome, where bit 0 stands for a Pauli's eigenvalue +1."""
        parities = self.expectations(evaluator, grid({w: (0, p) for w, p in basis.items()}))
        return walsh(flattened(parities, len(basis))) / 2 ** len(basis)

    def n_drawn_wires(self, basis: Basis) -> int:
        """Return the number of wires whose outcomes :meth:`sample` draws."""
        return len(basis)

    def sample(self, evaluator: Evaluator, basis: Basis, source: ShotSource) -> Drawn:
        """Draw shots of the wires of ``basis``."""
        if source.prefers_counts(len(basis)):
            return source.draw(self.distribution(evaluator, basis), list(basis))
        bits: dict[Wire, np.ndarray] = {}
        for group in self._independent(basis):
            probabilities = self.distribution(evaluator, {wire: basis[wire] for wire in group})
            bits |= split_bits(source.outcomes(probabilities), group)
        return Samples(bits, source.n_shots)

    def _independent(self, basis: Basis) -> list[list[Wire]]:
        groups = [[wire for wire in wires if wire in basis] for _, wires in self.factors]
        return [group for group in groups if group]
