"""Sending a batch to a service with a queue, and collecting its jobs, so that none is lost or repeated."""

from collections.abc import Sequence
from dataclasses import replace

from pennylane.tape import QuantumScript

from ..backends.services import JobFailed, JobService
from ..records.batch import Submission
from .keeper import Keeper


def submit(service: JobService, keeper: Keeper, tapes: Sequence[QuantumScript], least_shots: int) -> None:
    """Send the shots that the last batch lacks. ``tapes`` has one for each of its entries.

    A circuit that lacks fewer than the device's ``least_shots`` gets that many.

    Each job's id is kept as soon as the service has accepted it. The result of a local simulator cannot be
    fetched by another process, so its counts are kept with it.
    """
    batch = keeper.contents.batches[-1]
    short = {i: least_shots - n for i, n in batch.shots_to_send().items() if n < least_shots}
    batch = batch.with_entries(
        {i: replace(batch.entries[i], shots=batch.entries[i].shots + n) for i, n in short.items()}
    )
    missing = batch.shots_to_send()
    indices = list(missing)
    due = [
        tapes[i] if n == tapes[i].shots.total_shots else tapes[i].copy(shots=n) for i, n in missing.items()
    ]
    for job in service.submit(due, batch_number=len(keeper.contents.batches) - 1):
        batch = batch.with_submission(Submission(job, [indices[circuit] for circuit in job.circuits]))
        if not service.can_fetch_later(job):
            batch = batch.with_job_ended(len(batch.submissions) - 1, service.collect(job, wait=True))
        keeper.keep_last(batch)


def collect(service: JobService, keeper: Keeper, wait: bool) -> None:
    """Keep the counts of the last batch's jobs: of all if it is to ``wait``, and else of those that are done.

    Raises:
        JobFailed: If a job failed, or left some circuits out. The other jobs are collected first.
    """
    failures = []
    for index in keeper.contents.batches[-1].queued():
        batch = keeper.contents.batches[-1]
        job = batch.submissions[index].job
        try:
            bits = service.collect(job, wait=wait)
        except JobFailed as error:
            failures.append(str(error))
            keeper.keep_last(batch.with_job_ended(index, None))
            continue
        if bits is not None:
            ended = batch.with_job_ended(index, bits)
            keeper.keep_last(ended)
            if ended.shots_to_send() != batch.shots_to_send():
                failures.append(f"Job {job.id} ran only some of its circuits.")
    if failures:
        raise JobFailed(
            f"{' '.join(failures)} All other counts are kept: run again to repeat only what is missing."
        )


def cancel(service: JobService, keeper: Keeper) -> list[str]:
    """Try to cancel the jobs that are queued, and return a sentence on each."""
    batch = keeper.contents.open_batch
    return [service.cancel(batch.submissions[index].job) for index in batch.queued()] if batch else []
