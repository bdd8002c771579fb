"""Sorting Pauli words into groups that one circuit can read."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pennylane.pauli import PauliWord

from ..support.tape_queries import Wire
from ..support.walsh import bits_of

_OTHER_LETTERS = {"X": "YZ", "Y": "XZ", "Z": "XY"}


@dataclass(frozen=True, eq=False)
class Group:
    """Words that agree on the letter of each wire.

    Row i of ``masks`` marks the wires of ``basis`` that word i acts on, and ``columns[i]`` is its
    number among all the words. A ``dense`` group has every word of its basis, in binary order, and
    is read as probabilities.
    """

    basis: dict[Wire, str]
    masks: np.ndarray
    columns: np.ndarray
    dense: bool = False

    @classmethod
    def of(cls, words: Sequence[Mapping[Wire, str]], columns: Iterable[int]) -> "Group":
        """Return the group of ``words``, which must agree on every wire that they share."""
        basis = {wire: letter for word in words for wire, letter in word.items()}
        masks = np.array([[wire in word for wire in basis] for word in words], np.uint8)
        return cls(basis, masks.reshape(len(words), len(basis)), np.fromiter(columns, int))

    @classmethod
    def all_of(cls, basis: Mapping[Wire, str], first_column: int) -> "Group":
        """Return the dense group of ``basis``, with its words numbered from ``first_column``."""
        numbers = np.arange(1, 2 ** len(basis))
        return cls(dict(basis), bits_of(numbers, len(basis)), first_column + numbers - 1, dense=True)

    def padded(self, wires: Iterable[Wire]) -> "Group":
        """Return the same words in a basis that also reads Z on any of ``wires`` that it lacks."""
        further = [wire for wire in wires if wire not in self.basis]
        if not further:
            return self
        masks = np.pad(self.masks, ((0, 0), (0, len(further))))
        return Group(self.basis | dict.fromkeys(further, "Z"), masks, self.columns)

    def words(self) -> list[PauliWord]:
        letters = list(self.basis.items())
        return [PauliWord(dict(letters[i] for i in np.flatnonzero(mask))) for mask in self.masks]

    def covers(self, letters: Mapping[Wire, str]) -> bool:
        return letters.items() <= self.basis.items()

    def bit_values(self, wires: Iterable[Wire]) -> np.ndarray:
        """Return what each of ``wires`` adds to a word's number in a dense group."""
        order = list(self.basis)[::-1]
        return np.array([1 << order.index(wire) for wire in wires], int)


def commuting_groups(columns: Mapping[PauliWord, int]) -> list[Group]:
    """Return a small number of groups that together hold each of the words once."""
    words = tuple(columns)
    parts = [[words[i] for i in part] for part in _partition(words)]
    return [Group.of(part, [columns[word] for word in part]) for part in parts]


@lru_cache(maxsize=64)
def _partition(words: tuple[PauliWord, ...]) -> Sequence[Sequence[int]]:
    """Return the indices of the words in each group, with the groups in the order of their first words.

    Two words conflict if they have different letters on some wire. The words with the most conflicts go
    first, and each joins the first group that it has no conflict with. That is the largest-first colouring
    of ``qml.pauli.compute_partition_indices``, without the graph, which has an edge for most pairs of words.
    """
    all_words = _ConflictIndex()
    for index, word in enumerate(words):
        all_words.add(word, index)
    n_conflicts = [all_words.conflicts_of(word).bit_count() for word in words]

    groups = _ConflictIndex()
    group_of_word = {}
    for index in sorted(range(len(words)), key=lambda index: -n_conflicts[index]):
        group = _lowest_zero_bit(groups.conflicts_of(words[index]))
        groups.add(words[index], group)
        group_of_word[index] = group

    members = defaultdict(list)
    for index in range(len(words)):
        members[group_of_word[index]].append(index)
    return list(members.values())


class _ConflictIndex:
    """Finds the numbered words, or groups of words, that a word conflicts with.

    A set of numbers is held as the bits of an integer, so that a union handles 30 of them in each step.
    """

    def __init__(self) -> None:
        self._conflicts: dict[tuple[Wire, str], int] = defaultdict(int)

    def add(self, word: Mapping[Wire, str], number: int) -> None:
        """Record that the item ``number`` has the letters of ``word``."""
        bit = 1 << number
        for wire, letter in word.items():
            for other in _OTHER_LETTERS[letter]:
                self._conflicts[wire, other] |= bit

    def conflicts_of(self, word: Mapping[Wire, str]) -> int:
        """Return the set of the items that have another letter than ``word`` on some wire."""
        found = 0
        for wire, letter in word.items():
            found |= self._conflicts[wire, letter]
        return found


def _lowest_zero_bit(bits: int) -> int:
    return (~bits & (bits + 1)).bit_length() - 1
