"""Whole experiments on a mock of IBM's service, under its real job class. It opens no socket.

Each step makes a new backend and device, as a new process would.
"""

import copy
import json
from dataclasses import dataclass

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError
from qiskit import qasm2, transpile
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime import RuntimeEncoder, RuntimeJobV2, SamplerV2
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

import pl_permfilter as pf
from pl_permfilter.backends import services

pytestmark = pytest.mark.slow

TRUTH = 1.5 * np.cos(0.7)


def noisy_simulator():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.06, 2), "cx")
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.04, 0.96]])
    return AerSimulator(noise_model=model, method="density_matrix")


@dataclass
class QueuedJob:
    pubs: list
    status: str = "Queued"


class MockIbm:
    """Both the account's service and its HTTP client."""

    def __init__(self):
        self.jobs = []
        self.outages = 0  # the number of requests that will fail

    def submit(self, pubs):
        self.jobs.append(QueuedJob(list(pubs)))
        return self.job(str(len(self.jobs) - 1))

    def finish(self):
        for job in self.jobs:
            if job.status == "Queued":
                job.status = "Completed"

    def job(self, job_id):
        if self.jobs[int(job_id)].status == "Forgotten":
            raise RuntimeJobNotFound(job_id)
        return RuntimeJobV2(None, self, job_id, "sampler", self, version=2)

    def _request(self, job_id):
        if self.outages:
            self.outages -= 1
            raise RequestsApiError("The connection was reset.")
        return self.jobs[int(job_id)]

    def job_get(self, job_id):
        return {"state": {"status": self._request(job_id).status}}

    def job_cancel(self, job_id):
        self._request(job_id).status = "Cancelled"

    def job_results(self, job_id):
        job = self._request(job_id)
        if job.status != "Completed":
            return "It broke."
        sampler = BackendSamplerV2(backend=noisy_simulator(), options={"seed_simulator": int(job_id) + 1})
        return json.dumps(sampler.run(job.pubs).result(), cls=RuntimeEncoder)

    @property
    def pubs(self):
        return [pub for job in self.jobs for pub in job.pubs]


@pytest.fixture
def ibm(monkeypatch):
    service = MockIbm()
    monkeypatch.setattr(SamplerV2, "run", lambda _, pubs: service.submit(pubs))
    monkeypatch.setattr(services, "RETRY_PAUSES", (0, 0))
    return service


@pytest.fixture
def backend(chip, ibm):
    """``backend()`` is a new one, whose target may be changed, and whose jobs the mock holds."""

    def make(max_circuits=None):
        made = chip("ManilaV2")
        made.target = copy.deepcopy(made.target)
        made.service = ibm
        made.max_circuits = max_circuits
        return made

    return make


def energy(device):
    def circuit(x):
        qml.RY(x, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(0) + 0.5 * qml.Z(1))

    return qml.QNode(circuit, device)


def mitigated(backend):
    device = qml.device("qiskit.remote", wires=2, backend=backend)
    return pf.mitigate(energy(device), 8000, twirls=2, seed=1, progress=False)


@pytest.fixture
def script(tmp_path):
    return lambda backend: mitigated(backend).plan(0.7).run(save=tmp_path / "run.json", wait=False)


def holds(result):
    low, high = result.interval
    return abs(result.value - TRUTH) < high - low < 0.4


def qubits_of(job, name):
    circuits = [circuit for circuit, *_ in job.pubs]
    return {
        tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
        for circuit in circuits
        for gate in circuit.get_instructions(name)
    }


def set_error(backend, name, qubits, error):
    properties = copy.copy(backend.target[name][qubits])
    properties.error = error
    backend.target.update_instruction_properties(name, qubits, properties)


def test_submit_and_come_back_within_the_price(ibm, backend, script):
    price = pf.resources(mitigated(backend()))(0.7)
    for n_jobs in (1, 2):
        assert script(backend()) is None
        assert script(backend()) is None and len(ibm.jobs) == n_jobs
        ibm.finish()
    result = script(backend())
    assert holds(result) and list(result.record.job_ids) == ["0", "1"]

    target = backend().target
    usage = 2 * 2 + sum(
        shots * (250e-6 + circuit.estimate_duration(target)) for circuit, _, shots in ibm.pubs
    )
    assert len(ibm.jobs) <= price.jobs
    assert usage <= price.qpu_seconds < 1.5 * usage


@pytest.mark.parametrize("max_circuits", [30, 100])
def test_a_cap_counts_every_run_of_a_job(ibm, backend, tmp_path, max_circuits):
    device = qml.device("qiskit.remote", wires=2, backend=backend())
    experiment = pf.mitigate(energy(device), 20_000, max_circuits=max_circuits, seed=1, progress=False).plan(
        0.7
    )
    while experiment.run(save=tmp_path / "run.json", wait=False) is None:
        ibm.finish()
    assert len(ibm.pubs) <= max_circuits and 19_000 < sum(shots for *_, shots in ibm.pubs) <= 20_000


