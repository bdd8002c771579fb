"""Sharing one total of shots among the circuits."""

from collections.abc import Sequence

import autograd
import autograd.numpy as anp
import numpy as np

from ..analysis.extrapolation import EXPONENTIALS, Extrapolation, extrapolation_weights
from ..copies.trace_circuit import TraceCircuit
from ..filters.design import DOMINANT, Design, design_zeros
from ..filters.filter import PermutationFilter, power_weights
from ..readout.measurements import Measurement, Probabilities

_TYPICAL_DOMINANT = 0.7
_LEAST_WEIGHT = 0.01  # a low order still has to place the zeros
_LEAST_SUM_OF_ZEROS = 0.03  # uneven noise keeps its zeros with fewer shots than the typical state does
_MOMENT_SPREAD = 0.7  # of a circuit that reads only Tr ρⁿ, against one that reads every word
_CALIBRATION_SPREAD = 0.3  # its outcomes are close to 1, so they vary less than its twin's
_TOMOGRAPHY_SPREAD = 5.4  # which leaves the two readout checks a tenth of the shots
_LEAST_SHOTS = 20
_LARGEST_GROWTH = 10.0  # the denominator stops shrinking once the state is fully mixed


def word_sizes(measurements: Sequence[Measurement], coefficients: np.ndarray, n_words: int) -> np.ndarray:
    """How much each word's mean counts in the results."""
    squares, origin = np.zeros(n_words + 1), np.eye(1, n_words + 1, n_words)[0]
    for measurement in measurements:
        if isinstance(measurement, Probabilities):
            squares[measurement.columns] += 1 / len(measurement.columns)
        else:  # away from the origin, where a variance does not depend on the mean
            slope = autograd.grad(lambda m, q=measurement: anp.sum(q(m, coefficients)))(origin + 0.5)
            squares += slope**2
    return np.sqrt(squares[:-1])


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


def circuit_spreads(circuits: Sequence[TraceCircuit], sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The spread that one shot of each circuit adds to the result, given a weight for each order."""
    whole = np.linalg.norm(sizes) or 1.0
    if any(circuit.is_tomography for circuit in circuits):
        weights = np.ones(len(weights))
    return np.array(
        [
            max(weights[circuit.order - 1], _LEAST_WEIGHT)
            * (np.linalg.norm(sizes[circuit.columns]) if len(circuit.columns) else _MOMENT_SPREAD * whole)
            * (_TOMOGRAPHY_SPREAD if circuit.is_tomography else 1)
            * (_CALIBRATION_SPREAD if circuit.calibrates else 1)
            for circuit in circuits
        ]
    )


def scale_weights(scales: Sequence[float], extrapolate: Extrapolation, order: int) -> np.ndarray:
    """How much the shot noise at each scale counts in the extrapolated value, for a typical state.

    More noise shrinks the denominator Tr ρᴺ, and the signal whose logarithm the exponential fit takes.
    """
    power = (order if order > 1 else 0) + (extrapolate in EXPONENTIALS and order == 1)
    growth = _TYPICAL_DOMINANT ** -(power * (np.array(scales) - min(scales)))
    weights = abs(extrapolation_weights(scales, extrapolate)) * np.minimum(growth, _LARGEST_GROWTH)
    return np.maximum(weights / weights.sum(), _LEAST_WEIGHT)


def share_shots(budget: int, spreads: np.ndarray) -> list[int]:
    """Shots for each circuit, which sum to ``budget``.

    The variance Σ σᵢ² / sᵢ is least when each circuit's shots sᵢ go as the spread σᵢ that it adds.
    """
    if budget < len(spreads):
        raise ValueError(
            f"shot_budget={budget} is less than one shot for each of the {len(spreads)} circuits. Raise it."
        )
    if not len(spreads):
        return []
    spreads = spreads if spreads.any() else np.ones(len(spreads))
    least = max(1, min(_LEAST_SHOTS, budget // (10 * len(spreads))))
    edges = np.round(np.cumsum(spreads) / spreads.sum() * (budget - least * len(spreads)))
    return [least + int(extra) for extra in np.diff(edges, prepend=0)]
