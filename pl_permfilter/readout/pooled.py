"""Tallies of one copy in bases that the user chose, which may repeat, be random or have unequal shots.

The mean of a word is taken over all the shots whose basis reads it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from ..support.autodiff import Tensor, concrete
from ..support.walsh import kron_dot
from .counts import Counts
from .readout import Readout
from .tallies import Scatter, Tables, Tally

_CHUNK = 2**21  # numbers held at once


@dataclass(frozen=True, eq=False)
class Pool:
    """Counts in many bases. Each array has an entry for each string of each basis, along its last axis.

    Attributes:
        letters: For each wire, a number for its basis, or 0 if it was not read.
        bits: For each wire, the bit that it gave.
        repeats: How often that occurred.
    """

    letters: np.ndarray
    bits: np.ndarray
    repeats: np.ndarray

    @classmethod
    def of(cls, bases: np.ndarray, all_counts: Sequence[Counts]) -> Self:
        """Join counts, for each of which ``bases`` has a row of letters."""
        letters = np.repeat(bases, [len(counts.repeats) for counts in all_counts], axis=0)
        bits = np.concatenate([counts.bits for counts in all_counts])
        return cls(letters.T.copy(), bits.T.copy(), np.concatenate([counts.repeats for counts in all_counts]))

    def on(self, wires: Sequence[Any]) -> "Pool":
        """Return the same shots on some of the wires."""
        return Pool(self.letters[list(wires)], self.bits[list(wires)], self.repeats)

    def reading(self, word: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        """Return the places within ``part`` of the entries whose basis has the letters of ``word``."""
        (support,) = np.nonzero(word)
        return np.flatnonzero(np.all(self.letters[support, part] == word[support, None], axis=0))

    def shots_of(self, words: np.ndarray) -> np.ndarray:
        """Return the number of shots that read each of ``words``."""
        return np.array([self.repeats[self.reading(word)].sum() for word in words], int)


class PooledWords(Tally):
    """The means of some ``words``, each a row of letters, from a ``pool`` that reads them all.

    A basis may have a single shot, as in classical shadows. So the scatter of a word's shots is taken about
    the word's own mean, and not about that of each basis. If several tallies share a pool, ``shots`` is
    the part that is counted as this one's.
    """

    trace_shots: np.ndarray

    def __init__(self, readout: Readout, pool: Pool, words: np.ndarray, shots: int | None = None) -> None:
        super().__init__(readout, [shots or int(pool.repeats.sum())])
        self._pool = pool
        self._words = words
        self.trace_shots = pool.shots_of(words)

    def traces(self, factors: Tensor) -> Tensor:
        return _pooled_means(factors, self)

    def traces_by_round(self, factors: np.ndarray) -> np.ndarray:
        sums = [self._pool.repeats[places] @ values for places, values in self._values(factors)]
        return (np.array(sums) / self.trace_shots)[:, None]

    def scatter(self, factors: np.ndarray, jacobian: np.ndarray) -> Scatter:
        means = self.traces(factors)
        # This is the weight of one shot in a mean, with Bessel's correction.
        weighted = jacobian / np.sqrt(self.trace_shots * np.maximum(self.trace_shots - 1, 1))
        # A word that few shots read is uncertain even if they all agree.
        covariance = weighted @ weighted.swapaxes(1, 2)

        step = max(512, _CHUNK // max(len(means), jacobian[..., :1].size))
        for start in range(0, len(self._pool.repeats), step):
            part = slice(start, start + step)
            repeats = self._pool.repeats[part]
            deviations = np.zeros((len(means), len(repeats)))
            for index, (places, values) in enumerate(self._values(factors, part)):
                deviations[index, places] = values - means[index]
            changes = weighted @ deviations
            covariance += (changes * repeats) @ changes.swapaxes(1, 2)
        return Scatter(self.basis_shots.sum() * covariance, np.zeros((1, 1, *jacobian.shape[:2])))

    def factor_gradient(self, factors: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """Return the gradient of ``jacobian @ traces`` by the factors."""
        sums = np.zeros_like(factors)
        for index, (places, values) in enumerate(self._values(factors) if jacobian.any() else ()):
            terms = jacobian[index] / self.trace_shots[index] * self._pool.repeats[places] * values
            for wire in np.flatnonzero(self._words[index]):
                sums[wire, 1] += np.bincount(self._pool.bits[wire, places], terms, minlength=2)
        return np.divide(sums, factors, out=np.zeros_like(sums), where=factors != 0)

    def _values(
        self, factors: np.ndarray, part: slice = slice(None)
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each word, the places within ``part`` of the entries that read it, and their values."""
        for word in self._words:
            places = self._pool.reading(word, part)
            values = np.ones(len(places))
            for wire in np.flatnonzero(word):
                values *= factors[wire, 1][self._pool.bits[wire, part][places]]
            yield places, values


@primitive
def _pooled_means(factors: np.ndarray, tally: PooledWords) -> np.ndarray:
    return tally.traces_by_round(factors)[:, 0]


defvjp(
    _pooled_means,
    lambda _, factors, tally: lambda jacobian: tally.factor_gradient(concrete(factors), concrete(jacobian)),
)


class PooledTables(Tables):
    """Tomography in which each basis counts by its shots. ``all_counts`` has those of each basis."""

    def __init__(self, readout: Readout, all_counts: Sequence[Counts]) -> None:
        tables = [counts.frequencies() for counts in all_counts]
        super().__init__(readout, tables, [counts.shots for counts in all_counts])
        self._basis_weights = self.basis_shots / self.basis_shots.mean()
        # The readout gives a word the plain mean over its bases. Applied to the weights, that is their norm.
        self._norms = kron_dot(abs(readout.factors[:, :, ::2]), self._basis_weights)

    def traces_of(self, results: Tensor, factors: Tensor) -> Tensor:
        return super().traces_of(anp.multiply(self._basis_weights[:, None], results), factors) / self._norms

    def _values(self, factors: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        return self._basis_weights[:, None, None, None] * super()._values(factors, jacobian / self._norms)
