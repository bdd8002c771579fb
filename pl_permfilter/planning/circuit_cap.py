"""Keeping a call within a number of circuits, or above the fewest shots that the device takes for one."""

from collections.abc import Iterator
from dataclasses import replace

from ..analysis.bias.situation import Situation
from ..analysis.plan import Plan
from .budget import n_bases_of
from .pilot import pilot_weights
from .schedule import planned_rounds

ENOUGH_ROUNDS = 4  # twirls of each circuit, for which a further method or batch is given up


def leaner_situations(situation: Situation) -> Iterator[Situation]:
    """Yield ``situation``, and then ones with ever fewer methods. The last may offer the raw value alone."""
    yield situation
    may_change_scales = "scale_factors" not in situation.fixed
    if may_change_scales and len(situation.scales) > 2:
        situation = replace(situation, scales=(1.0, 3.0))
        yield situation
    yield replace(situation, may_purify=False)
    if may_change_scales and "extrapolate" not in situation.fixed and len(situation.scales) > 1:
        yield replace(situation, scales=(1.0,))
        yield replace(situation, scales=(1.0,), may_purify=False)


def least_runs(plan: Plan, n_rounds: int) -> int:
    """Return the runs of a pilot in which each circuit has up to ``n_rounds`` twirls, and each basis one."""
    circuits = list(pilot_weights(plan))
    rounds = planned_rounds(plan, dict.fromkeys(circuits, ()), batch=0)
    by_circuit = zip(circuits, n_bases_of(plan, circuits).tolist(), strict=True)
    return sum(n_bases if n_bases > 1 else min(rounds[circuit], n_rounds) for circuit, n_bases in by_circuit)
