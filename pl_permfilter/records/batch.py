"""The circuits that were sent together, their jobs, and the counts that have come back."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Self

import numpy as np

from ..analysis.bias.methods import Method
from ..readout.counts import Counts
from ..readout.readout import Request
from ..readout.runs import Outcome, Run
from ..support.job import Job

_FREQUENCY_ROUNDING = 1e-6  # allows for a device that works in single precision


@dataclass(frozen=True)
class Goal:
    """What the user asked for.

    Attributes:
        shots: The budget of each input; for ``estimate`` without one, the shots of each circuit.
        precision: The half-width of the interval at which to stop, or None.
        max_circuits: The most circuits of the whole call, or None.
    """

    shots: int
    precision: float | None = None
    max_circuits: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """One circuit of a batch.

    Attributes:
        plan: The index of its plan in the record.
        run: Its label, with the shots that the plan asked for.
        shots: The shots that it is to get, once they are fitted to the device.
        counts: What it has given so far, with any flips undone. A simulator may read each copy apart, and
            then gives one table for each.
        replicates: On a device that samples trajectories, the results of a ``Jackknife``.
    """

    plan: int
    run: Run
    shots: int
    counts: Sequence[Counts] = ()
    replicates: np.ndarray | None = None

    @property
    def shots_run(self) -> int:
        return self.counts[0].shots if self.counts else 0

    def with_bits(self, counts: Counts) -> Self:
        """Return this entry with further ``counts``, as the device has read them."""
        if self.run.flips:
            flips = np.array(self.run.flips[: counts.width], np.uint8)
            counts = Counts.from_shots(counts.bits ^ flips, counts.repeats)
        return replace(self, counts=[Counts.pooled([*self.counts, counts])])

    def with_outcome(self, outcome: Outcome) -> Self | None:
        """Return this entry with the counts behind ``outcome``; or None if it holds no frequencies."""
        tables = [_counts_behind(np.asarray(result), outcome) for result in outcome.results]
        counts = [table for table in tables if table is not None]
        if len(counts) < len(tables):
            return None
        replicates = None if outcome.replicates is None else np.asarray(outcome.replicates)
        return replace(self, counts=counts, replicates=replicates)


def _counts_behind(result: np.ndarray, outcome: Outcome) -> Counts | None:
    if not outcome.shots:
        return None
    if outcome.readout.request is Request.SAMPLES:
        are_bits = np.all((result == 0) | (result == 1))
        return Counts.from_shots(result.reshape(-1, len(outcome.readout.wires))) if are_bits else None
    table = np.rint(result.ravel() * float(outcome.shots))
    are_frequencies = np.all(abs(table / outcome.shots - result.ravel()) < _FREQUENCY_ROUNDING)
    return Counts.from_table(table) if are_frequencies and table.min() >= 0 else None


class Status(StrEnum):
    QUEUED = "queued"
    DONE = "done"
    FAILED = "failed"


@dataclass(frozen=True)
class Submission:
    """A job of a batch. ``entries`` has, for each run of the job, the index of its entry in the batch."""

    job: Job
    entries: Sequence[int]
    status: Status = Status.QUEUED


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """Circuits that were decided together.

    Attributes:
        goal: What they were planned for.
        generator: The state of the generator that drew their twirls, or None if that is not known.
        method: The one method that they serve, if the user's options made the pilot settle that.
        time: When they were planned, in ISO 8601.
    """

    entries: Sequence[Entry]
    goal: Goal
    generator: Mapping[str, Any] | None = None
    method: Method | None = None
    submissions: Sequence[Submission] = ()
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat())

    @property
    def is_complete(self) -> bool:
        return all(entry.shots_run >= entry.shots for entry in self.entries)

    @property
    def n_circuits(self) -> int:
        """The circuits that the device runs, among them any repeats that its service needs."""
        sent = sum(len(each.entries) for each in self.submissions if each.status is not Status.FAILED)
        return max(sent, len(self.entries))

    def queued(self) -> list[int]:
        """Return the indices of the submissions that are yet to be collected."""
        return [i for i, submission in enumerate(self.submissions) if submission.status is Status.QUEUED]

    def shots_to_send(self) -> dict[int, int]:
        """Return, by the index of an entry, the shots that have neither come back nor are in a queue."""
        waiting: Counter[int] = Counter()
        for submission in map(self.submissions.__getitem__, self.queued()):
            for index in submission.entries:
                waiting[index] += submission.job.shots
        missing = {i: entry.shots - entry.shots_run - waiting[i] for i, entry in enumerate(self.entries)}
        return {index: shots for index, shots in missing.items() if shots > 0}

    def with_entries(self, changed: Mapping[int, Entry]) -> Self:
        return replace(self, entries=[changed.get(i, entry) for i, entry in enumerate(self.entries)])

    def with_submission(self, submission: Submission) -> Self:
        return replace(self, submissions=[*self.submissions, submission])

    def with_job_ended(self, index: int, bits: Sequence[np.ndarray] | None) -> Self:
        """Return this batch with the ``bits`` of each run of one submission, or with None if it failed."""
        submissions = list(self.submissions)
        submissions[index] = replace(
            submissions[index], status=Status.FAILED if bits is None else Status.DONE
        )
        entries = list(self.entries)
        for number, rows in zip(submissions[index].entries, bits, strict=True) if bits is not None else ():
            if len(rows):
                entries[number] = entries[number].with_bits(Counts.from_shots(rows))
            lost = submissions[index].job.shots - len(rows)
            if submissions[index].job.is_enough(len(rows)):
                entries[number] = replace(entries[number], shots=entries[number].shots - lost)
        return replace(self, entries=entries, submissions=submissions)
