"""The means of all the Pauli words of one basis, summed piece by piece over the trajectories."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ...compat.lightning import Call, StateVector, matrix_call
from ...support.walsh import walsh
from .ensembles import Piece
from .sampling import Sampling

Numbers = Callable[[], np.ndarray]  # called once the trajectories have run; a row for each estimate

_UNSEEN_TRAJECTORIES = 1.5
_TO_Z = {1: np.array([[1, 1], [1, -1]]) / np.sqrt(2), 2: np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)}


def rotation_to_z(letters: Mapping[int, int]) -> list[Call]:
    """Return the gates after which each qubit's Pauli letter is read as Z."""
    return [matrix_call(_TO_Z[letter], [qubit]) for qubit, letter in letters.items() if letter in _TO_Z]


def rotated(states: np.ndarray, calls: Sequence[Call]) -> np.ndarray:
    """Return the rows of ``states`` after ``calls``."""
    if not calls:
        return states
    vector = StateVector(states.shape[1].bit_length() - 1)
    result = np.empty_like(states)
    for state, row in zip(states, result, strict=True):
        vector.write(state)
        vector.run(calls)
        vector.read(row)
    return result


@dataclass(frozen=True)
class Words:
    """The word on ``qubits`` of ``n_qubits``; or the words on ``every_subset`` of them, in binary order."""

    n_qubits: int
    qubits: tuple[int, ...]
    every_subset: bool

    def __len__(self) -> int:
        return 2 ** len(self.qubits) if self.every_subset else 1

    def numbers(self) -> np.ndarray:
        """Return each word as the number whose binary digits mark its qubits."""
        bits = [1 << (self.n_qubits - 1 - qubit) for qubit in self.qubits]
        if not self.every_subset:
            return np.array([sum(bits)])
        return reduce(lambda known, bit: np.add.outer(known, [0, bit]).ravel(), bits, np.zeros(1, int))


class Parities:
    """The traces Re Tr(Pρ₁...ρₙ) for the words P of ``letters``, after the gates ``rotation``."""

    def __init__(self, rotation: Sequence[Call] = ()) -> None:
        self.letters: dict[int, int] = {}
        self.rotation = list(rotation)
        self._diagonal: np.ndarray | float = 0.0
        self._tracked: dict[Words, slice] = {}  # what a jackknife asks for, and its columns below
        self.n_tracked = 0
        self._trajectory_weight = 0.0
        self._by_group: dict[int, np.ndarray] = {}  # what each group adds to those
        self._changes: dict[int, np.ndarray] = {}  # what leaving it out does to them

    def accepts(self, letters: Mapping[int, int]) -> bool:
        return not self.rotation and all(
            self.letters.get(q, letter) == letter for q, letter in letters.items()
        )

    def request(self, words: Words) -> Numbers:
        """Return one row, with the value of each word."""
        return lambda: self._means[words.numbers()][None]

    def request_jackknife(self, words: Words, groups: range, n_copies: int) -> Numbers:
        """Return a row of values for each group that is left out, and a last row for a rare error.

        The spread between the groups knows nothing of an error that no trajectory drew. By the rule of
        three, such errors may hold the weight of 3 trajectories, at 95%; so of 1.5, as a standard error.
        The last row gives that weight w to an orthogonal state with every word's sign flipped. In a
        product of ``n_copies`` states that takes w from each trace, and a further wⁿ from each word's.
        """
        columns = self._tracked.setdefault(words, slice(self.n_tracked, self.n_tracked + len(words)))
        self.n_tracked = max(self.n_tracked, columns.stop)

        def numbers() -> np.ndarray:
            table = np.tile(self._means[words.numbers()], (len(groups) + 1, 1))
            for group, change in self._changes.items():
                table[group] += change[columns]
            weight = _UNSEEN_TRAJECTORIES * self._trajectory_weight
            of_identity = weight if n_copies > 1 else 0.0
            table[-1] *= 1 - np.where(words.numbers() > 0, weight + weight**n_copies, of_identity)
            return table

        return numbers

    def add(self, piece: Piece, kets: np.ndarray, bras: np.ndarray, *, to_total: bool = True) -> None:
        """Add a piece's part of the product of the ρ, which is its weight times Σ |ket⟩⟨bra|.

        The pieces of any one copy sum to the whole product, so only one copy adds ``to_total``.
        """
        group = piece.group if self.n_tracked else None
        if not to_total and group is None:
            return
        rotated_kets = rotated(kets, self._calls)
        rotated_bras = rotated_kets if bras is kets else rotated(bras, self._calls)
        products = np.einsum("ij,ij->j", rotated_kets.view(float), rotated_bras.view(float))
        diagonal = piece.weight * (products[::2] + products[1::2])
        if to_total:
            self._diagonal += diagonal
        if group is not None:
            self._trajectory_weight = max(self._trajectory_weight, piece.weight)
            self._by_group[group] = walsh(diagonal)[self._tracked_words]

    def end_copy(self, sampling: Sampling) -> None:
        """Work out what leaving out each group of a finished copy changes.

        Its other groups then weigh more.
        """
        total = sum(self._by_group.values())
        count = sum(map(sampling.size, self._by_group))
        while self._by_group:
            group, part = self._by_group.popitem()
            self._changes[group] = (total - part) * (count / (count - sampling.size(group))) - total

    @cached_property
    def _calls(self) -> list[Call]:
        return self.rotation + rotation_to_z(self.letters)

    @cached_property
    def _tracked_words(self) -> np.ndarray:
        return np.concatenate([words.numbers() for words in self._tracked])

    @cached_property
    def _means(self) -> np.ndarray:
        return walsh(self._diagonal)
