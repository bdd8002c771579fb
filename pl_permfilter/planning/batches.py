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
from ..support.errors import silenced, warn
from .budget import share_shots
from .circuit_cap import ENOUGH_ROUNDS, least_runs
from .counts import counted_later_shots, counted_pilot_shots
from .fixed import check_tomography, fixed_shots
from .pilot import later_shots, pilot_shots
from .precision import MOST_BATCHES, WidthForecast, half_widths, next_budget, why_short
from .schedule import schedule


def next_batch(contents: Contents, goal: Goal) -> Batch | None:
    """Return the batch that is due, or None if the goal is met. The last batch must be complete.

    Its entries have the shots that the plans ask for, and it has no generator yet.
    """
    method = None
    if not contents.batches:
        by_plan = [_first_runs(plan, goal, _runs_left_for_each(contents, goal)) for plan in contents.plans]
    elif not contents.plans[0].methods:
        by_plan = _further_fixed_runs(contents, goal)
    else:
        by_plan, method = _runs_after_the_pilot(contents, goal)
    entries = [
        Entry(plan=index, run=run, shots=sum(run.shots)) for index, runs in enumerate(by_plan) for run in runs
    ]
    return Batch(entries=entries, goal=goal, method=method) if entries or not contents.batches else None


def circuits_left(contents: Contents, goal: Goal) -> int | None:
    """Return how many more circuits ``max_circuits`` allows, or None without it."""
    if goal.max_circuits is None:
        return None
    return max(goal.max_circuits - sum(batch.n_circuits for batch in contents.batches), 0)


def most_later_batches(contents: Contents, goal: Goal) -> int:
    """Return how many batches may still follow those of ``contents``, of which there must be one."""
    histories = entries_by_plan(contents.batches, len(contents.plans))
    if not contents.plans[0].methods or circuits_left(contents, goal) == 0:
        return 0
    by_plan = zip(contents.plans, histories, strict=True)
    if all(shots_asked(history).total() >= _budget_of(plan, goal) for plan, history in by_plan):
        return 0
    if goal.precision is None:
        return 1
    n_done = sum(batch.goal == goal for batch in contents.batches)
    return MOST_BATCHES - max(n_done, 1)


def most_later_runs(n_pilot_runs: int, goal: Goal) -> int:
    """Return the most runs of a batch after the pilot. That keeps the bound on the price near the truth."""
    return 2 * n_pilot_runs if goal.precision is None else n_pilot_runs


def warn_if_short(contents: Contents, goal: Goal) -> None:
    """Warn if a run that has ended has not reached its ``precision``, or has not spent its budget."""
    histories = entries_by_plan(contents.batches, len(contents.plans))
    if goal.precision is None:
        if contents.batches[-1].goal.shots < goal.shots and _runs_left_for_each(contents, goal) == 0:
            warn("The larger shot_budget was not spent, since max_circuits is used up. Raise that.")
        return
    datasets = contents.datasets()
    widths = [half_widths(dataset).max() for dataset in datasets]
    widest = widths.index(max(widths))
    if widths[widest] > goal.precision:
        forecast = WidthForecast(datasets[widest], shots_asked(histories[widest]))
        warn(why_short(forecast, goal.precision, goal.shots, _runs_left_for_each(contents, goal) != 0))


def _budget_of(plan: Plan, goal: Goal) -> int:
    return int(plan.budget_share * goal.shots)


def _runs_left_for_each(contents: Contents, goal: Goal) -> int | None:
    left = circuits_left(contents, goal)
    return None if left is None else left // len(contents.plans)


def _first_runs(plan: Plan, goal: Goal, most_runs: int | None) -> list[Run]:
    """Return the pilot. If circuits or shots are too few for a batch after it, it gets them all."""
    if not plan.methods:
        fixed = fixed_shots(plan, [goal.shots])
        check_tomography(plan, fixed)
        return schedule(plan, fixed)
    shots = counted_pilot_shots(plan) if plan.is_counted else pilot_shots(plan)
    budget = plan.options.shot_budget or 0
    lacks_shots = plan.least_shots > 1 and 2 * sum(shots.values()) > budget
    if lacks_shots or (most_runs is not None and 2 * least_runs(plan, ENOUGH_ROUNDS) > most_runs):
        shots = share_shots(budget, dict(shots), plan)
    elif most_runs is not None:
        most_runs //= 2
    return schedule(plan, {circuit: [count] for circuit, count in shots.items()}, 0, most_runs)


def _further_fixed_runs(contents: Contents, goal: Goal) -> list[list[Run]]:
    """Return the runs that bring plans of one method up to a larger goal."""
    missing = goal.shots - max(batch.goal.shots for batch in contents.batches)
    if missing <= 0:
        return []
    return [schedule(plan, fixed_shots(plan, [missing]), len(contents.batches)) for plan in contents.plans]


def _runs_after_the_pilot(contents: Contents, goal: Goal) -> tuple[list[list[Run]], Method | None]:
    """Return the runs of each plan, and the one method that they serve if the plans blend none."""
    n_batches = most_later_batches(contents, goal)
    if not n_batches:
        return [], None
    histories = entries_by_plan(contents.batches, len(contents.plans))
    runs_left = _runs_left_for_each(contents, goal)
    datasets = contents.datasets()
    method = None
    if not contents.plans[0].blends:
        of_words = [dataset for dataset in datasets if not dataset.plan.is_counted]
        method = contents.batches[-1].method or best_method(of_words, _budget_of(contents.plans[0], goal))

    by_plan = []
    for dataset, history in zip(datasets, histories, strict=True):
        spent = shots_asked(history)
        most_runs = most_later_runs(len(history[0]), goal)
        batches_after = n_batches - 1
        if runs_left is not None and runs_left <= most_runs:
            most_runs = runs_left
            batches_after = 0
        budget = _budget_of(dataset.plan, goal)
        if goal.precision is not None and spent:
            budget = next_budget(WidthForecast(dataset, spent), goal.precision, goal.shots, batches_after)
        if dataset.plan.is_counted:
            shots = counted_later_shots(dataset, spent, budget, most_runs)
        else:
            pilot = shots_asked(history[:1])
            shots = later_shots(dataset.plan, _inferences(dataset, method), pilot, spent, budget, most_runs)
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
