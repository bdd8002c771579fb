"""The filter's own diagonal: each string's probability in the dominant eigenvector ψ of the measured state.

It needs no folding, but all 3^q Pauli bases, so it serves few wires only. Its bias is the turn that errors
give ψ, by an angle that goes as λ₂/λ₁. That moves a probability p in proportion to √(p (1 − p)), so it suits
distributions with a few strong strings best.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...readout.readout import Readout
from ...readout.tallies import Tables
from ...support.errors import silenced
from ...support.walsh import bits_of, kron_dot, walsh
from ..tomogram import Tomogram
from .data import BatchCounts, Noiseless
from .misreading import Misreading, misreading_by_batch
from .strings import ObservedStrings

_N_DRAWS = 32  # of simulated shot noise
_LEAST_RESOLUTION = 3.0  # of the gap λ₁ − λ₂, in standard errors
_TURN = 1.0  # the angle by which errors turn ψ, over λ₂/λ₁
_TYPICAL_SECOND = 0.2  # λ₂ / (1 − λ₁)


class Purified(NamedTuple):
    """The ``estimate`` from ψ, and the ``error_weight`` 1 − λ₁ of the rest of the state."""

    estimate: Noiseless
    error_weight: float

    def unfiltered_square_biases(self, uniform: float) -> np.ndarray:
        """Return the square of the bias that the errors are likely to give each string's own share."""
        return self.error_weight**2 * ((self.estimate.values - uniform) ** 2 + uniform**2) / 2


def purify(
    batches: Sequence[BatchCounts], columns: Sequence[int], strings: ObservedStrings
) -> Purified | None:
    """Return the probabilities of ``strings`` on ``columns``, or None if the data show no eigenvector."""
    width = next((len(basis) for batch in batches for basis in batch.by_basis), None)
    if width is None:
        return None
    misreadings = misreading_by_batch(batches, width)
    readout = Readout.in_all_bases(range(width))
    tally = _corrected_tally(readout, batches, misreadings)
    if tally is None or any(misreading.unreadable for misreading in misreadings):
        return None

    z_words = 3 * bits_of(np.arange(2 ** len(columns)), len(columns)) @ 4 ** (width - 1 - np.array(columns))
    tomogram = Tomogram(tally, readout.factors, z_words)
    means = tally.traces(readout.factors)
    places = strings.bits @ 2 ** np.arange(len(columns))[::-1]

    def diagonal(word_means: np.ndarray) -> np.ndarray:
        return walsh(tomogram.dominant(word_means).means)[places] * strings.uniform

    with silenced():
        if tomogram.dominant(means).resolution < _LEAST_RESOLUTION:
            return None
        values = diagonal(means)
        draws = [diagonal(means + noise) for noise in tomogram.noise(_N_DRAWS)]
    first, second, radius = tomogram.spectrum()
    variances = np.var(draws, axis=0, ddof=1) * misreadings[-1].gain
    square_biases = _square_biases(values, strings.uniform, second / first)
    estimate = Noiseless(values, variances, square_biases, raw_gain=np.zeros(len(values)))
    return Purified(estimate, error_weight=float(np.hypot(1 - first, radius * 2 ** (-width / 2))))


def forecast_errors(probabilities: np.ndarray, error_weight: float, width: int, shots: float) -> np.ndarray:
    """Return the error that :func:`purify` is likely to leave in each string, before it has the ``shots``.

    N shots leave a weight of about 2.5^q / (N λ₁²) on other states than ψ.
    """
    first = 1 - error_weight
    stray = 2.5**width / (shots * first**2) / len(probabilities)
    variances = stray * (2 * probabilities * (1 - probabilities) + stray)
    ratio = _TYPICAL_SECOND * (1 - first) / first
    return np.sqrt(variances + _square_biases(probabilities, 1 / len(probabilities), ratio))


def _square_biases(values: np.ndarray, uniform: float, eigenvalue_ratio: float) -> np.ndarray:
    probabilities = np.clip(values, 0, 1)
    stray = (_TURN * eigenvalue_ratio) ** 2 * uniform
    return stray * (probabilities * (1 - probabilities) + stray)


def _corrected_tally(
    readout: Readout, batches: Sequence[BatchCounts], misreadings: Sequence[Misreading]
) -> Tables | None:
    """Pool the batches, each with its own readout error undone. Return None if a basis is missing."""
    tables = np.zeros((len(readout.bases), 2 ** len(readout.wires)))
    for batch, misreading in zip(batches, misreadings, strict=True):
        for basis, counts in batch.by_basis.items():
            tables[readout.bases.index(basis)] += (
                kron_dot(misreading.inverses, counts.frequencies()) * counts.shots
            )
    shots = np.rint(tables.sum(axis=1)).astype(int)
    return Tables(readout, tables / shots[:, None], shots.tolist()) if shots.min() > 1 else None
