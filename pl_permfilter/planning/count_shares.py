"""How the shots of `qml.counts` are shared among the noise scales, the calibration and tomography.

The best shares are flat while bias exceeds shot noise: about two thirds at the lowest scale, a quarter on
the folded circuits, and the rest on the calibration. Where shot noise would be the larger even with every
shot at the lowest scale, the other circuits get less.
"""

from collections.abc import Sequence

import numpy as np

from ..analysis.distribution.inference import Findings
from ..analysis.distribution.purification import forecast_errors

CALIBRATION = "calibration"
TOMOGRAPHY = "tomography"
Purpose = float | str  # a noise scale in the Z basis, or one of those two

_FOLDED_SHARE = 0.28
_CALIBRATION_SHARE = 0.1
_LEAST_LOWEST_SHARE = 0.05
_LEAST_WORTH = 0.45  # of the folds' and the calibration's shares, so that the errors can still be bounded
_TOMOGRAPHY_SHARE = 0.8
_PILOT_TOMOGRAPHY_SHARE = 0.2
_PILOT_READOUT_WORTH = 1.3
_ERRORS_BY_SIGNAL = 1.2  # the rate of all errors, over that which the Z basis shows
_LEAST_GAIN = 1.25  # in accuracy, for which the many circuits of tomography are run
_NOISE_WEIGHT = 3.5  # of the distance that shot noise leaves, against the chance of an error
_MEAN_DISTANCE = 0.4  # half the mean size of a standard normal number


def pilot_shares(purposes: Sequence[Purpose]) -> dict[Purpose, float]:
    """Return shares that sum to 1. Beside folded circuits, which can judge it, tomography gets few."""
    tomography = _PILOT_TOMOGRAPHY_SHARE if len(_scales(purposes)) > 1 else _TOMOGRAPHY_SHARE
    return _shares(purposes, gate_worth=1.0, readout_worth=_PILOT_READOUT_WORTH, tomography=tomography)


def final_shares(
    purposes: Sequence[Purpose], findings: Sequence[Findings], budget: int, width: int
) -> dict[Purpose, float]:
    """Return the shares of the whole ``budget`` that the data so far call for.

    Args:
        findings: One for each measurement.
        width: The number of wires that tomography would read.
    """
    by_measurement = []
    for each in findings:
        floor = _sampling_distance(each, budget)
        gate_error = -np.expm1(-_signal_rate(each, margin=1))
        is_filter_better = TOMOGRAPHY in purposes and _is_filter_better(each, budget, width)
        shares = _shares(
            purposes,
            gate_worth=0.0 if is_filter_better else _worth(gate_error, floor),
            readout_worth=_worth(1 - 1 / each.misreading.gain, floor),
            tomography=_TOMOGRAPHY_SHARE * is_filter_better,
        )
        by_measurement.append(list(shares.values()))
    return dict(zip(purposes, np.mean(by_measurement, axis=0).tolist(), strict=True))


def _signal_rate(findings: Findings, margin: float = 0) -> float:
    """Return the rate at which gate errors take the signal, plus ``margin`` standard errors."""
    noise = findings.gate_noise
    return noise.signal_rate + margin * noise.signal_rate_variance**0.5 if noise else 0.0


def _scales(purposes: Sequence[Purpose]) -> list[float]:
    return sorted(purpose for purpose in purposes if not isinstance(purpose, str))


def _shares(
    purposes: Sequence[Purpose], gate_worth: float, readout_worth: float, tomography: float
) -> dict[Purpose, float]:
    lowest, *folded = _scales(purposes)
    shares: dict[Purpose, float] = dict.fromkeys(purposes, 0.0)
    if CALIBRATION in purposes:
        shares[CALIBRATION] = _CALIBRATION_SHARE * readout_worth
    if TOMOGRAPHY in purposes:
        shares[TOMOGRAPHY] = tomography
    if folded:
        shares |= dict.fromkeys(folded, _FOLDED_SHARE * gate_worth / len(folded))
    shares[lowest] = max(1 - sum(shares.values()), _LEAST_LOWEST_SHARE)
    total = sum(shares.values())
    return {purpose: share / total for purpose, share in shares.items()}


def _worth(error: float, floor: float) -> float:
    """Return how much of its full share a correction deserves.

    ``error`` is the chance of the error that it corrects, and ``floor`` the distance that shot noise leaves.
    """
    return max(error**2 / (error**2 + (_NOISE_WEIGHT * floor) ** 2 or 1), _LEAST_WORTH)


def _sampling_distance(findings: Findings, budget: int) -> float:
    """Forecast the total variation that ``budget`` noiseless shots would leave.

    A string that was seen once is rarer than its share. Good and Turing's estimate stands in for it.
    """
    lowest = findings.lowest
    probabilities = findings.probabilities
    repeats = np.rint(lowest.raw * lowest.shots)
    rare = (2 * np.sum(repeats == 2) + 1) / (np.sum(repeats == 1) + 1) / lowest.shots
    chances = np.clip(np.where(repeats > 1, probabilities, rare), 1 / budget**2, 1)
    return float(probabilities @ np.minimum(_MEAN_DISTANCE * np.sqrt((1 - chances) / (budget * chances)), 1))


def _is_filter_better(findings: Findings, budget: int, width: int) -> bool:
    """Tell whether tomography would leave clearly less error than the Z basis, with the whole budget."""
    if not findings.removes_gate_errors:  # nothing else can remove them
        return True
    z_estimate = next(iter(findings.estimates.values()))
    z_shots = sum(frequencies.shots for frequencies in findings.by_scale.values())
    z_errors = np.sqrt(z_estimate.variances * z_shots / budget + z_estimate.square_biases)
    error_weight = findings.error_weight or -np.expm1(-_ERRORS_BY_SIGNAL * _signal_rate(findings))
    shots = _TOMOGRAPHY_SHARE * budget / findings.misreading.gain**2
    filter_errors = forecast_errors(findings.probabilities, error_weight, width, shots)
    return bool(_LEAST_GAIN * filter_errors.sum() < z_errors.sum())
