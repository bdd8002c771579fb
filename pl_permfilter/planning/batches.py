"""What to run next: a pure function of the data so far, and of the user's goal."""

from collections.abc import Sequence

from ..analysis.best_method import best_method
from ..analysis.bias.inference import Inference
from ..analysis.bias.methods import Given, Method
from ..analysis.dataset import Dataset
from ..analysis.plan import Plan
from ..readout.runs import Run
from ..records.batch import Batch, Entry, Goal
from ..records.contents import Contents
from ..records.datasets import entries_by_plan, shots_asked
from ..support.errors import silenced
from .fixed import check_tomography, fixed_shots
from .pilot import later_shots, pilot_shots
from .schedule import schedule

LATER_RUNS = 2  # the most runs of a later batch, over those of the pilot. It bounds the price


def next_batch(contents: Contents, goal: Goal) -> Batch | None:
    """Return the batch that is due, or None if the goal is met. The last batch must be complete.

    Its entries have the shots that the plans ask for, and it has no generator yet.
    """
    method = None
    if not contents.batches:
        by_plan = [_first_runs(plan, goal) for plan in contents.plans]
    elif not contents.plans[0].methods:
        by_plan = _further_fixed_runs(contents, goal)
    else:
        by_plan, method = _runs_after_the_pilot(contents, goal)
    entries = [
        Entry(plan=index, run=run, shots=sum(run.shots)) for index, runs in enumerate(by_plan) for run in runs
    ]
    return Batch(entries=entries, goal=goal, method=method) if entries or not contents.batches else None


def _first_runs(plan: Plan, goal: Goal) -> list[Run]:
    if not plan.methods:
        shots = fixed_shots(plan, [goal.shots])
        check_tomography(plan, shots)
        return schedule(plan, shots)
    return schedule(plan, {circuit: [shots] for circuit, shots in pilot_shots(plan).items()})


def _further_fixed_runs(contents: Contents, goal: Goal) -> list[list[Run]]:
    """Return the runs that bring plans of one method up to a larger goal."""
    missing = goal.shots - max(batch.goal.shots for batch in contents.batches)
    if missing <= 0:
        return []
    return [schedule(plan, fixed_shots(plan, [missing]), len(contents.batches)) for plan in contents.plans]


def _runs_after_the_pilot(contents: Contents, goal: Goal) -> tuple[list[list[Run]], Method | None]:
    """Return the runs of each plan, and the one method that they serve if the plans blend none."""
    histories = entries_by_plan(contents.batches, len(contents.plans))
    if all(shots_asked(history).total() >= goal.shots for history in histories):
        return [], None
    datasets = contents.datasets()
    method = None
    if not contents.plans[0].blends:
        method = contents.batches[-1].method or best_method(datasets, goal.shots)

    by_plan = []
    for dataset, history in zip(datasets, histories, strict=True):
        most_runs = LATER_RUNS * len(history[0])
        pilot = shots_asked(history[:1])
        inferences = _inferences(dataset, method)
        shots = later_shots(dataset.plan, inferences, pilot, shots_asked(history), goal.shots, most_runs)
        by_circuit = {circuit: [count] for circuit, count in shots.items()}
        by_plan.append(schedule(dataset.plan, by_circuit, len(history), most_runs))
    return by_plan, method


def _inferences(dataset: Dataset, method: Method | None) -> Sequence[Inference]:
    """Return the inferences that the shots are to serve: of all the methods, or of ``method`` alone."""
    if method is None:
        return dataset.inferences
    given = [Given.by(dataset.plan.settings(method))]
    with silenced():
        return [Inference(inference.evidence, given) for inference in dataset.inferences]
