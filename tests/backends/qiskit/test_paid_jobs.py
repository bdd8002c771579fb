"""What is sent to IBM's queue, for which a mock stands in, and what is left there after an error."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError, RuntimeJobFailureError

import pl_permfilter as pf
from pl_permfilter.backends.equal_shots import in_whole_runs
from pl_permfilter.backends.qiskit import jobs
from pl_permfilter.backends.services import job_service
from pl_permfilter.compat.qiskit_plugin import AER_SEED_STRIDE

pytestmark = pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")  # of the mock's zeros

SHOTS = st.lists(st.integers(1, 300_000), min_size=1, max_size=40)


class Queue(list):
    """The jobs that were sent. Each reads all zeros, but job i raises ``errors[i]`` when it is waited for."""

    def __init__(self):
        self.errors = {}

    def submit(self, pubs):
        self.append(MockJob(f"job-{len(self)}", pubs, self.errors.get(len(self))))
        return self[-1]

    @property
    def shots(self):
        return [[shots for *_, shots in job.pubs] for job in self]


class MockJob:
    def __init__(self, name, pubs, error):
        self.name, self.pubs, self.error, self.cancelled = name, pubs, error, False

    def job_id(self):
        return self.name

    def cancel(self):
        if isinstance(self.error, RuntimeJobFailureError):
            raise RuntimeInvalidStateError("It has ended.")
        self.cancelled = True

    def result(self):
        if self.error:
            raise self.error
        arrays = [BitArray(np.zeros((shots, 1), np.uint8), c.num_clbits) for c, _, shots in self.pubs]
        return [SamplerPubResult(DataBin(c=array)) for array in arrays]


@pytest.fixture
def queue(monkeypatch):
    sent = Queue()
    monkeypatch.setattr(SamplerV2, "run", lambda _, pubs: sent.submit(pubs))
    return sent


@pytest.fixture
def energy(chip):
    def circuit():
        qml.RY(0.7, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(0) + 0.5 * qml.Z(1))

    def make(max_circuits=None, **options):
        backend = chip("ManilaV2")
        backend.max_circuits = max_circuits
        return qml.QNode(circuit, qml.device("qiskit.remote", wires=2, backend=backend, **options), shots=100)

    return make


@given(SHOTS, st.sampled_from([None, AER_SEED_STRIDE]))
def test_whole_runs_have_one_length_and_keep_to_the_total(shots, stride):
    shares = in_whole_runs(shots, stride)
    (job,) = jobs.equal_runs(shares, stride)
    assert (job.shots * np.bincount(job.circuits)).tolist() == shares
    assert min(0.99 * sum(shots), sum(shots) - len(job.circuits)) <= sum(shares) <= sum(shots)


@given(st.lists(st.integers(1, 300_000) | st.just(12_000_001), min_size=1, max_size=10))
def test_any_other_shots_are_given_exactly(shots):
    given_shots = np.zeros(len(shots), int)
    for job in jobs.equal_runs(shots, None):
        np.add.at(given_shots, job.circuits, job.shots)
        assert job.shots <= jobs.MAX_SHOTS
    assert given_shots.tolist() == shots


def test_a_call_is_one_job_of_equal_shots_within_the_budget(energy, queue):
    options = {"scheme": "ancilla-free", "calibrate": True, "twirls": 4, "scale_factors": (1, 3)}
    pf.estimate(energy(), shot_budget=10_001, **options)()
    (shots,) = queue.shots
    assert len(set(shots)) == 1 and 9_800 < sum(shots) <= 10_001


def test_mitigate_sends_equal_shots_too(energy, queue):
    pf.mitigate(energy(), 20_000, twirls=2)()
    assert [len(set(shots)) for shots in queue.shots] == [1, 1]
    assert 19_000 < sum(map(sum, queue.shots)) <= 20_000


def test_the_repeats_of_a_circuit_are_independent_where_aer_draws_shot_by_shot():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.2), "h")
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.measure_all()
    simulator = AerSimulator(method="statevector", noise_model=noise)
    result = simulator.run([circuit] * 2, shots=AER_SEED_STRIDE + 100, memory=True).result()
    assert result.get_memory(0)[AER_SEED_STRIDE:] == result.get_memory(1)[:100], "Drop AER_SEED_STRIDE."

    (job,) = jobs.equal_runs(in_whole_runs([40_000, 20_000, 10_000], AER_SEED_STRIDE), AER_SEED_STRIDE)
    seeds = [AER_SEED_STRIDE * place + np.arange(job.shots) for place, c in enumerate(job.circuits) if c == 0]
    assert len(np.unique(seeds)) == np.size(seeds)


def test_jobs_keep_to_the_limits_on_circuits_and_shots(energy, queue, monkeypatch):
    pf.permutation_filter(energy(max_circuits=4), scheme="ancilla-free", calibrate=True)()
    monkeypatch.setattr(jobs, "MAX_SHOTS", 550)
    pf.permutation_filter(energy(), scheme="ancilla-free", calibrate=True)()
    assert queue.shots == [[100] * 4, [100] * 2, [100] * 5, [100]]


def test_jobs_keep_to_the_limit_on_instructions(energy, queue, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_INSTRUCTIONS", 250)
    pf.permutation_filter(energy(), order=1, twirls=8, seed=0)()
    for job in queue:
        assert sum(10 + 5 * circuit.count_ops()["cx"] + 50 for circuit, *_ in job.pubs) <= 250
    assert len(queue) > 1 and sum(map(sum, queue.shots)) > 90
    queue.clear()
    with pytest.raises(qml.exceptions.DeviceError, match="Nothing was sent"):
        pf.permutation_filter(energy(), order=1, scale_factors=(1, 51))()
    assert not queue


@pytest.mark.parametrize("error", [KeyboardInterrupt(), RuntimeJobFailureError("It failed.")])
def test_an_error_cancels_the_queued_jobs_and_names_them_all(energy, queue, error):
    queue.errors[1] = error
    with pytest.raises(type(error)) as raised:
        pf.permutation_filter(energy(max_circuits=2), scheme="ancilla-free", calibrate=True)()
    assert [job.cancelled for job in queue] == [False, isinstance(error, KeyboardInterrupt), True]
    notes = " ".join(raised.value.__notes__)
    assert "job-0 had finished" in notes and "job-1" in notes and "job-2 was cancelled" in notes


def test_a_refused_job_cancels_those_before_it(energy, queue, monkeypatch):
    monkeypatch.setattr(SamplerV2, "run", lambda _, pubs: 1 / 0 if queue else queue.submit(pubs))
    with pytest.raises(ZeroDivisionError):
        pf.permutation_filter(energy(max_circuits=1))()
    assert queue[0].cancelled


def test_the_samplers_twirling_is_refused_with_a_budget_and_counted_without(energy, queue, monkeypatch):
    circuit = energy(twirling={"enable_gates": True})
    for mitigate in (pf.estimate, pf.mitigate):
        with pytest.raises(ValueError, match="overspend"):
            mitigate(circuit, shot_budget=1000)
    monkeypatch.setattr(jobs, "MAX_SHOTS", 250)  # IBM makes 2 × 64 shots of 100
    pf.permutation_filter(circuit)()
    assert queue.shots == [[100], [100]]


@pytest.mark.parametrize("max_circuits", [None, 2])
def test_the_price_follows_ibms_formula(energy, queue, max_circuits):
    filtered = pf.permutation_filter(qml.set_shots(energy(max_circuits), (100, 200)), calibrate=True)
    tapes, _ = qml.workflow.construct_batch(filtered)()
    n_jobs, seconds = job_service(filtered.device).price(tapes)
    assert not queue
    filtered()
    target = filtered.device.backend.target
    pubs = [pub for job in queue for pub in job.pubs]
    running = sum(shots * (250e-6 + circuit.estimate_duration(target)) for circuit, _, shots in pubs)
    assert n_jobs == len(queue) and seconds == pytest.approx(2 * n_jobs + running)


@given(SHOTS, st.sampled_from([None, AER_SEED_STRIDE]), st.integers(0, 60))
def test_a_cap_on_circuits_counts_their_repeats(shots, stride, n_spare):
    shares = in_whole_runs(shots, stride, most_runs=len(shots) + n_spare)
    (job,) = jobs.equal_runs(shares, stride)
    assert len(job.circuits) <= len(shots) + n_spare
    assert sum(shots) - len(shots) - n_spare <= sum(shares) <= sum(shots)
