"""The shots of a plan whose measurements are found from whole bit strings: in the pilot, and after it."""

from collections.abc import Mapping

import numpy as np

from ..analysis.bias.inference import Circuit
from ..analysis.dataset import Dataset
from ..analysis.distribution.measurements import counted_findings
from ..analysis.plan import Plan
from ..readout.runs import Setting
from .budget import n_bases_of, share_shots
from .count_shares import CALIBRATION, TOMOGRAPHY, Purpose, final_shares, pilot_shares
from .shares import topped_up

_LEAST_SHOTS = 10  # of a circuit in a batch
_LEAST_GAIN = 0.25  # a circuit runs again only for this many more shots, over those that it has had
_LEAST_CALIBRATION = 0.02  # of a batch, so that a drift of the readout can be seen


def counted_pilot_shots(plan: Plan) -> dict[Circuit, int]:
    """Return the shots of the pilot: a fifth of 4,000 in all, or a tenth of 100,000."""
    budget = plan.options.shot_budget or 0
    circuits = _circuits_by_purpose(plan)
    weights = _by_circuit(circuits, pilot_shares(list(circuits)))
    least = 2 * _LEAST_SHOTS * len(weights)
    if budget < least:
        raise ValueError(
            f"shot_budget is too small for a pilot of the counts and a run after it. Raise it to "
            f"{round(least / plan.budget_share)} or more."
        )
    total = max(round(budget * min(0.2 * (budget / 4000) ** -0.2, 0.4)), least // 2)
    if plan.least_shots > 1:
        total = min(max(total, plan.least_shots * int(n_bases_of(plan, weights).sum())), budget)
    return share_shots(total, weights, plan)


def counted_later_shots(
    dataset: Dataset, spent: Mapping[Circuit, int], budget: int, most_runs: int
) -> dict[Circuit, int]:
    """Return the shots that bring the ``spent`` up to ``budget``; none if too few shots or runs are left."""
    plan = dataset.plan
    left = budget - sum(spent.values())
    if left <= 0:
        return {}
    circuits = _circuits_by_purpose(plan)
    checks = circuits.get(CALIBRATION, [])
    all_circuits = [circuit for own in circuits.values() for circuit in own]
    n_bases = dict(zip(all_circuits, n_bases_of(plan, all_circuits).tolist(), strict=True))
    if TOMOGRAPHY in circuits and sum(n_bases.values()) > min(
        most_runs, left / max(plan.least_shots, _LEAST_SHOTS)
    ):
        del circuits[TOMOGRAPHY]

    shares = final_shares(list(circuits), counted_findings(dataset), budget, plan.main_map.n_wires)
    wanted = _by_circuit(circuits, shares)
    before = np.array([spent.get(circuit, 0) for circuit in wanted])
    totals = topped_up(before, np.array(list(wanted.values())), before.sum() + left)
    extra = dict(zip(wanted, (totals - before).tolist(), strict=True))
    for check in checks:
        extra[check] = max(extra[check], _LEAST_CALIBRATION * left / len(checks))

    first, *others = sorted((circuit for circuit in extra if circuit not in checks), key=lambda c: -extra[c])
    paying = [c for c in others if extra[c] >= max(_LEAST_GAIN * spent.get(c, 0), _LEAST_SHOTS * n_bases[c])]
    chosen: list[Circuit] = []
    for further in [[first], checks, *([circuit] for circuit in paying)]:
        n_runs = sum(n_bases[circuit] for circuit in chosen + further)
        if n_runs <= min(most_runs, left / plan.least_shots):
            chosen += further
    return share_shots(left, {circuit: extra[circuit] for circuit in chosen}, plan) if first in chosen else {}


def _circuits_by_purpose(plan: Plan) -> dict[Purpose, list[Circuit]]:
    """Return the circuits that may run. The first in the plan's map reads the Z basis."""
    scheme = plan.main_scheme
    trace_map = plan.main_map
    forms = sorted(plan.conditions.forms.values())
    circuits: dict[Purpose, list[Circuit]] = {form.scale: [(scheme, Setting(0, form))] for form in forms}
    if trace_map.tomography is not None:
        circuits[TOMOGRAPHY] = [(scheme, Setting(trace_map.tomography, forms[0]))]
    if trace_map.readout_checks:
        circuits[CALIBRATION] = [(scheme, Setting(index, None)) for index in trace_map.readout_checks]
    return circuits


def _by_circuit(
    circuits: Mapping[Purpose, list[Circuit]], shares: Mapping[Purpose, float]
) -> dict[Circuit, float]:
    return {circuit: shares[purpose] / len(own) for purpose, own in circuits.items() for circuit in own}
