"""The final state of any circuit: a product over its clusters of wires."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np

from ....support.autodiff import Tensor
from ....support.tape_queries import Wire
from ....support.walsh import walsh
from ...clusters import Clusters, Node
from ..evaluator import Evaluator

Z = 3
Letters = Mapping[Wire, Any]  # 0, 1, 2, 3 for I, X, Y, Z; arrays of them broadcast together
Basis = Mapping[Wire, int]
Bits = dict[Wire, np.ndarray]


def word_index(letters: Letters, wires: Sequence[Wire], base: int = 4) -> Any:
    """Where words stand in the coefficients of a state on ``wires``."""
    index: Any = np.zeros((), np.int64)
    for wire in wires:
        index = base * index + letters.get(wire, 0)
    return index


def grid(choices: Mapping[Wire, Sequence[int]]) -> Letters:
    """Every word that takes one of each wire's choices, with an axis for each wire."""
    return dict(zip(choices, np.ix_(*choices.values()), strict=True))


def draw(probabilities: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Outcomes by number. Counting them first and shuffling is quicker than a search for each."""
    weights = np.maximum(probabilities, 0)
    outcomes = np.repeat(
        np.arange(len(weights), dtype=np.uint32), rng.multinomial(shots, weights / weights.sum())
    )
    rng.shuffle(outcomes)
    return outcomes


def split_bits(outcomes: np.ndarray, wires: Sequence[Wire]) -> Bits:
    return {wire: (outcomes >> i).astype(np.uint8) & 1 for i, wire in enumerate(reversed(wires))}


class ProductState:
    """Answers every question about the ``wires`` that are measured."""

    def __init__(self, clusters: Clusters, wires: Collection[Wire]) -> None:
        self.factors = clusters.factors(list(wires))
        self.nodes: list[Node] = [node for node, _ in self.factors]
        self.working_bytes = 0  # beyond the states themselves

    def expectations(self, evaluator: Evaluator, letters: Letters) -> Tensor:
        """Tr ρP for each of the words."""
        result = np.ones(np.broadcast_shapes(*map(np.shape, letters.values())))
        for node, wires in self.factors:
            if any(wire in letters for wire in wires):
                result = result * evaluator.coefficients(node)[word_index(letters, wires)]
        return result

    def distribution(self, evaluator: Evaluator, basis: Basis) -> Tensor:
        """The probability of each outcome, where bit 0 stands for a Pauli's eigenvalue +1."""
        parities = self.expectations(evaluator, grid({w: (0, p) for w, p in basis.items()}))
        return walsh(anp.ravel(parities)) / 2 ** len(basis)

    def sample(self, evaluator: Evaluator, basis: Basis, shots: int, rng: np.random.Generator) -> Bits:
        """A bit for each wire and shot."""
        bits: Bits = {}
        for group in self._independent(basis):
            outcomes = draw(self.distribution(evaluator, {w: basis[w] for w in group}), shots, rng)
            bits |= split_bits(outcomes, group)
        return bits

    def _independent(self, basis: Basis) -> list[list[Wire]]:
        groups = [[wire for wire in wires if wire in basis] for _, wires in self.factors]
        return [group for group in groups if group]
