"""The tasks of a processor or a simulator on Amazon Braket."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import botocore.exceptions
import numpy as np
from braket.aws import AwsQuantumTask
from braket.circuits import Circuit
from braket.ir.openqasm import Program, ProgramSet
from pennylane.devices import Device

from ...compat.braket_plugin import BraketSettings
from ...support.job import Job
from ..capabilities import TaskLimits
from ..pulses import LENGTH_MARGIN
from ..sampled_circuits import EqualRuns, SampledCircuit
from ..services import ConnectionLost, JobFailed, JobService, Price
from ..task_limits import most_tasks, split_into_tasks
from .programs import braket_circuit, openqasm_program

_GONE = ("ResourceNotFoundException", "NoSuchKey", "NoSuchBucket")  # codes of Amazon's errors
_BUSY = ("ThrottlingException", "InternalServiceException", "SlowDown", "RequestTimeout")
_BROKEN_CONNECTIONS = (
    botocore.exceptions.ConnectionError,
    botocore.exceptions.HTTPClientError,
    botocore.exceptions.IncompleteReadError,
    OSError,
)


class BraketService(JobService):
    """A service that sends program sets where the device has them, and else a task for each circuit.

    A job is a task. Its ``details`` have the qubits to read for each run, and whether it is a program set.
    """

    def __init__(self, device: Device, settings: BraketSettings, limits: TaskLimits) -> None:
        super().__init__(device)
        self._settings = settings
        self._limits = limits

    def can_fetch_later(self, job: Job) -> bool:
        return True

    def _compiled(self, circuits: Sequence[SampledCircuit]) -> tuple[list[Circuit], list[Program]]:
        compiled = [braket_circuit(circuit, self._settings) for circuit in circuits]
        return compiled, [openqasm_program(circuit, self._settings) for circuit in compiled]

    def _tasks_for(self, circuits: Sequence[SampledCircuit], programs: Sequence[Program]) -> list[EqualRuns]:
        return split_into_tasks([circuit.shots for circuit in circuits], _sizes(programs), self._limits)

    def _send(self, circuits: Sequence[SampledCircuit], batch_number: int) -> Iterator[Job]:
        settings = self._settings
        compiled, programs = self._compiled(circuits)
        qubits = [[settings.qubit_numbers[wire] for wire in circuit.measured] for circuit in circuits]
        for shots, indices in self._tasks_for(circuits, programs):
            is_set = len(indices) > 1
            content = ProgramSet(programs=[programs[i] for i in indices]) if is_set else compiled[indices[0]]
            task = settings.backend.run(content, shots=shots * len(indices), **settings.run_options)
            details = {"is_program_set": is_set, "qubits": [qubits[index] for index in indices]}
            yield Job(id=task.id, circuits=tuple(indices), shots=shots, details=details)
            self.track(braket_task_id=task.id)

    def _aws_task(self, job: Job) -> AwsQuantumTask:
        return AwsQuantumTask(job.id, aws_session=self._settings.backend.aws_session)

    def _fetch(self, job: Job, wait: bool) -> list[np.ndarray] | None:
        task = self._aws_task(job)
        try:
            if not self._has_ended(task, wait):
                return None
            outcomes = _outcomes(task, job.details["is_program_set"])
        except botocore.exceptions.ClientError as error:
            if error.response.get("Error", {}).get("Code") not in _GONE:
                raise
            raise JobFailed(f"Task {job.id} or its result was not found: {error}") from error
        pairs = zip(outcomes, job.details["qubits"], strict=False)
        runs = [_bits(outcome, qubits, job.shots) for outcome, qubits in pairs]
        if len(runs) != len(job.circuits) or not any(map(len, runs)):
            metadata = task.metadata(use_cached_value=True)
            reason = metadata.get("failureReason", "no reason was given")
            raise JobFailed(f"Task {job.id} ended as {metadata['status']}, with no result: {reason}")
        return runs

    def _has_ended(self, task: AwsQuantumTask, wait: bool) -> bool:
        options = self._settings.run_options
        deadline = time.monotonic() + options["poll_timeout_seconds"]
        while task.metadata()["status"] not in AwsQuantumTask.TERMINAL_STATES:
            if not wait:
                return False
            if time.monotonic() > deadline:
                raise ConnectionLost(
                    f"Task {task.id} did not end within the device's poll_timeout_seconds. Nothing was "
                    "cancelled, and it may still run."
                )
            time.sleep(options["poll_interval_seconds"])
        return True

    def _cancel(self, job: Job) -> None:
        self._aws_task(job).cancel()

    def _is_lost_connection(self, error: Exception) -> bool:
        if not isinstance(error, botocore.exceptions.ClientError):
            return isinstance(error, _BROKEN_CONNECTIONS)
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
        return status >= 500 or error.response.get("Error", {}).get("Code") in _BUSY

    def _price(self, circuits: Sequence[SampledCircuit]) -> Price:
        _, programs = self._compiled(circuits)
        return len(self._tasks_for(circuits, programs)), None

    def _price_bound(
        self, circuits: Sequence[SampledCircuit], n_circuits: int, shots: int, n_batches: int
    ) -> Price:
        _, programs = self._compiled(circuits)
        n_bytes = LENGTH_MARGIN * max(_sizes(programs))
        return most_tasks(n_circuits, shots, n_bytes, self._limits, n_batches), None


def _sizes(programs: Sequence[Program]) -> list[int]:
    return [len(program.json()) for program in programs]


def _outcomes(task: AwsQuantumTask, is_program_set: bool) -> list[Any]:
    """Return the SDK's result for each run of a task that has ended. A failed set may have some."""
    metadata = task.metadata(use_cached_value=True)
    is_partial = is_program_set and metadata["status"] == "FAILED" and "actionMetadata" in metadata
    if metadata["status"] != "COMPLETED" and not is_partial:
        return []
    result = task.result()
    if result is None:
        return []
    return [next(iter(program.entries), None) for program in result] if is_program_set else [result]


def _bits(outcome: Any, qubits: Sequence[int], shots: int) -> np.ndarray:
    """Return a row for each shot of one run, and a column for each of the ``qubits``. A failure has none."""
    if not hasattr(outcome, "measurements"):
        return np.zeros((0, len(qubits)), np.uint8)
    if hasattr(outcome, "measurements_from_device"):  # the two kinds of result have different names
        has_shots = outcome.measurements_from_device
        probabilities = outcome.probabilities
    else:
        has_shots = outcome.measurements_copied_from_device
        probabilities = outcome.measurement_probabilities
    rows = outcome.measurements if has_shots else _rows_of_probabilities(probabilities, shots)
    columns = [list(outcome.measured_qubits).index(qubit) for qubit in qubits]
    return rows[:shots, columns].astype(np.uint8)


def _rows_of_probabilities(probabilities: Mapping[str, float], shots: int) -> np.ndarray:
    """Return exactly ``shots`` rows in random order. The SDK's are sorted, and their number is rounded."""
    cumulative = np.cumsum(list(probabilities.values()))
    counts = np.diff(np.rint(shots * cumulative / cumulative[-1]), prepend=0).astype(int)
    outcomes = np.array([list(map(int, bit_string)) for bit_string in probabilities])
    return np.random.default_rng(counts).permutation(np.repeat(outcomes, counts, axis=0))
