"""Drawing shots: as a count of each outcome where that is enough, and otherwise one by one.

Arrays have any batch axis in front. An outcome's number has the first wire as its highest bit.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..support.tape_queries import Wire
from ..support.walsh import walsh

_SMALL_TABLE = 256  # outcomes; counting this many is quick, however few the shots


@dataclass(frozen=True)
class Counts:
    """How many of the ``n_shots`` gave each outcome of ``wires``."""

    wires: Sequence[Wire]
    table: np.ndarray
    n_shots: int

    def mean_sign(self, wires: Collection[Wire]) -> Any:
        """Return the mean over the shots of (−1)^(the sum of the bits of ``wires``)."""
        number = sum(1 << (len(self.wires) - 1 - self.wires.index(wire)) for wire in wires)
        return self._signed_sums[..., number] / self.n_shots

    def frequencies(self, wires: Sequence[Wire]) -> np.ndarray:
        """Return the share of the shots that gave each outcome of ``wires``."""
        kept = [1 + self.wires.index(wire) for wire in wires]
        by_wire = self.table.reshape((-1,) + (2,) * len(self.wires))
        marginal = np.einsum(by_wire, range(by_wire.ndim), [0, *kept])
        return marginal.reshape(*self.table.shape[:-1], -1) / self.n_shots

    @cached_property
    def _signed_sums(self) -> np.ndarray:
        return walsh(self.table.astype(float))


@dataclass(frozen=True)
class Samples:
    """The bit of each wire in each of the ``n_shots``, with the methods of :class:`Counts`."""

    bits: dict[Wire, np.ndarray]
    n_shots: int

    def between(self, start: int, stop: int) -> "Samples":
        return Samples({wire: row[..., start:stop] for wire, row in self.bits.items()}, stop - start)

    def mean_sign(self, wires: Collection[Wire]) -> Any:
        if not wires:
            return 1.0
        odd = reduce(np.bitwise_xor, [self.bits[wire] for wire in wires])
        n_odd = np.bitwise_count(np.packbits(odd, axis=-1)).sum(axis=-1)
        return 1 - 2 * n_odd / self.n_shots

    def frequencies(self, wires: Sequence[Wire]) -> np.ndarray:
        batch = self.bits[wires[0]].shape[:-1]
        n_rows = batch[0] if batch else 1
        numbers = np.arange(n_rows)[:, None]  # the row's number goes above the bits
        for wire in wires:
            numbers = 2 * numbers + self.bits[wire]
        counts = np.bincount(numbers.ravel(), minlength=n_rows << len(wires))
        return counts.reshape(*batch, -1) / self.n_shots

    def table(self, wires: Sequence[Wire]) -> np.ndarray:
        """Return a row for each shot and a column for each wire, as PennyLane's measurements take them."""
        if not wires:
            return np.zeros((self.n_shots, 0), np.int64)
        return np.stack([self.bits[wire] for wire in wires], axis=-1, dtype=np.int64)


Drawn = Counts | Samples


def split_bits(outcomes: np.ndarray, wires: Sequence[Wire]) -> dict[Wire, np.ndarray]:
    """Return each wire's bit in the numbers ``outcomes``."""
    return {wire: (outcomes >> i).astype(np.uint8) & 1 for i, wire in enumerate(reversed(wires))}


@dataclass(frozen=True)
class ShotSource:
    """Draws ``n_shots`` for each row of a ``batch``, also from a state that the rows share.

    It ``may_count`` if nothing depends on the order of the shots.
    """

    rng: np.random.Generator
    n_shots: int
    may_count: bool
    batch: tuple[int, ...] = ()

    def prefers_counts(self, n_wires: int) -> bool:
        return self.may_count and 1 < 2**n_wires <= max(self.n_shots, _SMALL_TABLE)

    def draw(self, probabilities: np.ndarray, wires: Sequence[Wire]) -> Drawn:
        """Draw shots of ``wires``, in whichever form is quicker."""
        if self.prefers_counts(len(wires)):
            return Counts(wires, self._counts(probabilities), self.n_shots)
        return Samples(split_bits(self.outcomes(probabilities), wires), self.n_shots)

    def outcomes(self, probabilities: np.ndarray) -> np.ndarray:
        """Draw the number of each shot's outcome. Shuffling the counts is quicker than a search for each."""
        counts = self._counts(probabilities)
        numbers = np.broadcast_to(np.arange(counts.shape[-1], dtype=np.uint32), counts.shape)
        outcomes = np.repeat(numbers, counts.ravel()).reshape(*self.batch, self.n_shots)
        return self.rng.permuted(outcomes, axis=-1, out=outcomes)

    def _counts(self, probabilities: np.ndarray) -> np.ndarray:
        weights = np.maximum(probabilities, 0)
        weights /= weights.sum(axis=-1, keepdims=True)
        return self.rng.multinomial(self.n_shots, weights, size=self.batch or None)
