"""The results that can be differentiated: filtered values, and the traces of powers.

They have no error bar and keep no record, so that a training step pays for neither.
"""

import math
from collections.abc import Callable, Sequence

import autograd.numpy as anp
import numpy as np

from ..readout.measurements import Measurement
from ..readout.readout import Readout, Request
from ..readout.runs import Form, Outcome, Outcomes, Setting
from ..readout.tallies import Tally, tally
from ..readout.trace_map import TraceMap
from ..support import autodiff
from ..support.autodiff import Tensor, concrete
from .calibration import TallyKey
from .extrapolation import BY_WORD, extrapolated, extrapolated_by_word
from .measured import Measured
from .plan import Plan
from .powers import TracePowers
from .ratio import Shots

Shape = tuple[int, ...]


def filtered_values(
    plan: Plan, orders: Sequence[int], outcomes: Outcomes, shots: Shots | None, batch: Shape
) -> list[Tensor]:
    """Return each measurement's value under the filter of the ``orders`` that ran.

    ``batch`` is the shape of the inputs, if the circuits ran them all at once.
    """
    options = plan.options
    measurements = plan.main_map.expansion.measurements

    def compute(measured: Measured, coefficients: Tensor) -> Tensor:
        ratios = [
            measured.filtered(measured.vector, form, orders, options.design, shots)[0] for form in plan.forms
        ]
        if options.calibrate:
            for measurement in measurements:
                lowest = concrete(ratios[0].value(measurement, coefficients))
                measured.calibration.warn_if_out_of_range(lowest, *measurement.limits(coefficients))
        if options.extrapolate == BY_WORD:
            at_zero = extrapolated_by_word(ratios, [form.scale for form in plan.forms])
            return anp.concatenate([anp.ravel(at_zero.value(m, coefficients).T) for m in measurements])
        results = []
        for measurement in measurements:
            by_scale = [ratio.value(measurement, coefficients) for ratio in ratios]
            results.append(anp.ravel(_at_zero_noise(plan, measurement, by_scale, coefficients, batch)))
        return anp.concatenate(results)

    shapes = [(*batch, *measurement.shape) for measurement in measurements]
    return _differentiably(plan.main_map, outcomes, compute, shapes, batch)


def traces_of_powers(plan: Plan, outcomes: Outcomes) -> list[TracePowers]:
    """Return Tr ρⁿ and Tr ρⁿO for each measurement's O, up to the plan's order."""
    order = plan.options.order
    measurements = plan.main_map.expansion.measurements

    def compute(measured: Measured, coefficients: Tensor) -> Tensor:
        powers = measured.powers(measured.vector, Form(), range(1, order + 1))
        table = anp.concatenate([powers.values, powers.moments[:, None]], axis=1)
        values = [anp.ravel(m(table[row], coefficients)) for m in measurements for row in range(order)]
        return anp.concatenate([powers.moments, *values])

    shapes = [(order,), *((order, *measurement.shape) for measurement in measurements)]
    moments, *values = _differentiably(plan.main_map, outcomes, compute, shapes, batch=())
    return [TracePowers(moments, value) for value in values]


def check_finite(results: np.ndarray) -> None:
    if not np.isfinite(results).all():
        raise ValueError(
            "The device returned NaN or infinity, so there is nothing to mitigate. Check the "
            "circuit's parameters."
        )


def _at_zero_noise(
    plan: Plan, measurement: Measurement, by_scale: list[Tensor], coefficients: Tensor, batch: Shape
) -> Tensor:
    """Extrapolate the values at each scale. The axis of a batch moves to the front."""
    method = plan.options.extrapolate
    scales = [form.scale for form in plan.forms]

    def at_zero(values: list[Tensor]) -> Tensor:
        return extrapolated(
            values, scales, method, measurement, plan.main_map.expansion.n_words, coefficients
        )

    if not batch:
        return at_zero(by_scale)
    if method != "exponential" or len(by_scale) == 1:
        return at_zero(by_scale).T
    return anp.stack([at_zero([value.T[i] for value in by_scale]) for i in range(*batch)])


def _differentiably(
    trace_map: TraceMap,
    outcomes: Outcomes,
    compute: Callable[[Measured, Tensor], Tensor],
    shapes: Sequence[Shape],
    batch: Shape,
) -> list[Tensor]:
    """Return the arrays of ``shapes`` that ``compute(measured, coefficients)`` gives in one vector."""
    inputs: list[Tensor] = [
        result for runs in outcomes.values() for outcome in runs for result in outcome.results
    ]
    sizes = [math.prod(np.shape(result)) for result in inputs]
    places = _places(outcomes, sizes, batch)

    def function(flat: Tensor) -> Tensor:
        check_finite(concrete(flat))
        tallies: dict[TallyKey, Tally] = {
            setting: _tally(
                trace_map.readout_for(setting.circuit, runs[0].readout), runs, flat, places[setting]
            )
            for setting, runs in outcomes.items()
        }
        measured = Measured(trace_map, tallies)
        measured.calibration.warn_of_unreadable_wires()
        return compute(measured, flat[sum(sizes) :])

    inputs += trace_map.expansion.coefficients
    lengths = [math.prod(shape) for shape in shapes]
    pieces = autodiff.split(autodiff.call(function, autodiff.pack(inputs), sum(lengths)), lengths)
    return [piece.reshape(shape) if shape else piece[0] for piece, shape in zip(pieces, shapes, strict=True)]


def _places(outcomes: Outcomes, sizes: Sequence[int], batch: Shape) -> dict[Setting, list[np.ndarray]]:
    """Return where each outcome's results stand among all, with the axis of a batch moved to the end."""
    remaining = iter(autodiff.split(np.arange(sum(sizes)), sizes))
    places = {}
    for setting, runs in outcomes.items():
        shape = (*batch, -1) if setting.form else (-1,)
        places[setting] = [np.hstack([next(remaining).reshape(shape) for _ in run.results]).T for run in runs]
    return places


def _tally(readout: Readout, runs: Sequence[Outcome], flat: Tensor, places: Sequence[np.ndarray]) -> Tally:
    """Pool the runs of one setting. Samples differ in length from run to run, and have no gradient."""
    are_samples = readout.request is Request.SAMPLES
    results = [concrete(flat)[own] for own in places] if are_samples else flat[np.array(places)]
    return tally(readout, results, [run.shots for run in runs])
