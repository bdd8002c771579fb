"""The tape transform of ``estimate``, which keeps a record whenever its results are counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..analysis.dataset import Dataset
from ..analysis.lost_folds import warn_if_folds_were_lost
from ..analysis.options import Options
from ..analysis.results import estimates_of
from ..analysis.traced import check_finite
from ..backends.services import job_service
from ..backends.stand_in import is_executed_by_hand
from ..experiment.start import Call, check_parameters
from ..records.batch import Batch, Entry, Goal, Status, Submission
from ..records.contents import Contents
from ..records.record import Record
from ..support import tape_queries
from ..support.autodiff import concrete
from ..support.errors import warn
from ..support.job import Job
from .refusals import check_untraced
from .result_checks import REMEDY
from .tape_transform import Ran, expand_tape


def estimate_tape(tape: QuantumScript, options: Options, device: Device | None) -> tape_queries.Batch:
    """Return the tapes of a filter, and the function that gives an estimate of each measurement."""
    check_untraced(tape.get_parameters(trainable_only=False))
    check_parameters(tape)
    service = job_service(device)
    n_earlier_jobs = len(service.finished_ids) if service else 0

    def finish(by_input: Sequence[Ran]) -> list[Any]:
        by_input = [_as_numbers(ran) for ran in by_input]
        shots = by_input[0].shots
        entries = _entries(by_input) if shots else None
        if is_executed_by_hand(device) and shots:
            _warn_of_other_results(by_input, are_counts=entries is not None)
        if shots is None or entries is None:
            return estimates_of(list(map(_dataset, by_input)))
        goal = Goal(shots.count)
        job_ids = service.finished_ids[n_earlier_jobs:] if service else []
        jobs = [Submission(Job(id=name, circuits=(), shots=0), (), Status.DONE) for name in job_ids]
        contents = Contents(
            plans=[ran.plan for ran in by_input],
            batches=[Batch(entries=entries, goal=goal, submissions=jobs)],
            origin=Call(tape=tape, noise=None, device=device, options=options, fixed=None, goal=goal).origin,
        )
        record = Record(contents)
        try:
            results = record.analyze()
        except Exception as error:
            vars(error)["record"] = record
            error.add_note("The counts are in this error's attribute `record`.")
            raise
        return list(results) if len(tape.measurements) > 1 else [results]

    return expand_tape(tape, options, device, range(1, options.order + 1), finish, covariance=True)


def _dataset(ran: Ran) -> Dataset:
    return Dataset(ran.plan, {ran.plan.main_scheme: ran.by_setting()}, ran.shots)


def _warn_of_other_results(by_input: Sequence[Ran], are_counts: bool) -> None:
    """Warn if results that the user brought seem to be of other circuits, or of circuits without folds."""
    if not are_counts:
        warn(
            "These results are not frequencies of the shots of their tapes, so they are of other tapes or "
            f"shots, or a transform has changed them. The error bar does not allow for that. {REMEDY}"
        )
    for ran in by_input:
        warn_if_folds_were_lost(_dataset(ran))


def _as_numbers(ran: Ran) -> Ran:
    """Return ``ran`` with NumPy arrays as its results."""
    results = [result for outcome in ran.outcomes for result in outcome.results]
    check_untraced(results)
    for value in results + ran.plan.main_map.expansion.coefficients:
        check_finite(concrete(value))
    outcomes = [replace(outcome, results=list(map(concrete, outcome.results))) for outcome in ran.outcomes]
    return replace(ran, outcomes=outcomes)


def _entries(by_input: Sequence[Ran]) -> list[Entry] | None:
    """Return an entry for each run, or None if a later transform has made other numbers of the counts."""
    entries = []
    for index, ran in enumerate(by_input):
        for run, outcome in zip(ran.runs, ran.outcomes, strict=True):
            entry = Entry(plan=index, run=run, shots=outcome.shots or 0).with_outcome(outcome)
            if entry is None:
                return None
            entries.append(entry)
    return entries
