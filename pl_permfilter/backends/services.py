"""Sending circuits to a queue, and collecting their bits later, perhaps in another process."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from ..support.job import Job
from .sampled_circuits import SampledCircuit, in_shared_basis, preprocessed, sampled_circuits

Answer = TypeVar("Answer")
Price = tuple[int, float | None]  # the number of jobs, and their seconds on the processor if that is known

RETRY_PAUSES = (1, 2, 4, 8, 15, 30, 60, 120)  # seconds before each further try of a lost connection
_FINISHED_JOBS_NAMED = 20  # in the notes of an error


class JobFailed(DeviceError):
    """A job will never give a result: it failed, was cancelled, has expired, or is unknown to its service."""


class ConnectionLost(ConnectionError):
    """The service could not be reached. That says nothing about its jobs, which may still be running."""


class JobService(ABC):
    """The queue behind a device. A vendor's subclass says how to send, fetch and price its jobs.

    Each tape that is submitted has a whole number of shots and one measurement: of some wires, or of a
    product of Paulis.

    Attributes:
        finished_ids: The id of every job that has been collected, the oldest first.
    """

    def __init__(self, device: Device) -> None:
        self._device = device
        self.finished_ids: list[str] = []

    def submit(self, tapes: Sequence[QuantumScript], batch_number: int = 0) -> Iterator[Job]:
        """Send the tapes, and yield each job as soon as the service has accepted it.

        All limits are checked before anything is sent. A simulator with a seed draws other shots for
        each ``batch_number``.
        """
        circuits = sampled_circuits(tapes, self._device)
        untracked = dict(enumerate(circuits))
        self.track(batches=1)
        for job in self._accepted_jobs(circuits, batch_number):
            yield job
            for index in sorted(untracked.keys() & job.circuits):
                self.track(executions=1, shots=untracked.pop(index).shots)

    def collect(self, job: Job, wait: bool) -> list[np.ndarray] | None:
        """Return the bits of each run of a job: a row for each shot, and a column for each measured wire.

        If only a part of the job failed, the runs of that part have too few rows, or none.

        Returns:
            The bits, or None if the job has not ended and ``wait`` is false.

        Raises:
            JobFailed: If the job will never give a result.
            ConnectionLost: If the service could not be reached in several tries.
        """
        runs = self._with_retries(lambda: self._fetch(job, wait), job)
        if runs is not None:
            self.finished_ids.append(job.id)
        return runs

    def cancel(self, job: Job) -> str:
        """Try to cancel a job, and return a sentence that says what came of it."""
        try:
            self._cancel(job)
        except (Exception, KeyboardInterrupt) as error:  # a second Ctrl-C must not hide the ids
            reason = str(error) or type(error).__name__
            return f"Job {job.id} could not be cancelled ({reason}). Check whether it has ended."
        return f"Job {job.id} was cancelled."

    def price(self, tapes: Sequence[QuantumScript]) -> Price:
        """Return the jobs and processor seconds for any tapes that the device takes. Nothing is sent."""
        return self._price(self._circuits_to_price(tapes))

    def price_bound(
        self, tapes: Sequence[QuantumScript], n_circuits: int, shots: int, n_batches: int = 1
    ) -> Price:
        """Return an upper bound on the price of batches that are not known yet.

        Each has at most ``n_circuits`` circuits, none longer than the longest of ``tapes``. Together they
        have at most ``shots`` shots, which ``fit_shots`` has shared out.
        """
        if not (tapes and n_circuits and shots and n_batches):
            return self._price([])
        return self._price_bound(self._circuits_to_price(tapes), n_circuits, shots, n_batches)

    def _circuits_to_price(self, tapes: Sequence[QuantumScript]) -> list[SampledCircuit]:
        default_shots = self._device.default_shots
        return [in_shared_basis(tape, default_shots)[0] for tape in preprocessed(tapes, self._device)]

    def sample(self, circuits: Sequence[SampledCircuit]) -> list[np.ndarray]:
        """Return the bits of each circuit. Every job is queued before any is waited for.

        After a failure or Ctrl-C the other jobs are cancelled, since a queued job runs and is billed
        whether or not anyone waits for it. A lost connection cancels nothing.
        """
        pending: list[Job] = []
        parts: list[list[np.ndarray]] = [[] for _ in circuits]
        try:
            for job in self._accepted_jobs(circuits, batch_number=0):
                pending.append(job)
            while pending:
                runs = self._collect_whole(pending[0])
                for index, bits in zip(pending.pop(0).circuits, runs, strict=True):
                    parts[index].append(bits)
        except BaseException as error:
            for job in pending:
                is_left = isinstance(error, ConnectionLost)
                error.add_note(f"Job {job.id} was left to run." if is_left else self.cancel(job))
            for job_id in self.finished_ids[-_FINISHED_JOBS_NAMED:]:
                error.add_note(f"Job {job_id} had finished.")
            raise
        return [np.concatenate(runs) for runs in parts]

    def track(self, **figures: Any) -> None:
        """Add an entry to the ``qml.Tracker`` of the user's device, if that is active."""
        tracker = self._device.user_device.tracker
        if tracker.active:
            tracker.update(**figures)
            tracker.record()

    def _accepted_jobs(self, circuits: Sequence[SampledCircuit], batch_number: int) -> Iterator[Job]:
        """A request to send is never repeated, since the service may have accepted the first."""
        try:
            for job in self._send(circuits, batch_number) if circuits else ():
                yield job
                self.track(job_id=job.id)
        except Exception as error:
            if not self._is_lost_connection(error):
                raise
            raise ConnectionLost(
                f"The connection was lost while a job was being sent ({error}). Nothing was cancelled. Look "
                "in the service's list of jobs to see whether that one arrived."
            ) from error

    def _collect_whole(self, job: Job) -> list[np.ndarray]:
        """Wait for all of a job's shots. A failure raises the vendor's own error, as a plain QNode's does."""
        try:
            runs = self.collect(job, wait=True) or []
        except JobFailed as failure:
            raise failure.__cause__ or failure from None
        if not all(job.is_enough(len(bits)) for bits in runs):
            raise JobFailed(f"Some circuits of job {job.id} failed. Run them again.")
        return runs

    def _with_retries(self, request: Callable[[], Answer], job: Job) -> Answer:
        pauses = iter(RETRY_PAUSES)
        while True:
            try:
                return request()
            except Exception as error:
                if isinstance(error, ConnectionLost) or not self._is_lost_connection(error):
                    raise
                pause = next(pauses, None)
                if pause is None:
                    raise ConnectionLost(
                        f"The service did not answer {len(RETRY_PAUSES) + 1} requests for job {job.id} "
                        f"({error}). Nothing was cancelled, and the job may still be running."
                    ) from error
            time.sleep(pause)

    @abstractmethod
    def can_fetch_later(self, job: Job) -> bool:
        """Return whether another process can collect the job. A local simulator's ends with this one."""

    @abstractmethod
    def _send(self, circuits: Sequence[SampledCircuit], batch_number: int) -> Iterator[Job]:
        """Check the limits of all jobs, and then send one after another."""

    @abstractmethod
    def _fetch(self, job: Job, wait: bool) -> list[np.ndarray] | None:
        """Make one try at what ``collect`` does."""

    @abstractmethod
    def _cancel(self, job: Job) -> None:
        """Cancel a job, or raise an error that says why not."""

    @abstractmethod
    def _is_lost_connection(self, error: Exception) -> bool:
        """Return whether the error is one of reaching the service, and not one of a job."""

    @abstractmethod
    def _price(self, circuits: Sequence[SampledCircuit]) -> Price:
        """Return the price of the jobs that ``_send`` would make."""

    @abstractmethod
    def _price_bound(
        self, circuits: Sequence[SampledCircuit], n_circuits: int, shots: int, n_batches: int
    ) -> Price:
        """Return what ``price_bound`` does, for circuits in place of tapes."""


def job_service(device: Device | None) -> JobService | None:
    """Return the service behind a mitigated QNode's device, or None if it is a plain simulator."""
    service = getattr(device, "job_service", None)
    return service if isinstance(service, JobService) else None
