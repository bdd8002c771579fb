"""Readout error as a calibration shows it, and its inverse on the observed strings.

Each wire is misread on its own, at one rate in |0⟩ and another in |1⟩. Where readout was twirled, a set of
wires that the calibration shows to be misread together gets a rate too. Correcting the observed strings alone
follows Nation and others, PRX Quantum 2, 040326 (2021). Here the inverse is restricted and not the matrix, so
that nothing has to be solved.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc, comb, pdtrc

from ...readout.counts import Counts
from .data import BatchCounts, Frequencies, PreparedCounts
from .strings import ObservedStrings

_FALSE_ALARM = 1e-3  # the chance of seeing a drift, or a joint error, where there is none
_LEAST_CONTRAST = 0.1  # 1 − P(0 read as 1) − P(1 read as 0), below which a wire cannot be corrected
_LEAST_VARIATION = 0.3  # the standard deviation of the wires' rates, over their mean
_MOST_JOINT_ERRORS = 64
_LARGEST_JOINT_RATE = 0.25


@dataclass(frozen=True, kw_only=True)
class Misreading:
    """How a device misreads bits.

    Attributes:
        rates: The chance that a wire alone is misread, of the shape (wires, true bit).
        joint_rates: The chance that each of some sets of wires is misread together.
        relative_variance: The variance of the whole correction from the calibration's shots, over its square.
        unreadable: The wires that hardly tell 0 from 1. They are left as they were read.
        is_one_sided: Whether some wire's rate is known for one bit only, and assumed for the other.
        is_calibrated: Whether the rates were measured at all.
    """

    rates: np.ndarray
    joint_rates: dict[tuple[int, ...], float]
    relative_variance: float = 0.0
    unreadable: tuple[int, ...] = ()
    is_one_sided: bool = False
    is_calibrated: bool = True

    @classmethod
    def of(cls, calibration: Sequence[PreparedCounts], is_twirled: bool) -> Self:
        """Estimate the rates from a calibration, which must not be empty."""
        errors, trials = _tally(calibration)
        is_missing = trials == 0
        if is_twirled:
            is_missing[:] = True
        errors = np.where(is_missing, errors.sum(axis=1, keepdims=True), errors)
        trials = np.where(is_missing, trials.sum(axis=1, keepdims=True), trials)
        rates, variances = _pooled_over_wires(errors, trials)

        contrasts = 1 - rates.sum(axis=1)
        is_unreadable = contrasts < np.maximum(_LEAST_CONTRAST, 3 * np.sqrt(2 * variances.sum(axis=1)))
        rates[is_unreadable] = 0
        variances[is_unreadable] = 0
        relative_variance = variances.mean(axis=1).sum() / (rates.mean(axis=1).sum() ** 2 or 1)

        joint_rates = _joint_rates(calibration) if is_twirled and not is_unreadable.any() else {}
        for wires, rate in joint_rates.items():
            rates[list(wires)] = np.maximum(rates[list(wires)] - rate, 0) / (1 - 2 * rate)
        return cls(
            rates=rates,
            joint_rates=joint_rates,
            relative_variance=float(relative_variance),
            unreadable=tuple(np.flatnonzero(is_unreadable).tolist()),
            is_one_sided=bool(is_missing.any() and not is_twirled),
        )

    @property
    def inverses(self) -> np.ndarray:
        """The inverse of each wire's own misreading, of the shape (wires, true bit, bit read)."""
        up, down = self.rates.T
        return np.moveaxis(np.array([[1 - down, -down], [-up, 1 - up]]) / (1 - up - down), 2, 0)

    @property
    def gain(self) -> float:
        """The factor by which the correction multiplies a typical string's own share."""
        alone = np.einsum("wbb->wb", self.inverses).mean(axis=1).prod()
        return float(alone * np.prod([(1 - rate) / (1 - 2 * rate) for rate in self.joint_rates.values()]))

    def corrected(self, strings: ObservedStrings, counts: Counts) -> Frequencies:
        """Return the shares of the ``strings`` in ``counts``, with the misreading undone."""
        raw = strings.repeats(counts) / counts.shots
        values = strings.through(self.inverses, raw)
        variances = strings.through(self.inverses**2, raw / counts.shots)
        for wires, rate in self.joint_rates.items():
            stay, move = np.array([1 - rate, -rate]) / (1 - 2 * rate)
            values = strings.mixed_jointly(wires, stay, move, values)
            variances = strings.mixed_jointly(wires, stay**2, move**2, variances)
        return Frequencies(raw, values, variances, counts.shots)


