"""Sampled states, and the one store in which a batch keeps them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..clusters import Node
from .actions import ActionTable
from .circuit import Circuit
from .sampling import Sampling
from .unravelling import Unravelling

_GRAM_COLUMNS = 2**11  # amplitudes of each state that are copied at once


class Piece(NamedTuple):
    """The ``states`` of one ``group``, each with this ``weight``. Group None is the error-free state."""

    group: int | None
    weight: float
    states: np.ndarray


@dataclass(frozen=True, eq=False)
class Ensemble:
    """An unbiased estimate of ρ: the weighted sum of |ψ⟩⟨ψ| over the states of all ``pieces``.

    Those states are the ``error_free`` one, and then the rows of ``sampled``.
    """

    error_free: np.ndarray
    sampled: np.ndarray
    pieces: list[Piece]

    @property
    def weights(self) -> np.ndarray:
        return np.concatenate([np.full(len(piece.states), piece.weight) for piece in self.pieces])

    def state(self, number: int) -> np.ndarray:
        return self.sampled[number - 1] if number else self.error_free

    def overlaps(self, other: "Ensemble") -> np.ndarray:
        """Return ⟨a|b⟩ for each of these states a, and each state b of ``other``."""
        total = np.zeros((1 + len(self.sampled), 1 + len(other.sampled)), complex)
        for start in range(0, len(self.error_free), _GRAM_COLUMNS):
            columns = slice(start, start + _GRAM_COLUMNS)
            bras = np.vstack([self.error_free[columns], self.sampled[:, columns]])
            kets = np.vstack([other.error_free[columns], other.sampled[:, columns]])
            total += np.conjugate(bras, out=bras) @ kets.T
        return total

    def combine(self, coefficients: np.ndarray, out: np.ndarray) -> None:
        """Fill each row of ``out`` with the sum of the states, weighted by a row of ``coefficients``."""
        np.matmul(np.ascontiguousarray(coefficients[:, 1:]), self.sampled, out=out)
        for row, coefficient in zip(out, coefficients[:, 0], strict=True):
            row += coefficient * self.error_free


class EnsembleStore:
    """Holds one state for each trajectory, of whichever circuit last needed it.

    So memory does not grow with the circuits in a batch, and circuits that follow one another
    simulate only the groups in which they differ. ``tick`` is called for each group that is served.
    """

    def __init__(self, table: ActionTable, sampling: Sampling, tick: Callable[[], object]) -> None:
        self._table = table
        self._sampling = sampling
        self._tick = tick
        self._states = np.empty((0, 0), complex)
        self._holders: dict[int, Node] = {}  # whose states each group's rows hold
        self._error_free: dict[Node, tuple[np.ndarray, float]] = {}  # with the chance of an error
        self._latest: dict[Node, Unravelling] = {}

    def ensemble(self, node: Node, groups: range) -> Ensemble:
        """Return the state of ``node`` from these groups. It is good until they are asked for again."""
        error_free, error_chance = self._error_free_run(node)
        if self._states.shape[1] != len(error_free):
            self._states = np.empty((0, len(error_free)), complex)
            self._holders = {}
        if error_chance and not len(self._states):
            self._states = np.empty((self._sampling.trajectories, len(error_free)), complex)
        sampled = self._states[self._sampling.rows(groups) if error_chance else slice(0)]
        pieces = [Piece(None, 1 - error_chance, error_free[None])]
        for group in groups:
            if error_chance:
                states = self._states[self._sampling.rows(range(group, group + 1))]
                if self._holders.get(group) is not node:
                    self._unravelling(node).sample(self._sampling, group, states)
                    self._holders[group] = node
                pieces.append(Piece(group, error_chance / len(sampled), states))
            self._tick()
        return Ensemble(error_free, sampled, pieces)

    def stream(self, node: Node) -> Iterator[Piece]:
        """Yield the pieces of the whole ensemble of ``node``, one at a time, without keeping them."""
        error_free, error_chance = self._error_free_run(node)
        yield Piece(None, 1 - error_chance, error_free[None])
        for group in self._sampling.groups:
            if error_chance:
                states = np.empty((self._sampling.size(group), len(error_free)), complex)
                self._unravelling(node).sample(self._sampling, group, states)
                yield Piece(group, error_chance / self._sampling.trajectories, states)
            self._tick()

    def _error_free_run(self, node: Node) -> tuple[np.ndarray, float]:
        if node not in self._error_free:
            held = set(self._holders.values())
            self._error_free = {known: run for known, run in self._error_free.items() if known in held}
            unravelling = self._unravelling(node)
            self._error_free[node] = unravelling.error_free, unravelling.error_chance
        return self._error_free[node]

    def _unravelling(self, node: Node) -> Unravelling:
        if node not in self._latest:
            self._latest.clear()
            self._latest[node] = Unravelling(Circuit(node, self._table))
        return self._latest[node]
