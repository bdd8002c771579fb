"""The shots of ``mitigate``: a few for every method in the pilot, and then where they pay."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..analysis.bias.inference import Circuit, Inference
from ..analysis.bias.methods import Method
from ..analysis.plan import Plan
from ..analysis.typical_noise import circuit_spreads, order_weights
from ..readout.runs import Setting
from .budget import n_bases_of, share_shots
from .shares import best_shots

_LEAST_SHOTS = 10  # of a circuit in a batch
_LEAST_GAIN = 0.25  # a circuit runs again only for this many more shots, over those of its pilot


def pilot_weights(plan: Plan) -> dict[Circuit, float]:
    """Return the circuits of all the methods, with a first guess at how they should share the shots."""
    weights: dict[Circuit, float] = defaultdict(float)
    for method, shares in _shares_by_method(plan).items():
        for circuit, share in shares.items():
            weights[circuit] = max(weights[circuit], method.pilot_weight * share)
    return dict(weights)


def pilot_shots(plan: Plan) -> dict[Circuit, int]:
    """Return a few shots for every circuit: an eighth of 10,000 in all, or a sixteenth of a million."""
    budget = plan.options.shot_budget or 0
    weights = pilot_weights(plan)
    least = 2 * _LEAST_SHOTS * len(weights)
    if budget < least:
        raise ValueError(
            f"shot_budget={budget} is too small for a pilot of {len(weights)} circuits and a run "
            f"after it. Raise it to {least} or more."
        )
    share = min(0.12 * (budget / 1e4) ** -0.15, 0.25)
    total = max(round(budget * share), least // 2)
    if plan.least_shots > 1:
        total = min(max(total, plan.least_shots * int(n_bases_of(plan, weights).sum())), budget)
    shots = share_shots(total, weights, plan)
    for method, shares in _shares_by_method(plan).items():
        needed = min(method.least_pilot_shots(plan.main_map.n_wires), budget / 5)
        shots |= {circuit: max(shots[circuit], int(needed * share)) for circuit, share in shares.items()}
    return shots


def _shares_by_method(plan: Plan) -> dict[Method, dict[Circuit, float]]:
    """Return how each method would share its shots. Higher scales count for less, and get fewer."""
    spreads = {}
    for scheme, trace_map in plan.maps.items():
        options = plan.options_of(scheme)
        weights = order_weights(options.order, trace_map.n_wires, options.design, options.shot_budget or 1)
        spreads[scheme] = circuit_spreads(trace_map, weights)
    return {method: _shares(plan, method, spreads[plan.scheme_of(method)]) for method in plan.methods}


def _shares(plan: Plan, method: Method, spreads: np.ndarray) -> dict[Circuit, float]:
    """Return the shares of one method's circuits, which at scale 1 sum to 1. Calibration comes on top."""
    scheme = plan.scheme_of(method)
    trace_map = plan.maps[scheme]
    circuits = trace_map.circuits
    purifies = plan.order_of(method) > 1
    used = [i for i, c in enumerate(circuits) if purifies or (c.order == 1 and not c.is_tomography)]
    total = sum(spreads[i] for i in used if not circuits[i].calibrates) or 1.0
    shares = {}
    for scale in plan.scales_of(method):
        for index in [*used, *trace_map.readout_checks]:
            form = None if circuits[index].calibrates else plan.conditions.forms[scale]
            shares[scheme, Setting(index, form)] = spreads[index] / total / scale**0.5
    return shares


def later_shots(
    plan: Plan,
    inferences: Sequence[Inference],
    pilot: Mapping[Circuit, int],
    spent: Mapping[Circuit, int],
    budget: int,
    most_runs: int,
) -> dict[Circuit, int]:
    """Return the shots that bring the ``spent`` up to ``budget``, where ``inferences`` say that they pay.

    There are none if too few shots or runs are left for any circuit.
    """
    circuits = list(spent)
    before = np.array(list(spent.values()))
    left = budget - int(before.sum())
    n_bases = n_bases_of(plan, circuits)
    floors = plan.least_shots * n_bases
    is_possible = (floors <= left) & (n_bases <= most_runs)
    if not is_possible.any():
        return {}

    forecasts = [forecast for inference in inferences for forecast in inference.forecasts(circuits)]
    extra = best_shots(forecasts, before, budget) - before
    worthwhile = [_LEAST_GAIN * pilot.get(circuit, 0) for circuit in circuits]
    pays = is_possible & (
        extra >= np.max([worthwhile, floors, np.maximum(2 * n_bases, _LEAST_SHOTS)], axis=0)
    )
    ranking = np.argsort(-np.where(is_possible, extra, -np.inf), kind="stable")
    pays[ranking[0]] = True
    pays[ranking] &= np.cumsum((pays * n_bases)[ranking]) <= most_runs
    return share_shots(left, {circuits[index]: extra[index] for index in np.flatnonzero(pays)}, plan)
