"""The shots of ``mitigate``: a few for every method in the pilot, and then where they pay."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from ..analysis.bias.inference import Circuit, Inference
from ..analysis.bias.methods import Method
from ..analysis.plan import Plan
from ..analysis.typical_noise import circuit_deviations, order_weights, tomography_serves_words
from ..readout.runs import Setting
from .budget import n_bases_of, share_shots
from .shares import best_shots

_LEAST_SHOTS = 10  # of a circuit in a batch
_LEAST_GAIN = 0.25  # a circuit runs again only for this many more shots, over those of its pilot
_LEAST_CHECK_SHARE = 0.02  # of a batch, for a readout check: the error may have grown since the pilot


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
    deviations = {}
    for scheme, trace_map in plan.maps.items():
        options = plan.options_of(scheme)
        weights = order_weights(options.order, trace_map.n_wires, options.design, options.shot_budget or 1)
        deviations[scheme] = circuit_deviations(trace_map, weights)
    by_method = {method: _shares(plan, method, deviations[plan.scheme_of(method)]) for method in plan.methods}
    if tomography_serves_words(plan.main_map):
        return {method: _with_tomography(plan, shares) for method, shares in by_method.items()}
    return by_method


def _with_tomography(plan: Plan, shares: Mapping[Circuit, float]) -> dict[Circuit, float]:
    """Return ``shares`` with tomography in the place of the groups of words, at the lowest scale."""
    lowest = plan.conditions.forms[min(plan.conditions.forms)]
    merged: dict[Circuit, float] = defaultdict(float)
    for (scheme, setting), share in shares.items():
        is_replaced = scheme == plan.main_scheme and setting.form == lowest
        index = plan.main_map.tomography if is_replaced else setting.circuit
        merged[scheme, Setting(cast(int, index), setting.form)] += share
    return dict(merged)


def _shares(plan: Plan, method: Method, deviations: np.ndarray) -> dict[Circuit, float]:
    """Return the shares of one method's circuits, which at scale 1 sum to 1. Calibration comes on top."""
    scheme = plan.scheme_of(method)
    trace_map = plan.maps[scheme]
    circuits = trace_map.circuits
    purifies = plan.order_of(method) > 1
    used = [i for i, c in enumerate(circuits) if purifies or (c.order == 1 and not c.is_tomography)]
    total = sum(deviations[i] for i in used if not circuits[i].calibrates) or 1.0
    shares = {}
    for scale in plan.scales_of(method):
        for index in [*used, *trace_map.readout_checks]:
            form = None if circuits[index].calibrates else plan.conditions.forms[scale]
            shares[scheme, Setting(index, form)] = deviations[index] / total / scale**0.5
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

    A calibration serves only its own batch, so it runs with its circuits, whatever it has had before.
    There are no shots if too few shots or runs are left for any circuit.
    """
    circuits = list(spent)
    before = np.array(list(spent.values()))
    left = budget - int(before.sum())
    if left <= 0 or not circuits:
        return {}
    calibrates = np.array([setting.form is None for _, setting in circuits])
    is_check = np.array([s.circuit in plan.maps[scheme].readout_checks for scheme, s in circuits])
    forecasts = [forecast for inference in inferences for forecast in inference.forecasts(circuits)]
    best = best_shots(forecasts, before, np.where(calibrates, 1, before), budget)
    extra = np.where(calibrates, best * left / budget, best - before)
    extra = np.maximum(extra, _LEAST_CHECK_SHARE * left * is_check)

    n_bases = n_bases_of(plan, circuits)
    worthwhile = [_LEAST_GAIN * pilot.get(circuit, 0) for circuit in circuits]
    least = np.max([worthwhile, np.maximum(max(plan.least_shots, 2) * n_bases, _LEAST_SHOTS)], axis=0)
    ranking = [index for index in np.argsort(-extra, kind="stable") if not calibrates[index]]
    wanted = {circuits[index]: extra[index] >= least[index] for index in ranking}
    chosen = _with_calibrations(plan, wanted, min(most_runs, left // plan.least_shots))
    shares = {circuit: more for circuit, more in zip(circuits, extra, strict=True) if circuit in chosen}
    return share_shots(left, shares, plan)


def _with_calibrations(plan: Plan, pays: Mapping[Circuit, bool], most_runs: int) -> set[Circuit]:
    """Take the circuits that pay, or else the first that fits, in order and each with its calibrations."""
    chosen: set[Circuit] = set()
    n_runs = 0
    for (scheme, setting), does_pay in pays.items():
        calibrations = plan.maps[scheme].calibrations_of(setting.circuit)
        further = {(scheme, setting), *((scheme, Setting(index, None)) for index in calibrations)} - chosen
        n_further = int(n_bases_of(plan, further).sum())
        if (does_pay or not chosen) and n_runs + n_further <= most_runs:
            chosen |= further
            n_runs += n_further
    return chosen