def test_a_backend_without_a_service_asks_the_saved_account(ibm, backend, script, monkeypatch):
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", lambda: ibm)
    script(backend())
    ibm.finish()
    next_day = backend()
    del next_day.service
    assert script(next_day) is None and len(ibm.jobs) == 2


def test_a_later_batch_keeps_the_pilots_qubits_and_directions(ibm, backend, script):
    script(backend())
    ibm.finish()
    (pilot,) = ibm.jobs
    next_day = backend()
    for pair in qubits_of(pilot, "cx"):
        set_error(next_day, "cx", pair, 0.2)
    for qubit in qubits_of(pilot, "measure"):
        set_error(next_day, "measure", qubit, 0.3)
    script(next_day)
    for name in ("cx", "measure"):
        assert set() < qubits_of(ibm.jobs[1], name) <= qubits_of(pilot, name)


def test_nothing_is_sent_once_a_qubit_of_the_pilot_is_broken(ibm, backend, script, tmp_path):
    script(backend())
    ibm.finish()
    next_day = backend()
    set_error(next_day, "sx", min(qubits_of(ibm.jobs[0], "measure")), 1.0)
    with pytest.raises(DeviceError, match="no longer works"):
        script(next_day)
    assert len(ibm.jobs) == 1 and pf.Record.load(tmp_path / "run.json").rows


@pytest.mark.parametrize("status", ["Failed", "Cancelled", "Forgotten"])
def test_only_a_lost_job_runs_again(ibm, backend, script, status):
    script(backend(max_circuits=10))
    n_jobs = len(ibm.jobs)
    lost = ibm.jobs[0]
    lost.status = status
    ibm.finish()
    with pytest.raises(DeviceError, match="only what is missing"):
        script(backend(max_circuits=10))
    script(backend(max_circuits=10))

    def shots_by_program(jobs):
        totals = {}
        for circuit, _, shots in (pub for job in jobs for pub in job.pubs):
            totals[qasm2.dumps(circuit)] = totals.get(qasm2.dumps(circuit), 0) + shots
        return totals

    assert n_jobs > 1 and shots_by_program(ibm.jobs[n_jobs:]) == shots_by_program([lost])


def test_a_lost_connection_is_tried_again_and_cancels_nothing(ibm, backend, script):
    script(backend())
    ibm.outages = 3
    with pytest.raises(ConnectionError, match="Nothing was cancelled"):
        script(backend())
    assert [job.status for job in ibm.jobs] == ["Queued"]
    ibm.finish()
    ibm.outages = 2
    assert script(backend()) is None and len(ibm.jobs) == 2


def test_a_filter_cancels_nothing_when_the_connection_is_lost(ibm, backend):
    circuit = energy(qml.device("qiskit.remote", wires=2, backend=backend(max_circuits=1)))
    ibm.outages = 3
    with pytest.raises(ConnectionError) as raised:
        pf.permutation_filter(circuit, shot_budget=200)(0.7)
    assert {job.status for job in ibm.jobs} == {"Queued"}
    assert "Job 1 was left to run." in raised.value.__notes__


def test_a_seeded_simulator_draws_new_shots_for_each_batch():
    device = qml.device("qiskit.aer", wires=1, seed_simulator=1)
    service = services.job_service(pf.estimate(energy(device)).device)
    tape = qml.tape.QuantumScript([qml.H(0)], [qml.sample(wires=[0])], shots=100)
    draws = [service.collect(next(service.submit([tape], number)), wait=True) for number in (0, 0, 1)]
    assert np.array_equal(draws[0], draws[1]) and not np.array_equal(draws[0], draws[2])


def test_any_other_stack_through_level_3():
    device = qml.device("permfilter.external", wires=[1, 0])
    experiment = pf.mitigate(energy(device), 20_000, max_circuits=60, seed=1, progress=False).plan(0.7)
    machine = noisy_simulator()
    seeds = iter(range(10**6, 10**9, 10**6))
    while circuits := experiment.next_circuits():
        parsed = [qasm2.loads(circuit.to_openqasm(2)) for circuit in circuits]
        programs = transpile(parsed, basis_gates=["cx", "rz", "sx"], optimization_level=3, num_processes=1)
        counts = [
            machine.run(program, shots=circuit.shots, seed_simulator=next(seeds)).result().get_counts()
            for program, circuit in zip(programs, circuits, strict=True)
        ]
        experiment.add_counts(counts, first_wire="right")
    result = experiment.run()
    assert holds(result) and abs(result.value - TRUTH) < abs(result.raw - TRUTH) / 2
