"""From an inference to the ``Estimate`` that the user gets."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..readout.measurements import Probabilities
from ..readout.observables import Observable
from ..readout.runs import Form
from ..support.errors import silenced, warn
from .bias.conditions import Conditions
from .bias.evidence import Evidence
from .bias.inference import Inference
from .bias.methods import Given, methods_for
from .bias.situation import Situation
from .error_bars import Estimator, Probe, Uncertain
from .estimate import Estimate
from .explanation import blended_curves, blended_methods, fitted_curves, shots_behind
from .extrapolation import warn_if_out_of_range
from .limits import limits_of
from .options import Options
from .powers import RESOLVED
from .shot_statistics import Linearised
from .summary import MethodResult, method_name

_Z = 1.96
_WIDE = 0.5  # a half-width, as a share of the size that the noiseless value may have
_FAST_DECAY = 0.6  # the rate that about one error a run gives
_NO_BOUND = (
    "These data cannot bound the bias, so the value is not mitigated beyond any readout correction, and the "
    "interval is the whole range. Add rows at a second noise scale, or in all Pauli bases with enough shots "
    "to resolve the state's largest eigenvalue."
)


def chosen_estimate(
    inference: Inference, settings: Options, probes: set[Probe], limits: tuple[float, float], blended: bool
) -> Estimate:
    """Return the ``blended`` value of all the methods, or that of ``settings`` alone, within ``limits``."""
    evidence = inference.evidence
    explanation: dict[str, Any]
    with silenced():
        if blended:
            result = inference.blend()
            explanation = {"_methods": blended_methods(inference), "_curves": blended_curves(inference)}
        else:
            given = Given.by(settings)
            estimator = evidence.estimator(given.options())
            reading = given.read(evidence).value
            result = estimator.uncertain(reading)
            explanation = _of_one_method(settings, estimator, evidence.conditions, reading, result)
        value = np.clip(result.value, *limits)
        if isinstance(evidence.main.measurement, Probabilities):
            value /= value.sum()
        result = result._replace(value=np.asarray(value))
        interval = np.clip(_interval_around(result, inference), *limits)
        estimate = evidence.main.estimate(
            result,
            probes,
            interval=(interval[0], interval[1]),
            settings=settings.as_settings(),
            **explanation,
        )
    for estimator in evidence.estimators.values():
        estimator.statistics.calibration.warn_of_unreadable_wires()
    if inference.is_raw_import:
        warn(_NO_BOUND)
    elif evidence.main.reads_every_wire and not evidence.main.unknown_part(evidence.lowest_form, 1).any():
        _warn_if_wide(estimate, inference, limits)
    return estimate


def fixed_estimate(
    options: Options,
    estimator: Estimator,
    conditions: Conditions,
    observable: Observable,
    inference: Inference | None = None,
) -> Estimate:
    """Return the estimate of the one method that ``options`` name.

    Its interval is from ``inference``. Without one, only several noise scales show enough of the bias.
    """
    forms = [conditions.forms[scale] for scale in options.scale_factors]
    order = options.order
    reading = estimator.extrapolated(order, forms, options.extrapolate)
    result = _with_readout_checked(estimator.uncertain(reading), estimator, forms, order)
    resolved = all(estimator.resolutions.get((form, order), np.inf) >= RESOLVED for form in forms)
    interval = None
    if inference or len(forms) > 1:
        with silenced():
            inference = inference or _inference_from(options, estimator, conditions)
            low, high = _interval_around(result, inference, resolved)
        low = np.minimum(np.maximum(low, estimator.low), result.value)
        high = np.maximum(np.minimum(high, estimator.high), result.value)
        interval = low, high
    if len(forms) > 1 and resolved:
        stderr = np.sqrt(result.shot_variance * estimator.has_shots + result.other_variance)
        warn_if_out_of_range(result.value, stderr, limits_of(observable))
    if inference and inference.is_raw_import:
        warn(_NO_BOUND)
    probes = {Probe(form, n) for form in forms for n in (1, order)}
    explanation = _of_one_method(options, estimator, conditions, reading, result)
    return estimator.estimate(
        result, probes, resolved, interval=interval, settings=options.as_settings(), **explanation
    )


def _of_one_method(
    options: Options, estimator: Estimator, conditions: Conditions, reading: Linearised, result: Uncertain
) -> dict[str, Any]:
    """Return the fields by which an estimate of the one method of ``options`` explains itself."""
    settings = options.as_settings()
    stderr = np.sqrt(result.shot_variance * estimator.has_shots + result.other_variance)
    method = MethodResult(
        name=method_name(settings),
        value=result.value[()],
        stderr=stderr.reshape(result.value.shape)[()],
        shots=shots_behind(estimator, reading),
        weight=np.ones(result.value.shape)[()],
    )
    with silenced():
        curves = fitted_curves(estimator, [conditions.forms[s] for s in options.scale_factors], settings)
    return {"_methods": (method,), "_curves": curves}


def _with_readout_checked(
    result: Uncertain, estimator: Estimator, forms: list[Form], order: int
) -> Uncertain:
    """Warn of a poor calibration, and return ``result`` with the words that it lost in its error bar."""
    calibration = estimator.statistics.calibration
    calibration.warn_of_unreadable_wires()
    calibration.warn_if_out_of_range(estimator.result(forms[0], order).value, estimator.low, estimator.high)
    unknown = np.max([estimator.unknown_part(form, order) for form in forms], axis=0)
    return result._replace(other_variance=result.other_variance + (unknown / _Z) ** 2)


def _inference_from(options: Options, estimator: Estimator, conditions: Conditions) -> Inference:
    """Weigh every method that the circuits of ``options`` can serve."""
    situation = Situation(
        fixed=options.as_settings(), scales=sorted(options.scale_factors), n_wires=estimator.n_wires
    )
    forms = {scale: conditions.forms[scale] for scale in situation.scales}
    evidence = Evidence({options.scheme: estimator}, replace(conditions, forms=forms))
    return Inference(evidence, methods_for(situation))


def _interval_around(result: Uncertain, inference: Inference, resolved: bool = True) -> np.ndarray:
    """Return the interval of ``inference``, stretched to hold ``result`` and its error bar."""
    variance = result.shot_variance * inference.evidence.main.has_shots + result.other_variance
    value = np.ravel(result.value)
    margin = _Z * np.sqrt(variance) if resolved else np.inf
    low, high = inference.interval()
    ends = [np.minimum(low, value - margin), np.maximum(high, value + margin)]
    return np.reshape(ends, (2, *result.value.shape))


def _warn_if_wide(estimate: Estimate, inference: Inference, limits: tuple[float, float]) -> None:
    assert estimate.interval is not None
    evidence = inference.evidence
    (low, high) = estimate.interval
    half_width = np.max(high - low) / 2
    size = max(evidence.size, np.max(abs(np.ravel(estimate.value) - evidence.mixed)))
    if half_width <= _WIDE * min(size, limits[1] - limits[0]) or half_width == 0:
        return
    if evidence.conditions.is_imported:
        reason = (
            "The shots are few, or the noise is strong and may have turned the state, which no analysis of "
            "these counts can undo. Use more shots or a shorter circuit, twirl the gates, or add rows at "
            "other noise scales."
        )
    elif len(evidence.conditions.forms) == 1 and not inference.purifies:
        reason = (
            "Only one copy was run at one noise scale, which shows nothing of the bias. Allow several "
            "scale_factors, on a device whose compiler keeps folds, or order 2."
        )
    elif not inference.purifies and not any(method.purifies for method in inference.offered):
        reason = (
            "Only one copy of the circuit was run, and folding alone does not show how much signal the noise "
            "has taken. Shorten the circuit, or allow order 2 on a device with twice the wires."
        )
    elif not inference.purifies or evidence.rate > _FAST_DECAY:
        reason = (
            "The circuit seems to have one or more errors a run, and little of its signal is left at any "
            "order or noise scale. Shorten the circuit, or use better qubits or many more shots."
        )
    elif 4 * np.max(estimate.stderr) > half_width:
        reason = f"It is mostly shot noise. Raise shot_budget above {estimate.shots}."
    else:
        reason = (
            "The methods do not agree, or cannot check each other. That points to noise that twirling does "
            "not reach, such as damping or coherent error on single qubits, or to a noiseless state that is "
            "mixed. More shots will not help."
        )
    warn(f"Mitigation cannot pin down the noiseless value: its interval is ±{half_width:.2g}. {reason}")
