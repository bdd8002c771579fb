"""The bit strings that a circuit gave, and how often each occurred."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..support.walsh import bits_of

_ZERO = ord("0")
_WORD_BYTES = 8


@dataclass(frozen=True, eq=False)
class Counts:
    """Measured bit strings, each stored once. Memory follows their number, and not 2^width.

    The constructors sort the strings, so that the same shots always give the same arrays.

    Attributes:
        bits: Zeros and ones, of the shape (distinct strings, width). Column 0 is the first wire read.
        repeats: How often each row occurred, which is at least once.
    """

    bits: np.ndarray
    repeats: np.ndarray

    @classmethod
    def from_shots(cls, bits: np.ndarray, repeats: np.ndarray | None = None) -> Self:
        """Count the rows of ``bits``. Each stands for one shot, or for as many as ``repeats`` says."""
        bits = np.asarray(bits, np.uint8)
        _, first, places = np.unique(_sort_keys(bits), return_index=True, return_inverse=True)
        totals = np.bincount(places, repeats, len(first)).astype(np.int64)
        occurred = totals > 0
        return cls(bits[first[occurred]], totals[occurred])

    @classmethod
    def from_table(cls, table: np.ndarray) -> Self:
        """Read a whole number for each of the 2^width strings, in binary order."""
        width = len(table).bit_length() - 1
        (occurred,) = np.nonzero(table)
        return cls(bits_of(occurred, width).astype(np.uint8), table[occurred].astype(np.int64))

    @classmethod
    def from_dict(cls, counts: Mapping[str, int]) -> Self:
        """Read what :meth:`as_dict` gives. The strings must have one length, and hold only 0 and 1."""
        strings = sorted(string for string, count in counts.items() if count)
        characters = np.frombuffer("".join(strings).encode(), np.uint8)
        bits = (characters - _ZERO).reshape(len(strings), len(next(iter(counts))))
        return cls(bits, np.array([counts[string] for string in strings], np.int64))

    @classmethod
    def pooled(cls, parts: Sequence["Counts"]) -> Self:
        """Add up counts of the same wires."""
        bits = np.concatenate([part.bits for part in parts])
        return cls.from_shots(bits, np.concatenate([part.repeats for part in parts]))

    @property
    def width(self) -> int:
        return self.bits.shape[1]

    @property
    def shots(self) -> int:
        return int(self.repeats.sum())

    def as_dict(self) -> dict[str, int]:
        """Return the count of each string, which has column 0 on the left."""
        text = (self.bits + _ZERO).tobytes().decode()
        strings = (text[start : start + self.width] for start in range(0, len(text), self.width))
        return dict(zip(strings, self.repeats.tolist(), strict=True))

    def frequencies(self) -> np.ndarray:
        """Return the share of the shots of each of the 2^width strings, in binary order."""
        table = np.zeros(2**self.width)
        table[self.bits @ (1 << np.arange(self.width))[::-1]] = self.repeats / self.shots
        return table


def _sort_keys(bits: np.ndarray) -> np.ndarray:
    """Return one key for each row of ``bits``, which sorts as the row's string does."""
    packed = np.packbits(bits, axis=1)
    n_bytes = max(packed.shape[1], _WORD_BYTES)
    padded = np.zeros((len(bits), n_bytes), np.uint8)
    padded[:, : packed.shape[1]] = packed
    if n_bytes == _WORD_BYTES:  # numbers sort far quicker than bytes
        return padded.view(">u8").ravel().astype(np.uint64)
    return padded.view(f"V{n_bytes}").ravel()
