"""How much the shot noise of each circuit counts in a result, for a typical state. Shots go by that."""

from collections.abc import Sequence

import numpy as np

from ..analysis.extrapolation import EXPONENTIALS, Extrapolation, extrapolation_weights
from ..filters.design import DOMINANT, Design, design_zeros
from ..filters.filter import PermutationFilter, power_weights
from ..readout.measurements import word_sizes
from ..readout.runs import Setting
from ..readout.trace_map import TraceMap
from ..support.autodiff import concrete, is_abstract
from .plan import Plan

_TYPICAL_DOMINANT = 0.7
_LEAST_WEIGHT = 0.01  # a low order still has to place the zeros
_LEAST_SUM_OF_ZEROS = 0.03  # uneven noise keeps its zeros with fewer shots than the typical state does
_MOMENT_DEVIATION = 0.7  # of a circuit that reads only Tr ρⁿ, against one that reads every word
_CALIBRATION_DEVIATION = 0.3  # its outcomes are close to 1, so they vary less than its twin's
_TOMOGRAPHY_DEVIATION = 5.4  # which leaves the two readout checks a tenth of the shots
_MOST_TOMOGRAPHY_VARIANCE = 1.5  # over that of the groups of words, for it to take their place
_LARGE_BUDGET = 10**7
_LARGEST_GROWTH = 10.0  # the denominator stops shrinking once the state is fully mixed


def order_weights(order: int, n_wires: int, design: Design, budget: int) -> np.ndarray:
    """How much each order's shot noise counts. A shot of n copies averages n outcomes."""
    return _filter_weights(order, n_wires, design, budget) * np.sqrt(order / np.arange(1, order + 1))


def _filter_weights(order: int, n_wires: int, design: Design, budget: int) -> np.ndarray:
    """The size of each order's weight in the filter.

    The zeros are not known before the run, so take those of a typical state: a dominant eigenvalue,
    and the rest shared among the 3q errors on single qubits.
    """
    if isinstance(design, PermutationFilter):
        return abs(power_weights(design.zeros))
    if design in ("vd", DOMINANT):
        return np.eye(order)[-1]
    n_errors = min(3 * n_wires, 2 ** min(n_wires, 10) - 1)
    powers = np.arange(1, order + 1)
    moments = _TYPICAL_DOMINANT**powers + n_errors * ((1 - _TYPICAL_DOMINANT) / n_errors) ** powers
    errors = np.full(order, budget**-0.5)
    weights = abs(power_weights(design_zeros(moments, n_wires, "adaptive", errors)))
    weights[-2:] = np.maximum(weights[-2:], _LEAST_SUM_OF_ZEROS)  # the last two are Σ β and 1
    return weights


def circuit_deviations(trace_map: TraceMap, weights: np.ndarray) -> np.ndarray:
    """Return the standard deviation that one shot of each circuit adds, given a weight for each order."""
    circuits = trace_map.circuits
    sizes = _word_sizes(trace_map)
    whole = np.linalg.norm(sizes) or 1.0
    if any(circuit.is_tomography for circuit in circuits):
        weights = np.ones(len(weights))
    deviations = np.array(
        [
            max(weights[circuit.order - 1], _LEAST_WEIGHT)
            * (np.linalg.norm(sizes[circuit.columns]) if len(circuit.columns) else _MOMENT_DEVIATION * whole)
            * (_TOMOGRAPHY_DEVIATION if circuit.is_tomography else 1)
            * (_CALIBRATION_DEVIATION if circuit.calibrates else 1)
            for circuit in circuits
        ]
    )
    if trace_map.word_supports:  # one check does the work of those in |0⟩ and |1⟩
        deviations[trace_map.readout_checks[0]] *= 2
    return deviations


def tomography_serves_words(trace_map: TraceMap) -> bool:
    """Return whether one copy in all bases reads the words about as well as their own circuits would.

    It does for observables of very many terms. Every shot of it then serves all the methods at once.
    """
    if trace_map.tomography is None or trace_map.calibrations:
        return False
    sizes = _word_sizes(trace_map)
    by_groups = sum(np.linalg.norm(sizes[circuit.columns]) for circuit in trace_map.circuits) ** 2
    return bool(sizes**2 @ 3.0**trace_map.word_lengths < _MOST_TOMOGRAPHY_VARIANCE * by_groups)


def _word_sizes(trace_map: TraceMap) -> np.ndarray:
    expansion = trace_map.expansion
    are_hidden = any(map(is_abstract, expansion.coefficients))  # as under jax.jit
    coefficients = np.array([1.0 if are_hidden else concrete(c) for c in expansion.coefficients], float)
    return word_sizes(expansion.measurements, coefficients, expansion.n_words)


def scale_weights(scales: Sequence[float], extrapolate: Extrapolation, order: int) -> np.ndarray:
    """How much the shot noise at each scale counts in the extrapolated value, for a typical state.

    More noise shrinks the denominator Tr ρᴺ, and the signal whose logarithm the exponential fit takes.
    """
    power = (order if order > 1 else 0) + (extrapolate in EXPONENTIALS and order == 1)
    growth = _TYPICAL_DOMINANT ** -(power * (np.array(scales) - min(scales)))
    weights = abs(extrapolation_weights(scales, extrapolate)) * np.minimum(growth, _LARGEST_GROWTH)
    return np.maximum(weights / weights.sum(), _LEAST_WEIGHT)


def settings_in(plan: Plan) -> list[Setting]:
    """List what one fixed method runs: each circuit in each form, and then the calibration of them all."""
    circuits = plan.main_map.circuits
    main = [index for index, circuit in enumerate(circuits) if not circuit.calibrates]
    calibration = [Setting(index, None) for index in range(len(main), len(circuits))]
    return [Setting(index, form) for form in plan.forms for index in main] + calibration


def setting_deviations(plan: Plan, budget: int, weights: np.ndarray | None = None) -> dict[Setting, float]:
    """Return the standard deviation that one shot of each setting adds to the result of one fixed method.

    ``weights`` are those of the orders. By default they are the filter's, at this ``budget``.
    """
    options = plan.options
    if weights is None:
        weights = order_weights(options.order, plan.main_map.n_wires, options.design, budget)
    deviations = circuit_deviations(plan.main_map, weights)
    by_scale = scale_weights([form.scale for form in plan.forms], options.extrapolate, options.order)
    by_form = dict(zip(plan.forms, by_scale, strict=True))
    return {s: deviations[s.circuit] * (by_form[s.form] if s.form else 1) for s in settings_in(plan)}


def budget_shares(plan: Plan) -> dict[Setting, float]:
    """Return the share of a large ``shot_budget`` that each setting of one fixed method would get."""
    deviations = setting_deviations(plan, _LARGE_BUDGET)
    total = sum(deviations.values()) or 1.0
    return {setting: deviation / total + 1 / _LARGE_BUDGET for setting, deviation in deviations.items()}
