"""The patterns of twirled readout: which wires are flipped just before they are measured.

Undoing the flips in the bits turns any readout error, correlated or uneven, into one that only scales the
mean of each Pauli word. See van den Berg, Minev and Temme, Phys. Rev. A 105, 032620 (2022).
"""

from collections.abc import Sequence

import numpy as np

from ..support.autodiff import Tensor, concrete
from .readout import Readout, Request


def flip_patterns(n_runs: int, n_wires: int, rng: np.random.Generator) -> np.ndarray:
    """Return zeros and ones of the shape (runs, wires), with a one where a run flips a wire.

    Random patterns would leave 1 / √runs of the error's uneven part. These are balanced. Runs 2k and
    2k + 1 are opposite, which cancels every term on an odd number of wires. Over 2^m runs, two wires less
    than 2^(m − 1) places apart take their four patterns equally often, which cancels their joint term.
    """
    n_pairs = (n_runs + 1) // 2
    n_bits = max(n_pairs - 1, 0).bit_length()
    pair_bits = np.arange(n_pairs)[:, None] >> np.arange(n_bits) & 1
    wire_bits = np.arange(n_wires)[:, None] >> np.arange(n_bits) & 1
    patterns = (pair_bits @ wire_bits.T + rng.integers(2, size=n_wires)) % 2
    with_opposites = np.stack([patterns, 1 - patterns], axis=1).reshape(2 * n_pairs, n_wires)
    return with_opposites[:n_runs].astype(np.uint8)


def unflipped(results: Sequence[Tensor], readout: Readout, flips: Sequence[int]) -> list[Tensor]:
    """Return the results of a run's measurements with its `flips` undone. Their gradient is kept."""
    own = np.array(flips[: len(readout.wires)])
    if readout.request is Request.SAMPLES:
        return [abs(concrete(results[0]) - own)]
    if readout.request is Request.EXPECTATIONS:
        places = readout.expectations[1]
        signs = np.ones(len(results))
        signs[places] = (-1.0) ** (readout.words @ own)
        return [result * sign for result, sign in zip(results, signs.tolist(), strict=True)]
    by_table = [own] if readout.request is Request.TABLE else [own[each] for each in readout.register_sites]
    return [table[..., _flipped_outcomes(bits)] for table, bits in zip(results, by_table, strict=True)]


def _flipped_outcomes(flips: np.ndarray) -> np.ndarray:
    """Return what each outcome, in binary order, is read as."""
    return np.arange(2 ** len(flips)) ^ int(flips @ 2 ** np.arange(len(flips))[::-1])
