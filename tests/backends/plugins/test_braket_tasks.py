"""What is sent to Amazon's queue, for which a mock stands in, and what comes back."""

import numpy as np
import pennylane as qml
import pytest
from braket.pennylane_plugin import AAMS, GPi2, PRx
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

import pl_permfilter as pf
from pl_permfilter.backends.capabilities import capabilities
from pl_permfilter.backends.services import ConnectionLost, JobFailed, job_service
from pl_permfilter.backends.stand_in import StandIn

TRUTH = 1.5 * np.cos(0.7)
VERBATIM_VENDORS = ["rigetti", "rigetti-iswap", "iqm", "ionq", "ionq-ms"]


def energy(device, shots=None, wires=(0, 1)):
    def circuit():
        qml.RY(0.7, wires[0])
        qml.CNOT(wires)
        return qml.expval(qml.Z(wires[0]) + 0.5 * qml.Z(wires[1]))

    return qml.QNode(circuit, device, shots=shots)


def service_of(device):
    return job_service(StandIn(device))


def flips(shots):
    """For each number of shots, a tape that reads 1 on wire 2, and 0 on the idle wire 0."""
    return [QuantumScript([qml.X(2)], [qml.sample(wires=[2, 0])], count) for count in shots]


def random_circuit(rng):
    kinds = [qml.H, qml.T, qml.SX, qml.Y, qml.RX, qml.RZ, qml.Rot, GPi2, PRx, qml.CNOT, qml.CZ, qml.IsingZZ]
    kinds += [qml.IsingXX, qml.ISWAP, qml.Toffoli, qml.CRY]
    gates = [qml.BasisState([1, 0], [2, 1]), qml.Barrier([0, 1]), qml.GlobalPhase(0.3), qml.Identity(0)]
    for kind in rng.permutation(kinds):
        gate = kind(*rng.uniform(-4, 4, kind.num_params), wires=rng.permutation(3)[: kind.num_wires].tolist())
        gates.append(qml.adjoint(gate) if rng.random() < 0.3 else gate)
    return gates


@pytest.mark.parametrize(("vendor", "verbatim"), [("iqm", False), *((v, True) for v in VERBATIM_VENDORS)])
def test_any_circuit_is_written_in_the_processors_gates(amazon, exact_probabilities, vendor, verbatim):
    session = amazon(vendor)
    rng = np.random.default_rng(1)
    circuits = [random_circuit(rng) for _ in range(3)]
    if vendor == "ionq-ms":
        circuits[0] += [AAMS(0.1, 0.2, 0.3, [1, 0]), qml.H(0), qml.H(1)]
    tapes = [QuantumScript(gates, [qml.probs(wires=[2, 1, 0])], 100) for gates in circuits]
    list(service_of(session.device(3, verbatim=verbatim)).submit(tapes))
    expected = qml.execute([tape.copy(shots=None) for tape in tapes], qml.device("default.qubit"))
    for source, probabilities in zip(session.sources, expected, strict=True):
        assert exact_probabilities(source)[1] == pytest.approx(probabilities, abs=1e-6)


@pytest.mark.parametrize("vendor", ["rigetti", "iqm", "ionq"])
def test_verbatim_folds_survive_and_twirls_merge(amazon, vendor):
    def counts(**options):
        session = amazon(vendor)
        pf.permutation_filter(energy(session.device(2, verbatim=True), 800), order=1, **options)()
        circuits = [session.gates_in(source) for source in session.sources]
        pulses = [[len(qubits) for name, _, qubits in gates if name != "rz"] for gates in circuits]
        return [(widths.count(1), widths.count(2)) for widths in pulses]

    (n_pulses, n_pair_gates), folded = counts(scale_factors=(1, 3))
    assert n_pair_gates == 1 and folded == (3 * n_pulses, 3)
    for twirled in counts(twirls=8, seed=0):
        assert twirled[0] <= n_pulses + 1 and twirled[1] == 1


@pytest.mark.parametrize("options", [{"verbatim": True}, {"disable_qubit_rewiring": True}])
@pytest.mark.parametrize("vendor", ["rigetti", "ionq"])
def test_a_calibration_names_its_physical_qubits(amazon, vendor, options):
    session = amazon(vendor)
    result = pf.estimate(energy(session.device(4, **options), 3000), scheme="ancilla-free", calibrate=True)()
    assert result.value == pytest.approx(TRUTH, abs=4 * result.stderr)
    assert all("$" in source and "q[" not in source for source in session.sources)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (False, False)),
        ({"disable_qubit_rewiring": True}, (False, True)),
        ({"verbatim": True}, (True, True)),
    ],
)
def test_what_keeps_folds_and_qubits(amazon, options, expected):
    record = capabilities(StandIn(amazon("iqm").device(2, **options)))
    assert (record.keeps_folds, record.keeps_qubits) == expected and record.is_noisy


