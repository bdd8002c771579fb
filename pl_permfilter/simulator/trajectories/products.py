"""Products of the copies' density matrices, from the overlaps of their state vectors.

With ρₖ = Σ w |ψ⟩⟨ψ|, the product ρ₁...ρₙ is Σ w |ρ₁...ρₖ₋₁ψ⟩⟨ρₙ...ρₖ₊₁ψ|. Each of those vectors is a
combination of the states of the first or the last copy, with coefficients that the overlaps give.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .ensembles import Ensemble
from .parities import Parities
from .sampling import Sampling

Chain = tuple[int, ...]  # the numbers of the copies, in the order in which they are multiplied

# Combined states are made in blocks. Fewer rows multiply more slowly, and more gain nothing.
_BLOCK_ROWS = 48
_BLOCK_BYTES = 2**28


def block_rows(sampling: Sampling, n_qubits: int) -> int:
    """Return how many combined states are made at a time: at least a group."""
    largest_group = max(map(sampling.size, sampling.groups))
    return max(largest_group, min(_BLOCK_BYTES // (16 * 2**n_qubits), _BLOCK_ROWS))


def positions(chain: Chain, bases: Sequence[Parities]) -> range:
    """Return the positions in a chain to go through: one gives the value, and a jackknife needs all."""
    return range(len(chain) if any(basis.n_tracked for basis in bases) else 1)


class Products:
    """The products of ``ensembles``. ``tick`` is called for each group that is gone through."""

    def __init__(self, ensembles: Sequence[Ensemble], sampling: Sampling, tick: Callable[[], object]) -> None:
        self._ensembles = ensembles
        self._sampling = sampling
        self._tick = tick
        self._overlaps: dict[tuple[int, int], np.ndarray] = {}

    def measure(self, chain: Chain, bases: Sequence[Parities]) -> None:
        """Add the product along ``chain`` to each of ``bases``."""
        for position in positions(chain, bases):
            pieces = self._ensembles[chain[position]].pieces
            kets = self._multiplied(chain[: position + 1])
            bras = self._multiplied(chain[position:][::-1])
            for piece, ket, bra in zip(pieces, kets, bras, strict=True):
                for basis in bases:
                    basis.add(piece, ket, bra, to_total=position == 0)
                if piece.group is not None:
                    self._tick()
            for basis in bases:
                basis.end_copy(self._sampling)

    def _multiplied(self, chain: Chain) -> Iterator[np.ndarray]:
        """Yield the states of each piece of the chain's last copy, multiplied by the ρ of all the others."""
        first = self._ensembles[chain[0]]
        pieces = self._ensembles[chain[-1]].pieces
        if len(chain) == 1:
            yield from (piece.states for piece in pieces)
            return
        links = [self._link(*chain[i : i + 2]) for i in range(len(chain) - 1)]
        coefficients = (links[0] if len(links) == 1 else np.linalg.multi_dot(links)).T
        dimension = len(first.error_free)
        n_rows = min(block_rows(self._sampling, dimension.bit_length() - 1), len(coefficients))
        block = np.empty((n_rows, dimension), complex)
        start = 0
        offset = n_rows
        for piece in pieces:
            count = len(piece.states)
            if offset + count > n_rows:
                part = coefficients[start : start + n_rows]
                offset = 0
                first.combine(part, block[: len(part)])
            yield block[offset : offset + count]
            start = start + count
            offset = offset + count

    def _link(self, left: int, right: int) -> np.ndarray:
        """Return the matrix whose column b has the coefficients of ρ_left |b⟩, for a state b of ``right``."""
        pair = min(left, right), max(left, right)
        if pair not in self._overlaps:
            self._overlaps[pair] = self._ensembles[pair[0]].overlaps(self._ensembles[pair[1]])
        overlaps = self._overlaps[pair] if left < right else self._overlaps[pair].conj().T
        return self._ensembles[left].weights[:, None] * overlaps
