"""The terms of the bias that several methods have in common."""

import numpy as np

from ..error_bars import Estimator
from .evidence import Evidence

Bias = dict[str, np.ndarray | float]  # the size of each term, by its name in `constants.TERMS`

LEAST_RATE = 0.25  # of decay, over the errors in a run
_TYPICAL_RATE = 0.5  # in the same unit
_DRIFT_WEIGHT = 3.0  # a drift is all tilt, and a decay only in part
_LEAST_ERRORS = 0.005  # for each wire of an unknown circuit, since a pure state may still be turned
_LEAST_MEASUREMENT_ERROR = 0.005  # of a measurement in mid-circuit, on a noisy device


def unscaled_bias(evidence: Evidence) -> Bias:
    """Return the bias of unfiltered words that no fold reveals."""
    return _readout_bias(evidence) | _unfolded_bias(evidence) | _saturation_bias(evidence)


def _readout_bias(evidence: Evidence) -> Bias:
    """Allow for readout error that is left in, or for the errors of a calibration's own gates."""
    bias: Bias = {}
    if evidence.conditions.calibrated:
        bias["calibration"] = evidence.change_by(calibration_loss(evidence.main, order=1))
    elif evidence.conditions.noisy_device:
        bias["readout"] = evidence.change_by(1.0)
    unpaired = float(np.linalg.norm(evidence.word_sizes * evidence.unpaired_shares))
    if unpaired:
        bias["unpaired flips"] = _readout_loss(evidence) * unpaired
    return bias


def _unfolded_bias(evidence: Evidence) -> Bias:
    """Allow for measurements, resets and preparations, which are taken to be as noisy as other steps."""
    conditions = evidence.conditions
    if not conditions.unfolded_share:
        return {}
    measurement_error = max(_readout_loss(evidence), _LEAST_MEASUREMENT_ERROR)
    lost = conditions.unfolded_share * evidence.rate + conditions.n_mid_measurements * measurement_error
    return {"unfolded steps": lost * np.hypot(evidence.change_by(1.0), evidence.sensitivity / 2)}


def _saturation_bias(evidence: Evidence) -> Bias:
    """Allow for noise that has stopped changing a word by scale 1, which only the purity shows."""
    if not (evidence.main.statistics.settings(evidence.lowest_form, 2) and evidence.main.reads_every_wire):
        return {}
    errors = evidence.expected_errors(evidence.main, min(evidence.conditions.forms), margin=2)
    return {"saturation": max(LEAST_RATE * errors - evidence.rate, 0) * evidence.sensitivity}


def _readout_loss(evidence: Evidence) -> float:
    """Return the share of a typical wire's signal that its readout loses, or 0 if it was not calibrated."""
    contrasts = list(evidence.main.statistics.calibration.wire_contrasts.values())
    return 1 - float(np.median(contrasts or [1.0]))


def calibration_loss(estimator: Estimator, order: int) -> float:
    """Return the largest share of their signal that the calibrations of the circuits of `order` lost."""
    trace_map = estimator.statistics.trace_map
    calibrations = set(trace_map.calibrations.values())
    losses = [
        abs(1 - traces.mean())
        for setting, traces in estimator.statistics.traces.items()
        if setting.circuit in calibrations and trace_map.circuits[setting.circuit].order == order
    ]
    return max(losses, default=0.0)


def tilt(evidence: Evidence, sensitivity: np.ndarray | float) -> np.ndarray:
    """Return how far one more unit of noise may move a value with this `sensitivity`, by turning the state.

    Noise that is not twirled can turn a state and hardly shrink a word, so the drift that the shot noise
    could hide counts too.
    """
    drift = evidence.drift
    if not evidence.conditions.twirls_all_gates:
        drift = np.sqrt(drift**2 + evidence.word_sizes**2 @ evidence.decay.drift_variances)
    return np.hypot(evidence.rate * sensitivity, _DRIFT_WEIGHT * drift)


def tilt_bias(evidence: Evidence, scale: float, sensitivity: np.ndarray | float) -> Bias:
    """Return the bias of a value at `scale`, or extrapolated to 0, from noise that twirls do not reach.

    Such noise can turn the state and leave it pure. With few layers, folds scale only a part of that.
    """
    if evidence.conditions.twirls_all_gates:
        return {}
    size = tilt(evidence, sensitivity)
    bias: Bias = {"tilt": scale * size, "unscaled tilt": size / evidence.n_layers}
    return bias | _coherent_bias(evidence) if evidence.conditions.is_imported else bias


def _coherent_bias(evidence: Evidence) -> Bias:
    """Return the bias that all methods share on imported counts, of which no gate is known to be twirled.

    A miscalibrated gate leaves the state pure, and its inverse in a fold undoes it. Its infidelity is
    taken to go as the ε errors that do show, so it turns the state by an angle that goes as √ε. That
    turn is shared among the wires.
    """
    main = evidence.main
    if not main.statistics.settings(evidence.lowest_form, 2):
        errors = evidence.rate / _TYPICAL_RATE
        return {"coherent error": np.sqrt(errors / main.n_wires) * evidence.sensitivity}
    lowest = min(evidence.conditions.forms)
    errors = evidence.expected_errors(main, lowest, margin=-2) + _LEAST_ERRORS * main.n_wires
    deviation = main.residuals(evidence.lowest_form)
    # A standard deviation that such a turn could have made may be all error: the noiseless state is then an
    # eigenstate, and the value falls short by half its square.
    turn = (deviation / evidence.size) ** 2
    shortfall = evidence.size * turn / 2 * np.exp(-turn / (2 * errors + 1e-12))
    return {"coherent error": np.sqrt(errors / main.n_wires) * deviation, "turned eigenstate": shortfall}
