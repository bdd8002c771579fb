"""The jobs of a Qiskit backend: one of IBM's processors, a fake one, or a simulator."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import qiskit_ibm_runtime
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, PrimitiveJob
from qiskit_ibm_runtime import SamplerV2, exceptions
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from ...compat.qiskit_plugin import PluginSettings, with_noise_only_on
from ...support.job import Job
from ..sampled_circuits import SampledCircuit
from ..services import JobFailed, JobService, Price
from .compilation import compile_circuits
from .jobs import most_jobs, split_into_jobs
from .usage import most_usage_seconds, usage_seconds

_SET_BY_THE_SAMPLER = ("memory", "shots", "seed_simulator")
_FOR_THE_ESTIMATOR = ("resilience_level", "resilience", "default_precision", "seed_estimator")
_JOB_IS_LOST = (
    exceptions.RuntimeJobFailureError,
    exceptions.RuntimeJobMaxTimeoutError,
    exceptions.RuntimeInvalidStateError,
    exceptions.RuntimeJobNotFound,
)
_NOT_FOUND = (404, 410)  # HTTP statuses
_ASK_AGAIN = (408, 429)  # the statuses from 400 to 499 that are no refusal


class QiskitService(JobService):
    """A service that runs circuits by IBM's Sampler, or by Qiskit's own on the other devices."""

    def __init__(self, device: Device, settings: PluginSettings) -> None:
        super().__init__(device)
        self._settings = settings
        self._live_jobs: dict[str, Any] = {}  # Qiskit's objects, by id, until they are collected

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the live jobs, which hold threads and connections."""
        return vars(self) | {"_live_jobs": {}}

    def can_fetch_later(self, job: Job) -> bool:
        return not job.details["is_local"]

    def _compiled(self, circuits: Sequence[SampledCircuit]) -> list[QuantumCircuit]:
        turned_pairs: Collection[tuple[int, ...]] = self._device.placer.turned_pairs
        return compile_circuits(circuits, self._settings, self._device.keep_gates, turned_pairs)

    def _send(self, circuits: Sequence[SampledCircuit], batch_number: int) -> Iterator[Job]:
        compiled = self._compiled(circuits)
        planned = split_into_jobs(compiled, [circuit.shots for circuit in circuits], self._settings)
        backend = with_noise_only_on(self._settings.backend, _used_qubits(compiled))
        for number, runs in enumerate(planned):
            seed_key = [number, runs.shots, len(runs.circuits)]
            if batch_number:
                seed_key.append(batch_number)
            pubs = [(compiled[index], None, runs.shots) for index in runs.circuits]
            live_job = self._sampler(backend, seed_key).run(pubs)
            job_id = live_job.job_id()
            self._live_jobs[job_id] = live_job
            details = {"is_local": isinstance(live_job, PrimitiveJob)}
            yield Job(id=job_id, circuits=tuple(runs.circuits), shots=runs.shots, details=details)

    def _sampler(self, backend: Any, seed_key: Sequence[int]) -> Any:
        """Return a Sampler. With a seed, jobs that differ in their ``seed_key`` draw independent shots."""
        settings = self._settings
        seed = settings.seed
        if seed is not None:
            seed = int(np.random.default_rng([seed, *seed_key]).integers(1, 2**31))
        if not settings.is_remote:
            run_options = _without(settings.run_args, _SET_BY_THE_SAMPLER)
            options = {"seed_simulator": seed, "run_options": run_options}
            return BackendSamplerV2(backend=backend, options=options)
        if "measure" not in settings.target:  # IBM's Sampler refuses to measure on its own oldest models
            return BackendSamplerV2(backend=backend, options={"seed_simulator": seed})
        session = getattr(self._device.user_device, "session", None)
        sampler = SamplerV2(mode=session or backend)
        sampler.options.update(**_without(settings.run_args, _FOR_THE_ESTIMATOR))
        if seed is not None:
            sampler.options.simulator.seed_simulator = seed
        return sampler

    def _live_job(self, job: Job) -> Any:
        if job.id not in self._live_jobs:
            if not self.can_fetch_later(job):
                raise JobFailed(f"Job {job.id} ran on a local simulator, in a process that has ended.")
            service = getattr(self._settings.backend, "service", None)
            if not hasattr(service, "job"):
                service = qiskit_ibm_runtime.QiskitRuntimeService()
            self._live_jobs[job.id] = service.job(job.id)  # type: ignore[union-attr]
        return self._live_jobs[job.id]

    def _fetch(self, job: Job, wait: bool) -> list[np.ndarray] | None:
        try:
            live_job = self._live_job(job)
            if not (wait or live_job.in_final_state()):
                return None
            results = live_job.result()
        except JobFailed:
            raise
        except Exception as error:
            is_gone = isinstance(error, RequestsApiError) and error.status_code in _NOT_FOUND
            if not (is_gone or isinstance(error, _JOB_IS_LOST) or job.details["is_local"]):
                raise
            raise JobFailed(f"Job {job.id} gave no result: {error}") from error
        if results is None:
            raise JobFailed(f"The service no longer has the result of job {job.id}.")
        del self._live_jobs[job.id]
        # IBM's own twirling rounds the shots up.
        return [_bits(result)[: job.shots] for result in results]

    def _cancel(self, job: Job) -> None:
        if self._live_job(job).cancel() is False:  # as a local job answers
            raise DeviceError("it had started")

    def _is_lost_connection(self, error: Exception) -> bool:
        if type(error) is exceptions.IBMRuntimeError and isinstance(error.__context__, RequestsApiError):
            error = error.__context__  # IBM's service wraps the error of the request
        if isinstance(error, RequestsApiError):
            return error.status_code in _ASK_AGAIN or not 400 <= error.status_code < 500
        return isinstance(error, OSError)

    def _price(self, circuits: Sequence[SampledCircuit]) -> Price:
        compiled = self._compiled(circuits) if circuits else []
        jobs = split_into_jobs(compiled, [circuit.shots for circuit in circuits], self._settings)
        return len(jobs), usage_seconds(compiled, jobs, self._settings)

    def _price_bound(
        self, circuits: Sequence[SampledCircuit], n_circuits: int, shots: int, n_batches: int
    ) -> Price:
        compiled = self._compiled(circuits)
        n_jobs = n_batches * most_jobs(compiled, n_circuits, shots, self._settings)
        return n_jobs, most_usage_seconds(compiled, n_jobs, shots, self._settings)


def _without(options: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in names}


def _used_qubits(circuits: Sequence[QuantumCircuit]) -> Iterator[int]:
    """Yield the qubits of each gate and measurement. Scheduling gives the idle ones a delay."""
    for circuit in circuits:
        qubits = {qubit for gate in circuit.data if gate.name != "delay" for qubit in gate.qubits}
        yield from (circuit.find_bit(qubit).index for qubit in qubits)


def _bits(result: Any) -> np.ndarray:
    """Return a row for each shot of a Sampler's result, with classical bit i in column i."""
    packed = result.join_data()
    highest_first = np.unpackbits(packed.array, axis=1)
    return highest_first[:, ::-1][:, : packed.num_bits]
