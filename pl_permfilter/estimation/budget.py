"""Sharing one total of shots among the circuits."""

from collections.abc import Sequence

import autograd
import autograd.numpy as anp
import numpy as np

from ..filters.design import Design, design_zeros
from ..filters.filter import PermutationFilter, power_weights
from .powers import Run
from .quantities import Probabilities, Quantity

_TYPICAL_DOMINANT = 0.7
_LEAST_WEIGHT = 0.01  # a low order still has to place the zeros
_LEAST_SUM_OF_ZEROS = 0.03  # uneven noise keeps its zeros with fewer shots than the typical state does
_MOMENT_SPREAD = 0.7  # of a circuit that reads only Tr ρⁿ, against one that reads every word
_CALIBRATION_SPREAD = 0.3  # its readings are close to 1, so they vary less than its twin's
_LEAST_SHOTS = 20


def word_sizes(quantities: Sequence[Quantity], coefficients: np.ndarray, n_words: int) -> np.ndarray:
    """How much each word's mean counts in the results."""
    squares, origin = np.zeros(n_words + 1), np.eye(1, n_words + 1, n_words)[0]
    for quantity in quantities:
        if isinstance(quantity, Probabilities):
            squares[quantity.columns] += 1 / len(quantity.columns)
        else:  # away from the origin, where a variance does not depend on the mean
            slope = autograd.grad(lambda m, q=quantity: anp.sum(q(m, coefficients)))(origin + 0.5)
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
    budget: int, runs: Sequence[Run], sizes: np.ndarray, n_wires: int, design: Design | None
) -> list[int]:
    """Shots for each run, which sum to ``budget``. Without a ``design`` all orders count alike.

    The variance Σ σᵢ² / sᵢ is least when each run's shots sᵢ go as the spread σᵢ that it adds.
    """
    if budget < len(runs):
        raise ValueError(
            f"shot_budget={budget} is less than one shot for each of the {len(runs)} circuits. Raise it."
        )
    if not runs:
        return []
    order = max(run.order for run in runs)
    weights = np.ones(order)
    if design is not None:  # a shot of n copies averages n readings, so a low order's spreads more
        weights = _order_weights(order, n_wires, design, budget) * np.sqrt(order / np.arange(1, order + 1))
    whole = np.linalg.norm(sizes) or 1.0
    spreads = np.array(
        [
            max(weights[run.order - 1], _LEAST_WEIGHT)
            * (np.linalg.norm(sizes[run.columns]) if len(run.columns) else _MOMENT_SPREAD * whole)
            * (_CALIBRATION_SPREAD if run.calibrates else 1)
            for run in runs
        ]
    )
    spreads = spreads if spreads.any() else np.ones(len(runs))
    least = max(1, min(_LEAST_SHOTS, budget // (10 * len(runs))))
    edges = np.round(np.cumsum(spreads) / spreads.sum() * (budget - least * len(runs)))
    return [least + int(extra) for extra in np.diff(edges, prepend=0)]
