"""What an estimate shows of its making: each method's part in it, and the curves that were fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..readout.runs import Form
from .bias.evidence import Evidence
from .bias.inference import Inference
from .bias.methods import Method, ZneBySum, ZneByWord
from .error_bars import Estimator
from .extrapolation import BY_WORD, extrapolated, extrapolated_by_word, extrapolation_weights
from .plot import Curve
from .shot_statistics import Linearised
from .summary import MethodResult, method_name

_N_POINTS = 21  # on a curve
_MOST_CURVES = 2


def shots_behind(estimator: Estimator, result: Linearised) -> int | None:
    """Return the shots of all the circuits on which ``result`` depends, or None if there are none."""
    statistics = estimator.statistics
    parts = statistics.by_setting(result.jacobian)
    return sum(statistics.shots[setting] or 0 for setting, part in parts.items() if part.any()) or None


def blended_methods(inference: Inference) -> tuple[MethodResult, ...]:
    """Return what each method has found, and its weight in the blend."""
    evidence = inference.evidence
    shape = evidence.main.measurement.shape
    stderrs = evidence.size * np.sqrt(np.einsum("emm->em", inference.noise))
    weights = inference.weights()
    return tuple(
        MethodResult(
            name=method_name(_options_of(method, evidence)),
            value=(evidence.size * inference.values[:, row]).reshape(shape)[()],
            stderr=stderrs[:, row].reshape(shape)[()],
            shots=shots_behind(evidence.estimator(method.options()), reading.value),
            weight=weights[:, row].reshape(shape)[()],
        )
        for row, (method, reading) in enumerate(inference.readings.items())
    )


def _options_of(method: Method, evidence: Evidence) -> dict[str, Any]:
    return {"design": evidence.estimator(method.options()).design} | method.options()


def blended_curves(inference: Inference) -> tuple[Curve, ...]:
    """Return the curves of the extrapolations that count most in the blend of a single number."""
    evidence = inference.evidence
    if evidence.main.measurement.shape:
        return ()
    weights = dict(zip(inference.methods, inference.weights()[0], strict=True))
    fits = sorted((method for method in weights if len(method.scales) > 1), key=lambda m: -weights[m])
    return tuple(curve for method in fits[:_MOST_CURVES] for curve in _curves_of(method, evidence))


def _curves_of(method: Method, evidence: Evidence) -> tuple[Curve, ...]:
    options = _options_of(method, evidence)
    forms = evidence.forms(method.scales)
    if not isinstance(method, ZneBySum | ZneByWord):
        return fitted_curves(evidence.estimator(options), forms, options)
    scales = np.array([form.scale for form in forms])
    means = evidence.words.means[[list(evidence.conditions.forms).index(scale) for scale in method.scales]]
    rates = method.rates(evidence)

    def value_at(scale: float) -> float:
        line = extrapolation_weights((scales - scale).tolist(), "linear")
        return evidence.value_of(line @ (np.exp(np.outer(scales - scale, rates)) * means)).item()

    grid = np.linspace(0, scales.max(), _N_POINTS)
    return (Curve(method_name(options), grid, np.array([value_at(scale) for scale in grid])),)


def fitted_curves(
    estimator: Estimator, forms: Sequence[Form], options: Mapping[str, Any]
) -> tuple[Curve, ...]:
    """Return the curve that one fixed method fits to a single number, if it fits any.

    The value at a scale s is the extrapolation to zero from scales that are all lower by s.
    """
    fit = options["extrapolate"]
    if len(forms) == 1 or not isinstance(fit, str) or estimator.measurement.shape:
        return ()
    scales = np.array([form.scale for form in forms])
    words = [estimator.words(form, options["order"]) for form in forms]
    values = [estimator.value(each) for each in words]
    expansion = estimator.statistics.trace_map.expansion

    def value_at(scale: float) -> float:
        lowered = (scales - scale).tolist()
        if fit == BY_WORD:
            return float(estimator.value(extrapolated_by_word(words, lowered)))
        measurement = estimator.measurement
        return float(
            extrapolated(values, lowered, fit, measurement, expansion.n_words, estimator.coefficients)
        )

    grid = np.linspace(0, scales.max(), _N_POINTS)
    return (Curve(method_name(options), grid, np.array([value_at(scale) for scale in grid])),)
