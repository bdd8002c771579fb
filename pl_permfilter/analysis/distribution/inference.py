"""The steps from counts to a distribution, and the choices that the data make among them.

1. Undo readout error at each noise scale (`misreading.py`).
2. Fit a model of the gate errors (`gate_noise.py`), and go to zero noise (`extrapolation.py`).
3. If all Pauli bases were measured, join the result with the filter's diagonal (`purification.py`).
4. Take back the part of each string's correction that is more likely shot noise than bias, and move to the
   nearest distribution (`weighing.py`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .data import BatchCounts, Frequencies, Noiseless
from .extrapolation import extrapolate
from .gate_noise import GateNoise, fit_gate_noise
from .misreading import Misreading, misreading_by_batch
from .purification import purify
from .strings import ObservedStrings
from .weighing import (
    correction_strengths,
    interval_ends,
    nearest_distribution,
    weighted_mean,
)

READOUT = "readout correction"
EXTRAPOLATION = "extrapolation"
FILTER = "filter"

_MOST_SINGLE_SHOTS = 0.8  # the share of the shots whose string was seen once, beyond which none is corrected
_LEAST_PEAK = 20  # repeats of one string, which are worth correcting however many others were seen once
_UNSEEN_REPEATS = 3.7  # a string that is expected this often goes unseen once in 40 runs


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    """All that the counts say about one measurement. Arrays have an entry for each observed string.

    Attributes:
        bits: The strings, of the shape (strings, width).
        by_scale: Their shares at each noise scale, from the lowest up.
        misreading: The readout error of the last batch.
        gate_noise: The fitted model, or None if there is none.
        estimates: The estimate of each method that was used, by name.
        error_weight: The share of the state that the filter removes, if that was used.
        is_too_sparse: Whether nearly every string was seen once, so that nothing is corrected.
    """

    bits: np.ndarray
    by_scale: Mapping[float, Frequencies]
    misreading: Misreading
    gate_noise: GateNoise | None
    estimates: Mapping[str, Noiseless]
    error_weight: float | None
    is_too_sparse: bool

    @property
    def width(self) -> int:
        return self.bits.shape[1]

    @property
    def lowest(self) -> Frequencies:
        """The shares at the lowest noise scale."""
        return next(iter(self.by_scale.values()))

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The mitigated distribution."""
        return nearest_distribution(self.lowest.raw + self._strengths * self._corrections)

    @cached_property
    def stderr(self) -> np.ndarray:
        """The standard errors of `probabilities` from shot noise."""
        raw_errors = np.sqrt(self.lowest.raw * (1 - self.lowest.raw) / self.lowest.shots)
        errors = self._strengths * np.sqrt(self.blend.variances) + (1 - self._strengths) * raw_errors
        return np.maximum(errors, 1 / self.lowest.shots)

    @cached_property
    def bounds(self) -> np.ndarray | None:
        """The low and the high ends of the intervals, or None if gate errors were not measured."""
        if self.is_unbounded:
            return np.outer([0.0, 1.0], np.ones(len(self.bits)))
        return interval_ends(self.blend, self.probabilities) if self.removes_gate_errors else None

    @property
    def removes_gate_errors(self) -> bool:
        return EXTRAPOLATION in self.estimates or FILTER in self.estimates

    @property
    def is_signal_lost(self) -> bool:
        """Whether gate errors were measured, and their size could not be told."""
        return bool(self.gate_noise and not self.gate_noise.is_resolved and FILTER not in self.estimates)

    @property
    def is_unbounded(self) -> bool:
        """Whether the noiseless probabilities could be anything."""
        return self.is_too_sparse or self.is_signal_lost or bool(self.misreading.unreadable)

    @property
    def unseen_stderr(self) -> float:
        """The probability that one shot stands for."""
        return min(self.misreading.gain * self._gate_gain / self.lowest.shots, 1.0)

    @property
    def unseen_bound(self) -> float:
        """The high end of the interval of a string that was never read."""
        return 1.0 if self.is_unbounded else min(_UNSEEN_REPEATS * self.unseen_stderr, 1.0)

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each method, as a mean over the distribution."""
        _, by_string = weighted_mean(list(self.estimates.values()))
        return dict(zip(self.estimates, (by_string @ self.probabilities).tolist(), strict=True))

    @property
    def applied(self) -> float:
        """The share of the correction that was kept, as a mean over the distribution; 1 if there is none."""
        return float(self._strengths @ self.probabilities) if self._corrections.any() else 1.0

    @cached_property
    def blend(self) -> Noiseless:
        """The methods' estimates joined, with the calibration's shot noise."""
        mean, _ = weighted_mean(list(self.estimates.values()))
        readout_corrections = self._gate_gain * (self.lowest.values - self.lowest.raw)
        return mean._replace(
            variances=mean.variances + readout_corrections**2 * self.misreading.relative_variance,
            raw_gain=mean.raw_gain * self.misreading.gain,
        )

    def leading_rows(self, count: int) -> np.ndarray:
        """Return the places of the most probable strings. Among equals, the more often read comes first."""
        return np.lexsort((-self.lowest.raw, -self.probabilities))[:count]

    @property
    def _gate_gain(self) -> float:
        return self.gate_noise.gain(self.width, min(self.by_scale)) if self.gate_noise else 1.0

    @property
    def _corrections(self) -> np.ndarray:
        return self.blend.values - self.lowest.raw

    @cached_property
    def _strengths(self) -> np.ndarray:
        if self.is_too_sparse:
            return np.zeros(len(self.bits))
        return correction_strengths(self.blend, self.by_scale)


def infer(batches: Sequence[BatchCounts], columns: Sequence[int]) -> Findings:
    """Find the distribution of the bits in ``columns``. Some batch must have counts in the Z basis."""
    marginals = [batch.on_columns(columns) for batch in batches]
    strings = ObservedStrings([counts for batch in marginals for counts in batch.by_scale.values()])
    misreadings = misreading_by_batch(marginals, strings.width)
    by_scale = _frequencies_by_scale(strings, marginals, misreadings)
    lowest = next(iter(by_scale.values()))
    is_too_sparse = _is_too_sparse(lowest)

    gate_noise = fit_gate_noise(strings, by_scale) if len(by_scale) > 1 and not is_too_sparse else None
    purified = purify(batches, columns, strings)
    if gate_noise:
        estimates = {EXTRAPOLATION: extrapolate(strings, by_scale, gate_noise)}
    elif purified:
        square_biases = purified.unfiltered_square_biases(strings.uniform)
        estimates = {READOUT: _unextrapolated(lowest)._replace(square_biases=square_biases)}
    else:
        estimates = {READOUT: _unextrapolated(lowest)}
    return Findings(
        bits=strings.bits,
        by_scale=by_scale,
        misreading=misreadings[-1],
        gate_noise=gate_noise,
        estimates={**estimates, FILTER: purified.estimate} if purified else estimates,
        error_weight=purified.error_weight if purified else None,
        is_too_sparse=is_too_sparse,
    )


def _frequencies_by_scale(
    strings: ObservedStrings, batches: Sequence[BatchCounts], misreadings: Sequence[Misreading]
) -> dict[float, Frequencies]:
    """Correct each batch by its own readout error, and pool the batches."""
    by_scale = {}
    for scale in sorted({scale for batch in batches for scale in batch.by_scale}):
        parts = [
            misreading.corrected(strings, batch.by_scale[scale])
            for batch, misreading in zip(batches, misreadings, strict=True)
            if scale in batch.by_scale
        ]
        raw, values, variances, shots = map(np.array, zip(*parts, strict=True))
        shares = shots / shots.sum()
        by_scale[scale] = Frequencies(shares @ raw, shares @ values, shares**2 @ variances, int(shots.sum()))
    return by_scale


def _is_too_sparse(frequencies: Frequencies) -> bool:
    repeats = np.rint(frequencies.raw * frequencies.shots)
    return bool(np.sum(repeats == 1) > _MOST_SINGLE_SHOTS * frequencies.shots and repeats.max() < _LEAST_PEAK)


def _unextrapolated(frequencies: Frequencies) -> Noiseless:
    _, values, variances, shots = frequencies
    multinomial = np.maximum(variances - values**2 / shots, 0) + 1 / shots**2
    return Noiseless(values, multinomial, np.zeros(len(values)), np.ones(len(values)))
