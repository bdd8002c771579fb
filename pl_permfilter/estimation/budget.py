"""Sharing one total of shots among the circuits."""

from collections.abc import Sequence

import autograd
import autograd.numpy as anp
import numpy as np

from ..circuits.measurements import Measurement, Probabilities
from ..circuits.trace_circuit import TraceCircuit
from ..filters.design import Design, design_zeros
from ..filters.filter import PermutationFilter, power_weights

_TYPICAL_DOMINANT = 0.7
_LEAST_WEIGHT = 0.01  # a low order still has to place the zeros
_LEAST_SUM_OF_ZEROS = 0.03  # uneven noise keeps its zeros with fewer shots than the typical state does
_MOMENT_SPREAD = 0.7  # of a circuit that reads only Tr ρⁿ, against one that reads every word
_CALIBRATION_SPREAD = 0.3  # its outcomes are close to 1, so they vary less than its twin's
_LEAST_SHOTS = 20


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


def _order_weights(order: int, n_wires: int, design: Design, budget: int) -> np.ndarray:
    """The size of each order's weight in the filter.

    The zeros are not known before the run, so take those of a typical state: a dominant eigenvalue,
    and the rest shared among the 3q errors on single qubits.
    """
    if isinstance(design, PermutationFilter):
        return abs(power_weights(design.zeros))
    if design == "vd":
        return np.eye(order)[-1]
    n_errors = min(3 * n_wires, 2 ** min(n_wires, 10) - 1)
    powers = np.arange(1, order + 1)
    moments = _TYPICAL_DOMINANT**powers + n_errors * ((1 - _TYPICAL_DOMINANT) / n_errors) ** powers
    errors = np.full(order, budget**-0.5)
    weights = abs(power_weights(design_zeros(moments, n_wires, "adaptive", errors)))
    weights[-2:] = np.maximum(weights[-2:], _LEAST_SUM_OF_ZEROS)  # the last two are Σ β and 1
    return weights


def share_shots(
    budget: int, circuits: Sequence[TraceCircuit], sizes: np.ndarray, n_wires: int, design: Design | None
) -> list[int]:
    """Shots for each circuit, which sum to ``budget``. Without a ``design`` all orders count alike.

    The variance Σ σᵢ² / sᵢ is least when each circuit's shots sᵢ go as the spread σᵢ that it adds.
    """
    if budget < len(circuits):
        raise ValueError(
            f"shot_budget={budget} is less than one shot for each of the {len(circuits)} circuits. Raise it."
        )
    if not circuits:
        return []
    order = max(circuit.order for circuit in circuits)
    weights = np.ones(order)
    if design is not None:  # a shot of n copies averages n outcomes, so a low order's spreads more
        weights = _order_weights(order, n_wires, design, budget) * np.sqrt(order / np.arange(1, order + 1))
    whole = np.linalg.norm(sizes) or 1.0
    spreads = np.array(
        [
            max(weights[circuit.order - 1], _LEAST_WEIGHT)
            * (np.linalg.norm(sizes[circuit.columns]) if len(circuit.columns) else _MOMENT_SPREAD * whole)
            * (_CALIBRATION_SPREAD if circuit.calibrates else 1)
            for circuit in circuits
        ]
    )
    spreads = spreads if spreads.any() else np.ones(len(circuits))
    least = max(1, min(_LEAST_SHOTS, budget // (10 * len(circuits))))
    edges = np.round(np.cumsum(spreads) / spreads.sum() * (budget - least * len(circuits)))
    return [least + int(extra) for extra in np.diff(edges, prepend=0)]