def misreading_by_batch(batches: Sequence[BatchCounts], width: int) -> list[Misreading]:
    """Return each batch's misreading, from its own calibration and those that agree with it.

    A batch without a calibration takes that of the nearest batch with one, if there is any.
    """
    calibrated = [index for index, batch in enumerate(batches) if batch.calibration]
    if not calibrated:
        return [Misreading(rates=np.zeros((width, 2)), joint_rates={}, is_calibrated=False)] * len(batches)
    by_batch = []
    for index in range(len(batches)):
        own = batches[calibrated[np.argmin(abs(np.array(calibrated) - index))]]
        agreeing = [batches[other] for other in calibrated if _agree(own, batches[other])]
        calibration = [entry for batch in agreeing for entry in batch.calibration]
        by_batch.append(Misreading.of(calibration, own.is_readout_twirled))
    return by_batch


def _tally(calibration: Sequence[PreparedCounts]) -> tuple[np.ndarray, np.ndarray]:
    """Return the misread shots and all the shots, each of the shape (wires, true bit)."""
    width = calibration[0][1].width
    errors, trials = np.zeros((2, width, 2))
    for prepared, counts in calibration:
        cells = np.arange(width), np.asarray(prepared, int)
        errors[cells] += np.einsum("s,sw->w", counts.repeats, counts.bits != prepared)
        trials[cells] += counts.shots
    return errors, trials


def _pooled_over_wires(errors: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rates and their variances. With few shots, each wire's rate is drawn towards the mean."""
    measured = errors / trials
    mean = measured.mean(axis=0)
    noise = (mean * (1 - mean) + 0.5 / trials) / trials
    variation = np.maximum(measured.var(axis=0) - noise.mean(axis=0), (_LEAST_VARIATION * mean) ** 2)
    rates = mean + (measured - mean) * variation / (variation + noise)
    return rates, rates * (1 - rates) / trials


def _agree(first: BatchCounts, second: BatchCounts) -> bool:
    """Tell whether two calibrations differ by no more than shot noise, wire by wire and in sum."""
    if first.is_readout_twirled != second.is_readout_twirled:
        return False
    errors, trials = np.stack([_tally(first.calibration), _tally(second.calibration)], axis=1)
    shared = trials.all(axis=0)
    if not shared.any():
        return True
    errors = errors[:, shared]
    trials = trials[:, shared]
    pooled = (errors.sum(axis=0) + 1) / (trials.sum(axis=0) + 2)
    gaps = errors[0] / trials[0] - errors[1] / trials[1]
    variances = pooled * (1 - pooled) * (1 / trials).sum(axis=0)
    by_wire = len(gaps) * chdtrc(1, np.max(gaps**2 / variances))
    in_sum = chdtrc(1, gaps.sum() ** 2 / variances.sum())
    return bool(min(by_wire, in_sum) > _FALSE_ALARM)


def _joint_rates(calibration: Sequence[PreparedCounts]) -> dict[tuple[int, ...], float]:
    """Return the rates of the sets of wires that are misread together more often than chance explains."""
    patterns = Counts.pooled(
        [Counts(counts.bits != prepared, counts.repeats) for prepared, counts in calibration]
    )
    sizes = patterns.bits.sum(axis=1)
    n_clean = patterns.repeats[sizes == 0].sum()
    if not n_clean:
        return {}
    n_errors = np.einsum("s,sw->w", patterns.repeats, patterns.bits) + 0.5
    log_odds = np.log(n_errors / (patterns.shots + 1 - n_errors))

    def odds_by_chance(bits: np.ndarray) -> np.ndarray:
        return np.exp(np.einsum("sw,w->s", bits, log_odds))

    (candidates,) = np.nonzero((sizes > 1) & (patterns.repeats > 2))
    bits = patterns.bits[candidates]
    repeats = patterns.repeats[candidates]
    n_alike = comb(patterns.width, sizes[candidates])
    expected = n_clean * odds_by_chance(bits)
    rates = {}
    for _ in range(_MOST_JOINT_ERRORS):
        is_joint = pdtrc(repeats - 1, expected) * n_alike < _FALSE_ALARM
        if not is_joint.any():
            break
        row = np.argmax((repeats - expected) * is_joint)
        excess = repeats[row] - expected[row]
        wires = tuple(np.flatnonzero(bits[row]).tolist())
        rates[wires] = float(min(excess / (n_clean + excess), _LARGEST_JOINT_RATE))
        expected = expected + excess * odds_by_chance(bits ^ bits[row])
    return rates
