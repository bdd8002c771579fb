"""From the stored counts of a plan to what the analysis and the planning read."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..analysis.bias.inference import Circuit
from ..analysis.dataset import Dataset
from ..analysis.plan import Plan
from ..analysis.ratio import Shots
from ..readout.readout import Request
from ..readout.runs import Outcome, Setting
from .batch import Batch, Entry


def entries_by_plan(batches: Sequence[Batch], n_plans: int) -> list[list[list[Entry]]]:
    """Return, for each plan, its entries in each of the ``batches``."""
    by_plan: list[list[list[Entry]]] = [[[] for _ in batches] for _ in range(n_plans)]
    for number, batch in enumerate(batches):
        for entry in batch.entries:
            by_plan[entry.plan][number].append(entry)
    return by_plan


def shots_asked(by_batch: Sequence[Sequence[Entry]]) -> Counter[Circuit]:
    """Return the shots that some entries of one plan have asked for each circuit."""
    asked: Counter[Circuit] = Counter()
    for entries in by_batch:
        for entry in entries:
            asked[entry.run.scheme, entry.run.setting] += sum(entry.run.shots)
    return asked


def dataset_of(plan: Plan, by_batch: Sequence[Sequence[Entry]], planned_shots: int) -> Dataset:
    """Return the dataset of a plan's entries. If it needed no circuit, it counts ``planned_shots``."""
    outcomes: dict[str, dict[Setting, list[Outcome]]] = defaultdict(lambda: defaultdict(list))
    for number, entries in enumerate(by_batch):
        for entry in entries:
            runs = outcomes[entry.run.scheme][entry.run.setting]
            runs.append(_outcome(entry, plan, number, runs[0] if runs else None))

    asked = shots_asked(by_batch)
    shots = asked.total()
    if asked and not plan.options.shot_budget:
        (scheme, setting), in_all_bases = next(iter(asked.items()))
        shots = in_all_bases // plan.maps[scheme].circuits[setting.circuit].n_bases
    shots = shots or planned_shots
    if plan.options.shot_budget:
        plan = replace(plan, options=replace(plan.options, shot_budget=shots))
    by_scheme = {scheme: dict(by_setting) for scheme, by_setting in outcomes.items()}
    return Dataset(plan, by_scheme, Shots(shots, budget=bool(plan.options.shot_budget)))


def _outcome(entry: Entry, plan: Plan, batch: int, sibling: Outcome | None) -> Outcome:
    """Return the outcome of ``entry``. It shares the readout of a ``sibling`` of the same setting."""
    circuit = plan.maps[entry.run.scheme].circuits[entry.run.setting.circuit]
    readout = sibling.readout if sibling else circuit.readout.for_counts(len(entry.counts))
    are_samples = readout.request is Request.SAMPLES
    return Outcome(
        results=[counts if are_samples else counts.frequencies() for counts in entry.counts],
        shots=entry.shots_run,
        readout=readout,
        twirl=entry.run.twirl,
        batch=batch,
        replicates=entry.replicates,
    )