@pytest.mark.parametrize(("wires", "reason"), [((0, 1), "does not have"), ((1, 3), "not coupled")])
def test_physical_qubits_are_checked_before_anything_is_sent(amazon, wires, reason):
    session = amazon("iqm", couplers={"1": ["2"], "2": ["3"]})
    with pytest.raises(DeviceError, match=reason):
        pf.estimate(energy(session.device(4, verbatim=True), 100, wires), order=1)()
    assert not session.tasks


@pytest.mark.parametrize("vendor", ["iqm", "ionq", "simulator"])
def test_each_tape_gets_its_shots_and_its_columns(amazon, vendor):
    session = amazon(vendor, is_noisy=False)
    shots = [100, 20_001, 100]
    jobs = list(service_of(session.device(3)).submit(flips(shots)))
    assert service_of(session.device(3)).price(flips(shots)) == (len(jobs), None)
    received = [0, 0, 0]
    for job in jobs:
        for index, bits in zip(job.circuits, service_of(session.device(3)).collect(job, True), strict=True):
            assert np.all(bits == [1, 0])
            received[index] += len(bits)
    assert received == shots


def test_too_few_shots_are_refused_before_anything_is_sent(amazon):
    session = amazon("ionq")
    with pytest.raises(DeviceError, match="at least 100"):
        list(service_of(session.device(3)).submit(flips([500, 99])))
    assert not session.tasks


@pytest.mark.parametrize("vendor", ["iqm", "ionq"])
def test_rounded_probabilities_give_all_the_shots_in_random_order(amazon, vendor):
    session = amazon(vendor, is_noisy=False)
    session.gives_only_probabilities = True
    service = service_of(session.device(3))
    tape = QuantumScript([qml.H(wire) for wire in range(3)], [qml.sample(wires=range(3))], 997)
    for job in service.submit([tape, tape]):
        for bits in service.collect(job, wait=True):
            assert len(bits) == 997 and bits[:200].mean(axis=0) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("status", ["FAILED", "CANCELLED", "FORGOTTEN"])
@pytest.mark.parametrize("vendor", ["iqm", "ionq"])
def test_a_task_that_waits_and_is_then_lost(amazon, vendor, status):
    session = amazon(vendor)
    session.first_status = "QUEUED"
    service = service_of(session.device(3))
    job, *_ = service.submit(flips([100, 100]))
    assert service.collect(job, wait=False) is None
    session.tasks[0].status = status
    with pytest.raises(JobFailed, match="quantum-task/0"):
        service.collect(job, wait=False)


def test_a_program_set_that_failed_in_part_gives_the_rest(amazon):
    session = amazon("iqm")
    service = service_of(session.device(3))
    (job,) = service.submit(flips([100] * 3))
    session.tasks[0].failed_programs = (1,)
    assert [bits.shape for bits in service.collect(job, wait=True)] == [(100, 2), (0, 2), (100, 2)]


def test_a_lost_connection_is_tried_again_and_cancels_nothing(amazon):
    session = amazon("ionq")
    filtered = pf.permutation_filter(energy(session.device(5), 2000))
    session.outages = 2
    assert filtered() == pytest.approx(TRUTH, abs=0.3)
    session.outages = 3
    with pytest.raises(ConnectionLost, match="Nothing was cancelled"):
        filtered()
    assert {task.status for task in session.tasks} == {"COMPLETED"}


def test_the_devices_timeout_leaves_the_task_to_run(amazon):
    session = amazon("iqm")
    session.first_status = "QUEUED"
    with pytest.raises(ConnectionLost, match="poll_timeout_seconds"):
        pf.estimate(energy(session.device(2, poll_timeout_seconds=0), 100), order=1)()
    assert [task.status for task in session.tasks] == ["QUEUED"]


def test_a_gradient_is_tracked_on_the_users_device(amazon):
    session = amazon("iqm", is_noisy=False)

    @qml.qnode(session.device(2), shots=4000)
    def cost(x):
        qml.RX(x, 0)
        return qml.expval(qml.Z(0))

    with qml.Tracker(cost.device) as tracker:
        slope = qml.grad(pf.permutation_filter(cost, scheme="ancilla-free"))(qml.numpy.array(0.7))
    assert slope == pytest.approx(-np.sin(0.7), abs=0.08)
    assert tracker.totals["shots"] == session.shots
    assert len(tracker.history["braket_task_id"]) == len(session.tasks) == 2
