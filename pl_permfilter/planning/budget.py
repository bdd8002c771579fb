"""Sharing one total of shots among circuits."""

from collections.abc import Iterable

import numpy as np

from ..analysis.bias.inference import Circuit
from ..analysis.plan import Plan
from .shares import topped_up

_LEAST_SHOTS = 20


def n_bases_of(plan: Plan, circuits: Iterable[Circuit]) -> np.ndarray:
    return np.array([plan.maps[scheme].circuits[s.circuit].n_bases for scheme, s in circuits], int)


def share_shots(budget: int, deviations: dict[Circuit, float], plan: Plan) -> dict[Circuit, int]:
    """Return shots for each circuit, which sum to ``budget`` and are no fewer than the device takes.

    The variance Σ σᵢ² / sᵢ is least when each circuit's shots sᵢ go as its standard deviation σᵢ.
    """
    n_circuits = len(deviations)
    if budget < n_circuits:
        raise ValueError(
            f"shot_budget={budget} is less than one shot for each of the {n_circuits} circuits. Raise it."
        )
    if not deviations:
        return {}
    weights = np.array(list(deviations.values()))
    weights = weights if weights.any() else np.ones(n_circuits)
    floors = np.full(n_circuits, max(1, min(_LEAST_SHOTS, budget // (10 * n_circuits))))
    if plan.least_shots > 1:
        floors = plan.least_shots * n_bases_of(plan, deviations)
        if budget < floors.sum():
            raise ValueError(
                f"The device takes at least {plan.least_shots} shots a circuit, and so {floors.sum()} for "
                f"these. Raise shot_budget from {budget} to that or more."
            )
        weights = topped_up(floors, weights, budget + 1) - floors
    edges = np.round(np.cumsum(weights) / weights.sum() * (budget - floors.sum()))
    shots = floors + np.diff(edges, prepend=0).astype(int)
    return dict(zip(deviations, shots.tolist(), strict=True))
