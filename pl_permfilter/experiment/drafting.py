"""From a tape and the user's options to a plan, and the gates that it needs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pennylane.devices import Device
from pennylane.exceptions import WireError
from pennylane.tape import QuantumScript

from ..analysis.bias.conditions import Conditions
from ..analysis.bias.methods import methods_for
from ..analysis.bias.situation import Situation
from ..analysis.options import TOMOGRAPHY, Options
from ..analysis.plan import Plan, options_by_scheme
from ..backends.capabilities import Capabilities, capabilities
from ..backends.device_setup import check_folds_survive
from ..copies.call_circuits import CallCircuits
from ..copies.plan import CircuitPlan
from ..copies.registers import register_wires
from ..copies.variants import Variants
from ..noise.depolarizing import is_gate
from ..noise.folding import count_mid_measurements, unfolded_share
from ..noise.noisy_gates import NoisyCircuit
from ..planning.circuit_cap import ENOUGH_ROUNDS, leaner_situations, least_runs
from ..planning.precision import first_guess
from ..planning.schedule import FEW_TWIRLS, pilot_twirls
from ..readout.observables import Observable
from ..readout.pauli_expansion import PauliExpansion
from ..readout.runs import Form
from ..records.batch import Goal
from ..support.errors import warn
from ..support.memory import TooLargeError
from ..support.mixed_states import is_mixed_by_design
from ..support.tape_queries import Wire, has_traced_parameters

_MANY_TWIRLS = 16
_SHOTS_FOR_MANY_TWIRLS = 100_000  # with fewer, shot noise hides the spread between twirls
_SHOTS_FOR_MORE_SCALES = 3000  # for each group of words; with fewer, a pilot could not tell them apart
_MOST_ENTRIES = 32  # of the results, for more scales: each method costs time for each entry


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """The user's circuit at one input, and where it is to run.

    Attributes:
        noise: The record of which gates drew the noise that is in the tape, if there is one.
        chosen_wires: The option ``wires``.
        input: Its place among the inputs of a broadcast call, or None.
    """

    tape: QuantumScript
    noise: NoisyCircuit | None
    device: Device | None
    chosen_wires: Sequence[Wire] | None
    input: int | None = None

    @cached_property
    def capabilities(self) -> Capabilities:
        return capabilities(self.device)

    @cached_property
    def wires(self) -> list[Wire]:
        """The wires that ρ describes."""
        return register_wires(self.tape, self.chosen_wires, self.capabilities.wires)

    @cached_property
    def expansion(self) -> PauliExpansion:
        return PauliExpansion([Observable.of(mp, self.wires) for mp in self.tape.measurements])


class Draft(NamedTuple):
    """A plan, with the gates of its circuits."""

    plan: Plan
    circuits: CallCircuits


def fixed_draft(source: Source, options: Options, orders: Sequence[int], *, covariance: bool) -> Draft:
    """Plan the one method that ``options`` name, with circuits for the ``orders`` that it needs.

    With ``covariance`` the tapes measure enough for error bars, and cannot be differentiated.
    """
    circuits = _fixed_circuits(source, options, orders, covariance, layouts={})
    variants = None
    if options.varies_the_circuit:
        variants = circuits.folded(options.scheme, options.scale_factors, options.twirls)
    forms = variants.forms if variants else {1.0: Form()}
    if covariance:  # a transform may add noise after these circuits are made
        conditions = _conditions(circuits, variants, forms, options, may_hide_noise=True)
    else:  # a value without an interval needs nothing else, and a training step must be quick
        conditions = Conditions(forms=forms, calibrated=bool(options.calibrate))
    return Draft(_plan(source, circuits, options=options, conditions=conditions), circuits)


def chosen_draft(source: Source, options: Options, fixed: Mapping[str, Any], goal: Goal) -> Draft:
    """Plan every method that is worth a pilot. Of ``options``, those in ``fixed`` are not chosen.

    The ``max_circuits`` of ``goal`` are those of this plan alone.
    """
    device = source.capabilities
    options = replace(options, calibrate=fixed.get("calibrate", device.is_noisy and device.keeps_qubits))
    if goal.precision is not None:
        options = replace(options, shot_budget=min(goal.shots, first_guess(source.expansion, goal.precision)))
    situation = _situation(source, options, fixed)
    if goal.max_circuits is None and device.least_shots == 1:
        draft = _draft_that_fits(situation, source, options)
    else:
        draft = _draft_within_cap(situation, source, options, goal)
    if len(draft.plan.methods) == 1 and "scale_factors" not in fixed:
        _warn_of_no_method(source, draft.plan, is_capped=len(situation.scales) > 1)
    return draft


def _draft_that_fits(situation: Situation, source: Source, options: Options) -> Draft:
    """Plan the methods of ``situation``, or those on one copy if two turn out not to fit the device."""
    try:
        return _draft_for(situation, source, options)
    except (WireError, TooLargeError):
        if "order" in situation.fixed:
            raise
        return _draft_for(replace(situation, most_wires=0), source, options)


def _draft_within_cap(situation: Situation, source: Source, options: Options, goal: Goal) -> Draft:
    """Plan as many methods as the circuits allow. Enough twirls count for more than a further method."""
    least_shots = source.capabilities.least_shots
    by_shots = (options.shot_budget or 0) // least_shots
    most_runs = by_shots if goal.max_circuits is None else min(goal.max_circuits, by_shots)
    drafts = []
    for leaner in leaner_situations(situation):
        drafts.append(_draft_that_fits(leaner, source, options))
        if len(drafts[-1].plan.methods) > 1 and least_runs(drafts[-1].plan, ENOUGH_ROUNDS) <= most_runs:
            return drafts[-1]
    mitigating = [draft for draft in drafts if len(draft.plan.methods) > 1]
    for candidates, n_rounds in ((mitigating, 2), (mitigating, 1), (drafts, 1)):
        for draft in candidates:
            if least_runs(draft.plan, n_rounds) <= most_runs:
                return draft
    needed = min(least_runs(draft.plan, 1) for draft in mitigating or drafts)
    if most_runs == by_shots:
        remedy = f"each needs {least_shots} shots or more. Raise shot_budget to {needed * least_shots}"
    else:
        remedy = f"max_circuits leaves it {most_runs}. Raise that to {needed} for each input"
    raise ValueError(f"Mitigating this circuit takes at least {needed} circuits, and {remedy}, or more.")


def _warn_of_no_method(source: Source, plan: Plan, is_capped: bool) -> None:
    """Warn, while no shot has been spent, that the plan has only the raw value."""
    device = source.capabilities
    if is_capped:
        reason = "too few circuits are allowed. Raise max_circuits or shot_budget."
    else:
        reason = (
            f"it cannot be purified, and the compiler of {device.name} may cancel folds. {device.fold_remedy}"
        )
    result = "the raw one with its readout corrected" if plan.options.calibrate else "the raw one"
    warn(
        f"No method can remove the gate errors of this circuit, because {reason} The value will be {result}, "
        "with a wide interval. No shot has been spent yet."
    )


def circuits_for(source: Source, plan: Plan) -> CallCircuits:
    """Make the gates of a stored ``plan`` again, on the physical qubits that it has used.

    Raises:
        ValueError: If they do not read what the plan says, as can happen under another release.
    """
    if plan.methods:
        by_scheme = {scheme: plan.options_of(scheme) for scheme in plan.maps}
        flips = any(trace_map.twirls_readout for trace_map in plan.maps.values())
        circuits = _chosen_circuits(source, by_scheme, plan.fixed, plan.layouts, flips)
    else:
        circuits = _fixed_circuits(source, plan.options, range(1, plan.options.order + 1), True, plan.layouts)
    for scheme, stored in plan.maps.items():
        made = circuits.by_scheme[scheme].map
        if [c.signature for c in made.circuits] != [c.signature for c in stored.circuits]:
            raise ValueError(
                "The circuits of this record cannot be made again: another release, or a device with other "
                "settings, planned them. Finish it as it was begun, or save to another file. "
                "Record.load(path).analyze() still reads its counts."
            )
    return circuits


def _situation(source: Source, options: Options, fixed: Mapping[str, Any]) -> Situation:
    device = source.capabilities
    budget = options.shot_budget or 0
    groups = source.expansion.groups
    n_entries = sum(math.prod(measurement.shape) for measurement in source.expansion.measurements)

    scales: Sequence[float] = (1.0, 3.0)
    if "scale_factors" in fixed:
        scales = sorted(options.scale_factors)
    elif not device.keeps_folds and "extrapolate" not in fixed:
        scales = (1.0,)
    elif budget >= _SHOTS_FOR_MORE_SCALES * len(groups) and n_entries <= _MOST_ENTRIES:
        scales = (1.0, 2.0, 3.0, 5.0)
    if max(scales) > 1:
        check_folds_survive(source.device)

    most_wires = device.most_wires(len(source.wires), asked_for=False)
    return Situation(
        fixed=fixed,
        scales=scales,
        budget=budget,
        n_wires=len(source.wires),
        noisy_device=device.is_noisy,
        slow_device=device.holds is not None,
        most_wires=np.inf if most_wires is None else most_wires,
        n_groups=len(groups),
        n_long_words=sum(int(np.sum(group.masks.sum(axis=1) > 1)) for group in groups),
        may_purify=not is_mixed_by_design(source.tape.operations),
    )


def _draft_for(situation: Situation, source: Source, options: Options) -> Draft:
    fixed = situation.fixed
    methods = methods_for(situation)
    flips = fixed["twirls"] > 1 if "twirls" in fixed else situation.noisy_device
    circuits = _chosen_circuits(source, options_by_scheme(methods, options, fixed), list(fixed), {}, flips)
    main_scheme = next(iter(circuits.by_scheme))
    if "twirls" not in fixed:
        options = replace(options, twirls=_twirls(source, circuits.folded(main_scheme, [1.0], 0), options))

    twirls = pilot_twirls(options.twirls, "twirls" in fixed)
    scales = sorted({scale for method in methods for scale in method.scales})
    if "scale_factors" in fixed:  # together, so that two which fold alike are refused
        variants = circuits.folded(main_scheme, situation.scales, twirls)
        forms = {
            scale: form for scale, form in variants.forms.items() if "extrapolate" in fixed or scale in scales
        }
    else:  # with too few gates, scale 2 folds none or all of them
        variants = circuits.folded(main_scheme, scales[:1], twirls)
        reached = {scale: circuits.folded(main_scheme, [scale], twirls).forms[scale] for scale in scales}
        forms = {scale: form for scale, form in reached.items() if scale % 2 == 1 or form.scale % 2 != 1}
    plan = _plan(
        source,
        circuits,
        options=options,
        methods=[method for method in methods if forms.keys() >= set(method.scales)],
        fixed=list(fixed),
        conditions=_conditions(circuits, variants, forms, options, may_hide_noise=False),
        is_mixed_by_design=is_mixed_by_design(source.tape.operations),
    )
    return Draft(plan, circuits)


def _twirls(source: Source, untwirled: Variants, options: Options) -> int:
    """Choose the twirls: none where all the noise is in sight, and is Pauli noise already."""
    device = source.capabilities
    if not device.is_noisy and not untwirled.twirls_would_help:
        return 0
    has_many_shots = (options.shot_budget or 0) >= _SHOTS_FOR_MANY_TWIRLS
    return _MANY_TWIRLS if has_many_shots and not device.samples_states else FEW_TWIRLS


def _fixed_circuits(
    source: Source, options: Options, orders: Sequence[int], covariance: bool, layouts: Mapping[str, Any]
) -> CallCircuits:
    orders = orders[-1:] if options.scheme == TOMOGRAPHY else orders
    flips = bool(options.calibrate) and options.twirls > 1
    by_scheme = {options.scheme: _circuit_plan(source, options, orders, covariance, layouts, flips)}
    return CallCircuits(
        by_scheme, source.noise, covariance=covariance, varies=options.varies_the_circuit, folds_together=True
    )


def _chosen_circuits(
    source: Source,
    options: Mapping[str, Options],
    fixed: Sequence[str],
    layouts: Mapping[str, Any],
    flips: bool,
) -> CallCircuits:
    """Make the circuits of each scheme, up to the order of its ``options``."""
    by_scheme = {
        scheme: _circuit_plan(source, own, range(1, own.order + 1), True, layouts, flips)
        for scheme, own in options.items()
    }
    return CallCircuits(
        by_scheme, source.noise, covariance=True, varies=True, folds_together="scale_factors" in fixed
    )


def _circuit_plan(
    source: Source,
    options: Options,
    orders: Sequence[int],
    covariance: bool,
    layouts: Mapping[str, Any],
    flips: bool,
) -> CircuitPlan:
    has_shots = bool(source.tape.shots or options.shot_budget)
    if covariance:
        may_sample = has_shots and not source.capabilities.samples_states
    else:
        may_sample = has_shots and not has_traced_parameters(source.tape.operations)
    return CircuitPlan(
        source.tape,
        orders,
        scheme=options.scheme,
        wires=source.wires,
        expansion=source.expansion,
        calibrate=options.calibrate,
        device=source.device,
        flips=flips,
        may_sample=may_sample,
        layout=layouts.get(options.scheme),
    )


def _conditions(
    circuits: CallCircuits,
    variants: Variants | None,
    forms: Mapping[float, Form],
    options: Options,
    *,
    may_hide_noise: bool,
) -> Conditions:
    """Say what is known of the noise. Some is hidden if the device adds it, or if it ``may_hide_noise``."""
    is_noisy = circuits.main.device.is_noisy
    hides_noise = is_noisy or may_hide_noise
    gates = circuits.main.ansatzes[0]
    return Conditions(
        forms=forms,
        twirls_all_gates=bool(
            variants and variants.noise_is_pauli and (not hides_noise or variants.twirls_all_gates)
        ),
        noisy_device=is_noisy,
        noisy_block=hides_noise,
        calibrated=bool(options.calibrate),
        n_two_qubit_gates=sum(len(op.wires) - 1 for op in gates if is_gate(op)),
        unfolded_share=unfolded_share(gates) if hides_noise else 0.0,
        n_mid_measurements=count_mid_measurements(gates) if is_noisy else 0,
    )


def _plan(source: Source, circuits: CallCircuits, **fields: Any) -> Plan:
    by_scheme = circuits.by_scheme
    return Plan(
        maps={scheme: own.map for scheme, own in by_scheme.items()},
        layouts={scheme: own.layout for scheme, own in by_scheme.items() if own.layout is not None},
        measurements=range(len(source.tape.measurements)),
        input=source.input,
        least_shots=source.capabilities.least_shots,
        **fields,
    )
