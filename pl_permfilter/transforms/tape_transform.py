"""The tape transforms of one fixed method. They share the planning and the tapes of ``mitigate``."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.exceptions import TransformError
from pennylane.tape import QuantumScript

from ..analysis.options import TOMOGRAPHY, Options
from ..analysis.plan import Plan
from ..analysis.powers import TracePowers
from ..analysis.ratio import Shots
from ..analysis.results import warn_if_mixed_by_design
from ..analysis.traced import filtered_values, traces_of_powers
from ..backends.capabilities import capabilities
from ..backends.device_setup import runs_batches, suited_to_device
from ..backends.equal_shots import fit_shots
from ..compat.recording import unrecorded
from ..copies.copies_tape import CopiesTape
from ..experiment.drafting import fixed_draft
from ..experiment.start import sources_of
from ..planning.fixed import check_tomography, fixed_shots
from ..planning.schedule import schedule
from ..readout.observables import check_measurements
from ..readout.runs import Outcome, Outcomes, Run
from ..support.autodiff import split
from ..support.mixed_states import is_mixed_by_design
from ..support.tape_queries import Batch, is_broadcast
from .recorded_noise import noise_record


@dataclass(frozen=True)
class Ran:
    """What the circuits of one plan gave: an outcome for each run, under the user's ``shots``."""

    plan: Plan
    runs: Sequence[Run]
    outcomes: Sequence[Outcome]
    shots: Shots | None

    def by_setting(self) -> Outcomes:
        outcomes = defaultdict(list)
        for run, outcome in zip(self.runs, self.outcomes, strict=True):
            outcomes[run.setting].append(outcome)
        return dict(outcomes)


def filter_tape(tape: QuantumScript, options: Options, device: Device | None) -> Batch:
    """Return the tapes of a filter, and the function that gives its value of each measurement."""
    orders = [options.order] if options.design == "vd" else range(1, options.order + 1)
    keeps_batch = (
        is_broadcast(tape)
        and options.scheme != TOMOGRAPHY
        and runs_batches(device, tape, options.shot_budget)
    )
    batch = (tape.batch_size,) if keeps_batch else ()

    def finish(by_input: Sequence[Ran]) -> list[Any]:
        rows = [filtered_values(ran.plan, orders, ran.by_setting(), ran.shots, batch) for ran in by_input]
        return _stacked(rows, by_input, qml.math.stack)

    return expand_tape(tape, options, device, orders, finish, splits=not keeps_batch)


def powers_tape(tape: QuantumScript, options: Options, device: Device | None) -> Batch:
    """Return the tapes of all orders, and the function that gives the traces of each measurement."""
    if any(isinstance(mp, qml.measurements.VarianceMP) for mp in tape.measurements):
        raise ValueError(
            "trace_powers cannot take qml.var, which is not linear in the state. Measure "
            "qml.expval of the observable and of its square."
        )

    def stack(column: Sequence[TracePowers]) -> TracePowers:
        return TracePowers(*(qml.math.stack(part, axis=1) for part in zip(*column, strict=True)))

    def finish(by_input: Sequence[Ran]) -> list[Any]:
        return _stacked([traces_of_powers(ran.plan, ran.by_setting()) for ran in by_input], by_input, stack)

    orders = range(1, options.order + 1)
    return expand_tape(tape, options, device, orders, finish, purifies=False)


def _stacked(rows: Sequence[list[Any]], by_input: Sequence[Ran], stack: Callable) -> list[Any]:
    """Join each measurement's results over the inputs of a broadcast tape."""
    if by_input[0].plan.input is None:
        return rows[0]
    return [stack(column) for column in zip(*rows, strict=True)]


def checked_tape(tape: QuantumScript, options: Options, device: Device | None) -> QuantumScript:
    """Return ``tape`` with the shots that the device will take, or raise if it cannot be mitigated."""
    if isinstance(tape, CopiesTape):
        raise TransformError("This tape is already mitigated. For a stronger filter, raise the order.")
    tape = suited_to_device(tape, device, options.shot_budget, max(options.scale_factors) > 1)
    check_measurements(tape.measurements)
    if tape.shots.has_partitioned_shots and options.shot_budget:
        raise ValueError("shot_budget is one total, and cannot be combined with a shot vector.")
    return tape


def expand_tape(
    tape: QuantumScript,
    options: Options,
    device: Device | None,
    orders: Sequence[int],
    finish: Callable[[Sequence[Ran]], list[Any]],
    *,
    splits: bool = True,
    covariance: bool = False,
    purifies: bool = True,
) -> Batch:
    """Return the tapes to run, and the function that gives results in the structure of ``tape``'s own.

    Args:
        finish: Gives a result for each measurement, from what ran for each input.
        splits: Whether each input of a broadcast tape has circuits of its own.
        covariance: Whether the tapes measure enough for error bars.
        purifies: Whether the orders are combined in a filter. If not, all count alike in a budget.
    """
    noise = noise_record(tape)
    tape = checked_tape(tape, options, device)
    if purifies:
        warn_if_mixed_by_design(is_mixed_by_design(tape.operations), options.order)
    order_weights = None if purifies else np.ones(options.order)
    user_shots = [options.shot_budget] if options.shot_budget else list(tape.shots)
    with unrecorded():
        sources = sources_of(tape, noise, device, options, splits)
        drafts = [fixed_draft(source, options, orders, covariance=covariance) for source in sources]
        runs = [_runs(draft.plan, user_shots, order_weights) for draft in drafts]
        tapes = [
            draft.circuits.tapes(own, shots, draft.plan.conditions.forms, np.random.default_rng(options.seed))
            for draft, own, shots in zip(drafts, runs, _fitted_shots(runs, device), strict=True)
        ]

    def finish_partition(results: Sequence[Any], partition: int | None) -> Any:
        count = user_shots[partition or 0] if user_shots else None
        shots = Shots(count, budget=bool(options.shot_budget)) if count else None
        parts = zip(drafts, runs, tapes, split(results, map(len, tapes)), strict=True)
        by_input = [
            Ran(plan, _in_partition(own, partition), circuits.outcomes(own, sent, part, partition), shots)
            for (plan, circuits), own, sent, part in parts
        ]
        finished = finish(by_input)
        return finished[0] if len(finished) == 1 else tuple(finished)

    def finish_all(results: Sequence[Any]) -> Any:
        if len(user_shots) <= 1:
            return finish_partition(results, None)
        return tuple(finish_partition(results, partition) for partition in range(len(user_shots)))

    return [part for own in tapes for part in own], finish_all


def _runs(plan: Plan, user_shots: Sequence[int], order_weights: np.ndarray | None) -> list[Run]:
    shots = fixed_shots(plan, user_shots, order_weights)
    check_tomography(plan, shots)
    return schedule(plan, shots)


def _fitted_shots(runs: Sequence[Sequence[Run]], device: Device | None) -> list[Sequence[Sequence[int]]]:
    """Return the shots of each input's runs, as the device wants them. A shot vector stays as it is."""
    shots: list[Sequence[int]] = [run.shots for own in runs for run in own]
    if all(len(each) == 1 for each in shots):
        shots = [[count] for count in fit_shots([count for (count,) in shots], capabilities(device))]
    return split(shots, map(len, runs))


def _in_partition(runs: Sequence[Run], partition: int | None) -> Sequence[Run]:
    return runs if partition is None else [replace(run, shots=(run.shots[partition],)) for run in runs]
