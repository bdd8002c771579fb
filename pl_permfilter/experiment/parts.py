"""Parting the measurements of ``mitigate``: counts and wide probabilities get a plan of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from ..analysis.options import TOMOGRAPHY, Options
from ..analysis.plan import Plan
from ..readout.observables import Observable, is_counted
from ..readout.pauli_expansion import PauliExpansion
from ..records.batch import Goal
from ..support.mixed_states import is_mixed_by_design
from .drafting import Draft, Source, chosen_draft

_COUNTED_SCALES = (1.0, 3.0)
_MOST_TOMOGRAPHY_WIRES = 5  # and one fewer on a simulator that evolves every circuit anew
_TOMOGRAPHY_SHOTS = 500  # times 2.5^q: the least budget at which it can beat extrapolation
_TOMOGRAPHY_SHOTS_ALONE = 180  # and at which it beats readout correction
_OTHER_RUNS = 24  # of a batch: the twirls of two scales, and of the calibration


@dataclass(frozen=True, eq=False, kw_only=True)
class _Part(Source):
    """The circuit with some of its measurements, at their ``places``. They are ``counted`` or not."""

    places: Sequence[int]
    counted: bool

    @cached_property
    def expansion(self) -> PauliExpansion:
        describe = Observable.counted if self.counted else Observable.of
        return PauliExpansion([describe(self.tape.measurements[place], self.wires) for place in self.places])


def part_for(source: Source, plan: Plan) -> Source:
    """Return ``source`` with only the measurements of ``plan``."""
    return _part(source, plan.measurements, plan.is_counted)


def chosen_drafts(source: Source, options: Options, fixed: Mapping[str, Any], goal: Goal) -> list[Draft]:
    """Plan the measurements that are means of words, and then those that are counted.

    If there are both, each plan gets half of the shots and of the circuits.
    """
    own_fixed = {name: value for name, value in fixed.items() if not _names_a_method(name, value)}
    only_for_words = [name for name in fixed if name not in own_fixed]
    if goal.precision is not None:
        only_for_words.insert(0, "precision")
    counted = [
        place
        for place, mp in enumerate(source.tape.measurements)
        if is_counted(mp, source.wires, is_method_fixed=bool(only_for_words))
    ]
    others = [place for place in range(len(source.tape.measurements)) if place not in counted]
    if not counted:
        return [chosen_draft(source, options, fixed, goal)]
    if goal.precision is not None or (only_for_words and not others):
        raise ValueError(
            f"mitigate takes no {only_for_words[0]} for qml.counts. Leave it out, or measure qml.probs. For "
            "counts you can give max_circuits, scale_factors, twirls, calibrate and order=1."
        )

    share = 0.5 if others else 1.0
    goal = Goal(
        shots=max(int(share * goal.shots), 1),
        max_circuits=None if goal.max_circuits is None else int(share * goal.max_circuits),
    )
    drafts = []
    if others:
        options = replace(options, shot_budget=goal.shots)
        draft = chosen_draft(_part(source, others, counted=False), options, fixed, goal)
        drafts.append(draft._replace(plan=replace(draft.plan, measurements=others, budget_share=share)))
    draft = _counted_draft(_part(source, counted, counted=True), own_fixed, goal)
    return [*drafts, draft._replace(plan=replace(draft.plan, measurements=counted, budget_share=share))]


def _names_a_method(name: str, value: Any) -> bool:
    return name in ("design", "scheme", "extrapolate") or (name == "order" and value > 1)


def _part(source: Source, places: Sequence[int], counted: bool) -> _Part:
    whole = {field.name: getattr(source, field.name) for field in fields(Source)}
    return _Part(**whole, places=places, counted=counted)


def _counted_draft(source: Source, fixed: Mapping[str, Any], goal: Goal) -> Draft:
    """Plan one copy in the Z basis at two scales, and in all bases if that may pay."""
    has_tomography = "order" not in fixed and _may_tomography_pay(source, goal)
    fixed = {**fixed, "scheme": TOMOGRAPHY} if has_tomography else {**fixed, "order": 1}
    draft = chosen_draft(source, Options(design="adaptive", **fixed, shot_budget=goal.shots), fixed, goal)
    if "scale_factors" in fixed:
        return draft

    plan = draft.plan
    forms = {scale: form for scale, form in plan.conditions.forms.items() if scale in _COUNTED_SCALES}
    methods = [method for method in plan.methods if forms.keys() >= set(method.scales)]
    return draft._replace(
        plan=replace(plan, methods=methods, conditions=replace(plan.conditions, forms=forms))
    )


def _may_tomography_pay(source: Source, goal: Goal) -> bool:
    """Say whether the state can be purified, and the shots and circuits suffice for all its bases."""
    device = source.capabilities
    n_wires = len(source.wires)
    if n_wires > (_MOST_TOMOGRAPHY_WIRES - 1 if device.holds else _MOST_TOMOGRAPHY_WIRES):
        return False
    least_budget = (_TOMOGRAPHY_SHOTS if device.keeps_folds else _TOMOGRAPHY_SHOTS_ALONE) * 2.5**n_wires
    n_runs = 2 * (3**n_wires + _OTHER_RUNS)
    return (
        goal.shots >= max(least_budget, 5 * n_runs * device.least_shots)
        and (goal.max_circuits is None or goal.max_circuits >= n_runs)
        and not is_mixed_by_design(source.tape.operations)
    )
