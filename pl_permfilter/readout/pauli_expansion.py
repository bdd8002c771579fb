"""Writing measurements as functions of the means of Pauli words."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
from pennylane.pauli import PauliWord

from ..support import memory
from ..support.autodiff import Tensor
from ..support.tape_queries import Wire
from ..support.walsh import bits_of
from .groups import Group, commuting_groups
from .measurements import ONE, Expectation, Measurement, Probabilities, Variance
from .observables import Observable

LETTERS = "IXYZ"


class PauliExpansion:
    """The words that some ``observables`` need, and the ``measurements`` that their means give.

    Each word has a number, its *column*. ``coefficients`` holds the observables' coefficients one after
    another, traced or not.
    """

    def __init__(self, observables: Sequence[Observable]) -> None:
        self.observables = tuple(observables)
        self.coefficients: list[Tensor] = []
        self.n_words = 0
        self._dense: list[Group] = []
        self._columns: dict[PauliWord, int] = {}

        bases = [observable.basis for observable in observables if observable.kind == "probs"]
        for basis in sorted(bases, key=len, reverse=True):
            if self.dense_group(basis) is None:
                subject = f"Mitigating probabilities on {len(basis)} wires"
                memory.require(16 * len(basis) * 2 ** len(basis), subject, "Measure fewer wires.")
                self._dense.append(Group.all_of(basis, self.n_words))
                self.n_words += 2 ** len(basis) - 1
        for observable in observables:
            if observable.is_counted:  # one word is enough to have its wires read together
                self._add(PauliWord(observable.basis))
        self.measurements = [self._measurement(each) for each in observables if not each.is_counted]

    @cached_property
    def groups(self) -> list[Group]:
        """Few groups that hold each word once, and that one circuit each can read."""
        return self._dense + commuting_groups(self._columns) or [Group.of([], [])]

    def letters(self, wires: Sequence[Wire]) -> np.ndarray:
        """Return each word's letters on ``wires``, as their places in ``LETTERS``. A word is a row."""
        places = {wire: place for place, wire in enumerate(wires)}
        letters = np.zeros((self.n_words, len(wires)), np.uint8)
        for group in self._dense:
            for mask, (wire, letter) in zip(group.masks.T, group.basis.items(), strict=True):
                letters[group.columns, places[wire]] = mask * LETTERS.index(letter)
        for word, column in self._columns.items():
            for wire, letter in word.items():
                letters[column, places[wire]] = LETTERS.index(letter)
        return letters

    def dense_group(self, letters: Mapping[Wire, str]) -> Group | None:
        """Return the first group of all the words of a basis that has these ``letters``, if any has."""
        return next((group for group in self._dense if group.covers(letters)), None)

    def column_of(self, word: PauliWord) -> int:
        """Return the column of a word that the observables need."""
        if not word:
            return ONE
        if group := self.dense_group(word):
            return int(group.columns[group.bit_values(word).sum() - 1])
        return self._columns[word]

    def _add(self, word: PauliWord) -> int:
        """Give ``word`` a column if it has none, and return its column."""
        if word and word not in self._columns and not self.dense_group(word):
            self._columns[word] = self.n_words
            self.n_words += 1
        return self.column_of(word)

    def _measurement(self, observable: Observable) -> Measurement:
        if observable.kind == "probs":
            return self._probabilities(observable.basis)
        terms = observable.terms
        slots = len(self.coefficients) + np.arange(len(terms))
        self.coefficients += terms.values()
        mean = Expectation(np.array([self._add(word) for word in terms], int), slots)
        if observable.kind == "expval":
            return mean
        products = []
        for (i, a), (j, b) in combinations(zip(slots, terms, strict=True), 2):
            ((word, phase),) = (a @ b).items()
            if phase.real:  # words that anticommute cancel in the square
                products.append((i, j, int(phase.real), self._add(word)))
        return Variance(mean, *np.array(products, int).reshape(-1, 4).T)

    def _probabilities(self, basis: Mapping[Wire, str]) -> Probabilities:
        group = self.dense_group(basis) or self._dense[0]
        numbers = bits_of(np.arange(1, 2 ** len(basis)), len(basis)) @ group.bit_values(basis)
        return Probabilities(np.append(ONE, group.columns[numbers - 1]))
