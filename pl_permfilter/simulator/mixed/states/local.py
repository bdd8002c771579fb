"""The outcomes of a circuit that ends with fixed gates on single wires, or on separate pairs of them.

Such gates can be applied to the measurement instead of the state, noisy or not. One state then serves
every basis in which it is read, and two registers whose twin qubits are measured together never have
to be joined. The *effect* of a wire or a pair takes its Pauli coefficients to its outcomes' probabilities.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, reduce
from math import prod
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from ....support.autodiff import Tensor
from ....support.tape_queries import Wire
from ...clusters import Clusters, Nodes
from ...gates import Step
from ...observables import Basis, Z
from ..evaluator import Evaluator
from .product import ProductState

_LEAST_PAIRED = 6  # wires; fewer are quicker to join
_MOST_APART = 8  # wires of several clusters, whose words are tabled together
_ROUNDING = 1e-14
_SWAP = np.arange(16).reshape(4, 4).T.ravel()


class _Effect(NamedTuple):
    """The ``words`` on which the outcomes depend, and a ``matrix`` with a column for each."""

    words: np.ndarray
    matrix: np.ndarray


def _effect(letters: tuple[int, ...], *steps: Step) -> _Effect:
    """Return the effect of reading ``letters`` on wire 0, or on the pair 0 and 1, after ``steps``."""
    identity = np.eye(4)
    # The probabilities of a Pauli's outcomes are (⟨I⟩ ± ⟨P⟩) / 2.
    projectors = [np.array([[0.5, 0.5], [0.5, -0.5]]) @ identity[[0, letter]] for letter in letters]
    matrix = reduce(np.kron, projectors)
    for gate, wires in reversed(steps):
        size = 4 ** len(wires)
        transfer = gate.fixed_transfer()[:size, :size]
        if len(wires) < len(letters):
            transfer = np.kron(transfer, identity)
        if wires[0] == 1:
            transfer = transfer[np.ix_(_SWAP, _SWAP)]
        matrix = matrix @ transfer
    words = np.flatnonzero(abs(matrix).max(axis=0) > _ROUNDING)
    return _Effect(words, matrix[:, words])


class LocalReadout(ProductState):
    """Answers with the probabilities, or the shots, of the wires whose tuples are the keys of ``effects``."""

    def __init__(self, clusters: Clusters, effects: dict[Any, _Effect]) -> None:
        super().__init__(clusters, [wire for wires in effects for wire in wires])
        self._effects = effects
        self.working_bytes = 40 * prod(len(effect.words) for effect in effects.values())

    def distribution(self, evaluator: Evaluator, basis: Basis) -> Tensor:
        letters: dict[Wire, np.ndarray] = {}
        grid = np.ix_(*(effect.words for effect in self._effects.values()))
        for wires, words in zip(self._effects, grid, strict=True):
            letters.update(zip(wires, divmod(words, 4) if len(wires) == 2 else [words], strict=True))
        table = self.expectations(evaluator, letters)
        batch = table.shape[: -len(self._effects)]
        table = table.reshape(prod(batch), -1).T
        for words, matrix in self._effects.values():  # each axis moves to the end, and the batch to the front
            table = anp.dot(table.reshape(len(words), -1).T, matrix.T)
        axes = [0, *(1 + list(letters).index(wire) for wire in basis)]
        return table.reshape((-1,) + (2,) * len(basis)).transpose(axes).reshape(*batch, -1)

    def _independent(self, basis: Basis) -> list[list[Wire]]:
        return [list(basis)]


class LocalReadouts:
    """Makes the final states of a batch's circuits, and works out each distinct effect once."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._effect = cache(_effect)

    def by_wire(self, steps: Sequence[Step], basis: Basis) -> ProductState:
        """Return the final state, with the last gates of each wire in its effect."""
        clusters = Clusters(self._nodes, steps)
        if len(basis) > _MOST_APART and not clusters.joins(list(basis)):
            return ProductState(clusters, basis)
        last_steps = defaultdict(list)
        for gate, (wire,) in clusters.remove_last_gates(list(basis)):
            last_steps[wire].append((gate, (0,)))
        if last_steps.keys().isdisjoint(basis):
            return ProductState(clusters, basis)
        effects = {(wire,): self._effect((letter,), *last_steps[wire]) for wire, letter in basis.items()}
        return LocalReadout(clusters, effects)

    def by_pair(self, steps: Sequence[Step], basis: Basis) -> LocalReadout | None:
        """Return the final state if ``basis`` is pairs that are read in Z and were apart until the end."""
        if len(basis) < _LEAST_PAIRED or set(basis.values()) != {Z}:
            return None
        start, pairs = _find_pairs(steps)
        if pairs.keys() != basis.keys() or any(wires[0] not in pairs for _, wires in steps[start:]):
            return None
        clusters = Clusters(self._nodes, steps[:start])
        if clusters.joins(list(basis)) or self._is_smaller_joined(steps, basis):
            return None
        # In the effects these gates could make 16 words of 4. As a state of their own they cost little.
        clusters.add(clusters.remove_last_gates(list(basis)))

        last_steps = defaultdict(list)
        for gate, wires in steps[start:]:
            pair = pairs[wires[0]]
            last_steps[pair].append((gate, tuple(map(pair.index, wires))))
        return LocalReadout(clusters, {pair: self._effect((Z, Z), *own) for pair, own in last_steps.items()})

    def _is_smaller_joined(self, steps: Sequence[Step], basis: Basis) -> bool:
        """Whether every cluster of the whole circuit is smaller than a table with an axis for each pair."""
        n_pairs = len(basis) // 2
        if n_pairs <= _MOST_APART:
            return False
        factors = Clusters(self._nodes, steps).factors(list(basis))
        return all(len(wires) < n_pairs for _, wires in factors)


def _find_pairs(steps: Sequence[Step]) -> tuple[int, dict[Wire, tuple[Wire, ...]]]:
    """Return where the last stretch of gates on separate pairs begins, and each wire's pair."""
    pairs: dict[Wire, tuple[Wire, ...]] = {}
    start = len(steps)
    for index in reversed(range(len(steps))):
        gate, wires = steps[index]
        if not gate.is_fixed:
            break
        if len(wires) == 2:
            if pairs.keys().isdisjoint(wires):
                pairs.update(dict.fromkeys(wires, wires))
            if set(pairs.get(wires[0], ())) != set(wires):
                break
            start = index
    return start, pairs
