"""The bit strings that were seen, and channels that act on them alone.

A channel that treats each wire on its own is applied one wire at a time, and so only mixes strings that
differ in one bit. What would flow to a string that was never seen is dropped. The work follows the number of
such pairs, and not 2^width. It is exact if every string was seen, and close otherwise, because the strings
that carry much weight have had their neighbours seen too.
"""

from collections.abc import Sequence

import numpy as np

from ...readout.counts import Counts


class ObservedStrings:
    """The strings that occur in any of several counts, in binary order.

    Attributes:
        bits: Zeros and ones, of the shape (strings, width).
        uniform: The probability of each string in the fully mixed state.
    """

    def __init__(self, parts: Sequence[Counts]) -> None:
        self.bits = Counts.pooled(parts).bits
        self.width = self.bits.shape[1]
        self.uniform = 0.5**self.width
        self._wire_keys = _wire_keys(self.width)
        self._keys = self._keys_of(self.bits)
        self._order = np.argsort(self._keys)
        self._sorted_keys = self._keys[self._order]
        self._neighbours = [self._pairs([wire]) for wire in range(self.width)]

    def __len__(self) -> int:
        return len(self.bits)

    def repeats(self, counts: Counts) -> np.ndarray:
        """Return how often each string occurs in ``counts``, which must hold no other string."""
        return np.bincount(self._nearest(self._keys_of(counts.bits)), counts.repeats, len(self))

    def through(self, matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Apply a 2 × 2 matrix with a positive diagonal to each wire.

        ``matrices`` has the shape (wires, bit afterwards, bit before).
        """
        diagonals = np.einsum("wbb->wb", matrices)
        logarithms = np.log(diagonals)
        growth = np.einsum("sw,w->s", self.bits, logarithms[:, 1] - logarithms[:, 0])
        kept = values * np.exp(logarithms[:, 0].sum() + growth)
        return self._exchanged(kept, matrices[:, 1, 0] / diagonals[:, 0], matrices[:, 0, 1] / diagonals[:, 1])

    def mixed(self, stay: float, move: float, values: np.ndarray) -> np.ndarray:
        """Apply the matrix [[stay, move], [move, stay]] to every wire."""
        ratios = np.full(self.width, move / stay)
        return self._exchanged(values * stay**self.width, ratios, ratios)

    def mixed_jointly(self, wires: Sequence[int], stay: float, move: float, values: np.ndarray) -> np.ndarray:
        """Keep ``stay`` times each value, and send ``move`` times it to where all ``wires`` are flipped."""
        first, second = self._pairs(wires)
        result = stay * values
        result[first] += move * values[second]
        result[second] += move * values[first]
        return result

    def _exchanged(self, values: np.ndarray, up: np.ndarray, down: np.ndarray) -> np.ndarray:
        """Apply the matrix [[1, down], [up, 1]] of each wire, in place."""
        for wire, (with_zero, with_one) in enumerate(self._neighbours):
            rising = up[wire] * values[with_zero]
            values[with_zero] += down[wire] * values[with_one]
            values[with_one] += rising
        return values

    def _pairs(self, wires: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of the pairs of strings that differ on exactly these wires."""
        candidates = self._order[self.bits[self._order, wires[0]] == 0]
        wanted = self._keys[candidates] ^ np.bitwise_xor.reduce(self._wire_keys[list(wires)])
        partners = self._nearest(wanted)
        exists = self._keys[partners] == wanted
        return candidates[exists], partners[exists]

    def _keys_of(self, bits: np.ndarray) -> np.ndarray:
        keys = np.zeros(len(bits), np.uint64)
        for column, key in zip(bits.T, self._wire_keys, strict=True):
            keys ^= column * key
        return keys

    def _nearest(self, keys: np.ndarray) -> np.ndarray:
        """Return the place of each key's string, or of another string if it was not seen."""
        return self._order[np.searchsorted(self._sorted_keys, keys).clip(max=len(self) - 1)]


def _wire_keys(width: int) -> np.ndarray:
    """Return a number for each wire. A string's key is the XOR of those of its ones.

    Up to 64 wires the keys differ for certain. Beyond, two strings share one with a chance of 2⁻⁶⁴.
    """
    exact = np.uint64(1) << np.arange(min(width, 64), dtype=np.uint64)
    hashed = np.random.default_rng(0).integers(2**64, size=width - len(exact), dtype=np.uint64)
    return np.concatenate([exact, hashed])
