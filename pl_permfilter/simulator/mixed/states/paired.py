"""The outcomes of a circuit that ends with fixed gates on separate pairs of wires.

Such gates can be applied to the measurement instead of the state. Two registers whose twin qubits
are measured together then never have to be joined, even if those last gates are noisy.
"""

from collections.abc import Sequence
from math import prod

import autograd.numpy as anp
import numpy as np
from scipy.linalg import hadamard

from ....support.autodiff import Tensor
from ....support.tape_queries import Wire
from ...clusters import Clusters, Nodes
from ...gates import Step
from ...observables import Basis, Z
from ..evaluator import Evaluator
from .product import ProductState

Pair = tuple[Wire, Wire]

_WORTH_IT = 6  # wires
_OUTCOMES = hadamard(4) @ np.eye(16)[[0, Z, 4 * Z, 5 * Z]] / 4  # from coefficients to probabilities
_SWAP = np.arange(16).reshape(4, 4).T.ravel()


def _find_pairs(steps: Sequence[Step]) -> tuple[int, dict[Wire, Pair]]:
    """Where the last stretch of gates on separate pairs begins, and each wire's pair."""
    pairs: dict[Wire, Pair] = {}
    start = len(steps)
    for index in reversed(range(len(steps))):
        gate, wires = steps[index]
        if gate.template is None or gate.slot >= 0 or gate.batch_size:
            break
        if len(wires) == 2:
            if pairs.keys().isdisjoint(wires):
                pairs.update(dict.fromkeys(wires, (wires[0], wires[1])))
            if set(pairs.get(wires[0], ())) != set(wires):
                break
            start = index
    return start, pairs


class PairedReadout(ProductState):
    """Answers with the probabilities, or samples, of all the pairs in the Z basis."""

    def __init__(self, clusters: Clusters, effects: dict[Pair, np.ndarray]) -> None:
        self._wires = [wire for pair in effects for wire in pair]
        super().__init__(clusters, self._wires)
        self._words = {pair: np.flatnonzero(abs(e).max(axis=0) > 1e-14) for pair, e in effects.items()}
        self._effects = [effects[pair][:, words] for pair, words in self._words.items()]
        self.working_bytes = 40 * prod(map(len, self._words.values()))

    @classmethod
    def recognise(cls, nodes: Nodes, steps: Sequence[Step], basis: Basis) -> "PairedReadout | None":
        if len(basis) < _WORTH_IT or set(basis.values()) != {Z}:
            return None
        start, pairs = _find_pairs(steps)
        if pairs.keys() != basis.keys() or any(w[0] not in pairs for _, w in steps[start:]):
            return None
        effects = dict.fromkeys(pairs.values(), _OUTCOMES)
        for gate, wires in reversed(steps[start:]):
            pair, transfer = pairs[wires[0]], np.asarray(gate.fixed_transfer())
            if len(wires) == 1:
                transfer = np.kron(transfer[:4, :4], np.eye(4))
            if wires[0] != pair[0]:
                transfer = transfer[np.ix_(_SWAP, _SWAP)]
            effects[pair] = effects[pair] @ transfer
        clusters = Clusters(nodes, steps[:start])
        return cls(clusters, effects) if len(clusters.factors(list(basis))) > 1 else None

    def distribution(self, evaluator: Evaluator, basis: Basis) -> Tensor:
        letters = {}
        for pair, words in zip(self._words, np.ix_(*self._words.values()), strict=True):
            letters[pair[0]], letters[pair[1]] = divmod(words, 4)
        table = self.expectations(evaluator, letters)
        batch = table.shape[: -len(self._effects)]
        table = anp.reshape(table, (prod(batch), -1)).T
        for effect in self._effects:  # each moves its pair's axis to the end, so the batch ends in front
            table = anp.dot(anp.reshape(table, (effect.shape[1], -1)).T, effect.T)
        axes = [0, *(1 + self._wires.index(wire) for wire in basis)]
        return anp.reshape(anp.transpose(anp.reshape(table, (-1,) + (2,) * len(basis)), axes), (*batch, -1))

    def _independent(self, basis: Basis) -> list[list[Wire]]:
        return [list(basis)]
