"""The shots of a plan whose options name its only method."""

from collections.abc import Sequence

import numpy as np

from ..analysis.bias.inference import Circuit
from ..analysis.plan import Plan
from ..analysis.tomogram import check_shots
from ..analysis.typical_noise import setting_deviations, settings_in
from ..readout.runs import Setting
from .budget import share_shots


def fixed_shots(
    plan: Plan, shots: Sequence[int], order_weights: np.ndarray | None = None
) -> dict[Circuit, Sequence[int]]:
    """Return the shots of each circuit.

    Args:
        shots: With a ``shot_budget`` in the plan's options, the one total to share out. Otherwise those of
            each basis: none for exact results, and several for a shot vector.
        order_weights: How much each order counts, if not as it does in the filter.
    """
    scheme = plan.main_scheme
    if plan.options.shot_budget:
        (budget,) = shots
        deviations = setting_deviations(plan, budget, order_weights)
        shares = share_shots(budget, {(scheme, s): deviation for s, deviation in deviations.items()}, plan)
        return {circuit: [share] for circuit, share in shares.items()}
    circuits = plan.main_map.circuits
    return {(scheme, s): [n * circuits[s.circuit].n_bases for n in shots] for s in settings_in(plan)}


def check_tomography(plan: Plan, shots: dict[Circuit, Sequence[int]]) -> None:
    """Refuse, or warn of, ``shots`` that are too few to show the state of one copy."""
    index = plan.main_map.tomography
    if index is None:
        return
    counts = [count for form in plan.forms for count in shots[plan.main_scheme, Setting(index, form)]]
    if counts:
        check_shots(min(counts), plan.main_map.n_wires, plan.options.order, bool(plan.options.shot_budget))
