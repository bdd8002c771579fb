"""Unusual operators and uses get the value of PennyLane's own simulators, or are refused."""

import gc
import threading

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, density_matrix, finite_differences, noisy_ansatz, qnode
from pennylane.exceptions import DeviceError
from scipy.linalg import expm
from scipy.sparse import csr_matrix

import pl_permfilter as pf

START = [qml.Rot(0.3, 0.9, 0.5, 0), qml.Rot(1.1, 0.4, 0.2, 1), qml.CNOT([0, 1])]
AMPLITUDES = np.array([0.6, 0, 0.48j, 0.64])


def run(operations, measurements=None, device="permfilter.mixed", shots=None):
    device = qml.device(device) if isinstance(device, str) else device
    tape = qml.tape.QuantumScript(operations, measurements or [qml.density_matrix([0, 1])], shots)
    return qml.execute([tape], device)[0]


ROOT = qml.pow(qml.PhaseShift(3.7, 0), 0.5)


@pytest.mark.parametrize(
    "op",
    [
        ROOT, qml.pow(qml.RX(7.0, 1), 0.3), qml.pow(qml.CRZ(6.5, [1, 0]), -0.5), qml.pow(qml.S(0), 0),
        qml.pow(qml.Z(0), 1.5), qml.pow(ROOT, 3), qml.ctrl(ROOT, 1), qml.prod(ROOT, qml.H(1)),
        qml.evolve(qml.X(0) @ qml.Z(1), 0.3), qml.ctrl(qml.GlobalPhase(0.4), 1), qml.adjoint(qml.SX(0)),
    ],
    ids=repr,
)  # fmt: skip
def test_operator_arithmetic(op):
    np.testing.assert_allclose(run([*START, op]), run([*START, op], device="default.mixed"), atol=1e-12)


@pytest.mark.parametrize(
    "op",
    [
        qml.Projector([0], 1), qml.Projector([0.6, 0.8], 1), qml.Hermitian(np.diag([1, 0.5]), 1),
        2 * qml.X(1), qml.X(1) + qml.Z(1), qml.exp(qml.Z(1), 0.3), qml.ctrl(qml.Projector([1], 1), 2),
        qml.QubitUnitary(np.diag([1, 0]), 1), qml.StatePrep([1, 1], 2),
    ],
    ids=lambda op: op.name,
)  # fmt: skip
def test_gates_that_lose_probability_are_refused(op):
    with pytest.raises(DeviceError, match=r"neither unitary nor a channel|not normalised"):
        run([qml.RY(1.0, 1), op], [qml.expval(qml.Z(0))])


@pytest.mark.parametrize(
    "rounded", [qml.StatePrep([0.71, 0.71], 0), qml.QubitUnitary(0.705 * np.array([[1, 1], [1, -1]]), 0)]
)
def test_rounded_matrices_scale_every_result_as_on_default_mixed(rounded):
    copies = [qml.RY(0.4, 1), qml.BitFlip(0.1, 1), qml.RY(0.9, 2)]
    for pair in ([1, 2], [0, 1]):
        operations = [rounded, *copies, qml.H(3), qml.CSWAP([3, *pair]), qml.H(3)]
        for measurements in ([qml.expval(qml.Z(3)), qml.expval(qml.Z(1))], [qml.probs([2])]):
            expected = run(operations, measurements, "default.mixed")
            np.testing.assert_allclose(run(operations, measurements), expected, atol=1e-12)


def test_sparse_states_and_matrices():
    sparse, dense = qml.StatePrep(csr_matrix([AMPLITUDES]), [1, 0]), qml.StatePrep(AMPLITUDES, [1, 0])
    for before in ([], START):
        np.testing.assert_allclose(
            run([*before, sparse]), run([*before, dense], device="default.qubit"), atol=1e-12
        )
    gate = qml.QubitUnitary(csr_matrix(qml.CY.compute_matrix()), [1, 0])
    np.testing.assert_allclose(
        run([*START, gate]), density_matrix([*START, qml.CY([1, 0])], [0, 1]), atol=1e-12
    )


class Drifting(qml.RX):
    """It inherits the name, the decomposition and the generator of a gate that it is not."""

    error = 0.0
    name = "RX"

    @staticmethod
    def compute_matrix(phi, wires=None):
        return qml.RY.compute_matrix(phi + Drifting.error)


class Rewired(qml.RX):
    @staticmethod
    def compute_decomposition(phi, wires):
        return [qml.RY(phi, wires)]


class Hadamard(qml.operation.Operation):
    @staticmethod
    def compute_matrix():
        return qml.RY.compute_matrix(1.0)


class Tilted(qml.Z):
    @staticmethod
    def compute_matrix(wires=None):
        return qml.X.compute_matrix()


def test_subclasses_do_what_they_define_in_each_call(monkeypatch):
    for error in (0.0, 0.5):
        monkeypatch.setattr(Drifting, "error", error)
        value = run([Drifting(0.3, 0), Rewired(0.2, 0)], [qml.expval(2 * Tilted(0) + qml.I(0))])
        assert value == pytest.approx(2 * np.sin(0.5 + error) + 1)


def test_a_gate_with_the_name_of_a_hadamard_makes_no_shift_test():
    operations = [qml.RY(0.7, 1), Hadamard(wires=0), qml.CSWAP([0, 1, 2]), Hadamard(wires=0)]
    expected = np.trace(density_matrix(operations, [0, 1, 2]) @ qml.Z(0).matrix([0, 1, 2])).real
    assert run(operations, [qml.expval(qml.Z(0))]) == pytest.approx(expected)


@pytest.mark.parametrize("other", [qml.X(1), qml.Hermitian(qml.X.compute_matrix(), 1)])
def test_values_changed_in_place_are_read_in_each_call(other):
    weights, angle = np.array([1.0, 2.0]), np.array(0.4)
    hamiltonian = qml.Hamiltonian(weights, [qml.Z(0), other])
    operations = [qml.RY(angle, 0), qml.H(1)]
    for _ in range(2):
        mean, variance = run(operations, [qml.expval(hamiltonian), qml.var(hamiltonian)])
        assert mean == pytest.approx(weights @ [np.cos(angle), 1])
        assert variance == pytest.approx((weights[0] * np.sin(angle)) ** 2)
        if type(other) is qml.X:
            device = qml.device("permfilter.mixed", seed=0)
            assert run(operations, [qml.expval(hamiltonian)], device, 10**5) == pytest.approx(mean, abs=0.03)
        weights *= 2
        angle += 1


PREPARATIONS = [
    lambda wires: qml.StatePrep(AMPLITUDES, wires),
    lambda wires: qml.AmplitudeEmbedding(AMPLITUDES, wires),
    lambda wires: qml.BasisEmbedding([1, 0], wires),
    lambda wires: qml.CosineWindow(wires),
]
RESETS = {
    "untouched": lambda wire: qml.Barrier(wire),
    "channel": lambda wire: qml.ResetError(1.0, 0.0, wire),
    "measurement": lambda wire: qml.measure(wire, reset=True).measurements[0],
}


@pytest.mark.parametrize("preparation", PREPARATIONS)
@pytest.mark.parametrize("reset", RESETS)
def test_a_preparation_meets_the_same_device_noise_on_any_wires_in_zero(preparation, reset):
    marked = qml.NoiseModel(
        {qml.noise.op_eq(type(preparation([0, 1]))): qml.noise.partial_wires(qml.BitFlip, 0.2)}
    )
    model = marked + pf.depolarizing_noise(0.05, 0.1)
    ours, theirs = (qml.add_noise(qml.device(name), model) for name in ("permfilter.mixed", "default.mixed"))
    before = [qml.H(2)] if reset == "untouched" else [qml.H(2), qml.CNOT([2, 0]), qml.H(1)]
    later = run([*before, *map(RESETS[reset], [0, 1]), preparation([1, 0])], device=ours)
    np.testing.assert_allclose(later, run([preparation([1, 0])], device=theirs), atol=1e-12)


def test_device_noise_meets_no_gate_that_a_measurement_made_up():
    def ansatz(x):
        qml.RY(x, 0)
        qml.cond(qml.measure(0), qml.X)(1)

    idling = qml.NoiseModel({qml.noise.op_eq(qml.I): qml.noise.partial_wires(qml.BitFlip, 0.3)})
    circuit = qnode(
        qml.add_noise(qml.device("permfilter.mixed"), idling), ansatz, lambda: qml.expval(qml.Z(0))
    )
    assert circuit(0.4) == pytest.approx(np.cos(0.4))


def test_gradient_through_a_zero_amplitude_after_a_reset():
    def ansatz(x):
        qml.H(0)
        qml.measure(0, reset=True)
        qml.AmplitudeEmbedding(x, [0, 1], normalize=True, pad_with=0.0)

    cost = qnode("permfilter.mixed", ansatz, lambda: qml.expval(qml.X(0) + qml.Z(1)))
    np.testing.assert_allclose(
        qml.grad(cost)(qml.numpy.array(ANGLES)), finite_differences(cost, ANGLES), atol=1e-8
    )


@pytest.mark.parametrize(
    "wrap", [lambda op: op, qml.adjoint, lambda op: qml.ctrl(op, 2), lambda op: qml.prod(op, qml.S(1))]
)
def test_autograd_through_the_exponential_of_a_sum(wrap):
    def ansatz(x):
        qml.H(2)
        wrap(qml.evolve(qml.s_prod(x[1], qml.X(0)) + qml.Y(0) @ qml.X(1) + qml.Z(0), 3 * x[0]))

    def reference(x):
        generator = qml.matrix(x[1] * qml.X(0) + qml.Y(0) @ qml.X(1) + qml.Z(0))
        return run(
            [qml.H(2), wrap(qml.QubitUnitary(expm(-3j * x[0] * generator), [0, 1]))], [qml.expval(qml.Z(0))]
        )

    cost = qnode("permfilter.mixed", ansatz, lambda: qml.expval(qml.Z(0)))
    expected = finite_differences(reference, ANGLES)
    np.testing.assert_allclose(qml.grad(cost)(qml.numpy.array(ANGLES)), expected, atol=1e-7)


@pytest.mark.parametrize("mitigate", [lambda circuit: circuit, pf.permutation_filter])
def test_snapshots(mitigate):
    def ansatz(x):
        qml.Snapshot()
        noisy_ansatz(x)
        qml.Snapshot("mean", qml.expval(qml.Z(0)))
        qml.Snapshot("counted", qml.probs([1]), shots=10**5)
        qml.H(0)

    ours, theirs = (
        qml.snapshots(mitigate(qnode(qml.device(name, wires=2, seed=0), ansatz)))(ANGLES)
        for name in ("permfilter.mixed", "default.mixed")
    )
    assert {0, "mean", "counted", "execution_results"} <= ours.keys()
    for tag in ("mean", "counted", "execution_results"):
        np.testing.assert_allclose(ours[tag], theirs[tag], atol=0.01 if tag == "counted" else 1e-10)
    assert ours[0][0, 0] == pytest.approx(1)


def test_a_batch_that_mixes_shots_with_none():
    def cost(x, method):
        tape = qml.tape.QuantumScript([qml.RX(x, 0)], [qml.expval(qml.Z(0))])
        device = qml.device("permfilter.mixed", seed=1)
        return sum(qml.execute([tape, tape.copy(shots=10**5)], device, diff_method=method))

    x = qml.numpy.array(0.7)
    assert cost(0.7, "best") == pytest.approx(2 * np.cos(0.7), abs=0.02)
    assert qml.grad(cost, 0)(x, "parameter-shift") == pytest.approx(-2 * np.sin(0.7), abs=0.02)
    with pytest.raises(DeviceError, match="parameter-shift"):
        qml.grad(cost, 0)(x, "best")


@pytest.mark.parametrize("options", [{}, {"max_diff": 2}])
def test_second_derivatives(options):
    def ansatz(x):
        noisy_ansatz(x)
        qml.BitFlip(x[0] / 10, 1)

    x = qml.numpy.array(ANGLES)
    ours, theirs = (
        qml.jacobian(qml.grad(pf.permutation_filter(qnode(name, ansatz, **options))))(x)
        for name in ("permfilter.mixed", "default.mixed")
    )
    assert ours.dtype == float
    np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_second_derivatives_in_jax_and_torch(jax, torch):
    cost, peer = (
        qnode(name, measure=lambda: qml.expval(qml.Y(0)), max_diff=2)
        for name in ("permfilter.mixed", "default.mixed")
    )
    expected = qml.jacobian(qml.grad(peer))(qml.numpy.array(ANGLES))
    np.testing.assert_allclose(jax.hessian(cost)(jax.numpy.array(ANGLES)), expected, atol=1e-9)
    np.testing.assert_allclose(
        torch.autograd.functional.hessian(cost, torch.tensor(ANGLES)), expected, atol=1e-9
    )


def test_a_simulation_leaves_other_threads_their_queue_and_the_collector():
    inside, recorded = threading.Event(), threading.Event()

    class Waiting(qml.operation.Operation):
        @staticmethod
        def compute_matrix():
            inside.set()
            recorded.wait(10)
            return qml.RX(0.1, 0).matrix()

    tape = qml.tape.QuantumScript([Waiting(wires=0), qml.Rot(0.1, 0.2, 0.3, 0)], [qml.expval(qml.Z(0))])
    worker = threading.Thread(target=qml.execute, args=([tape], qml.device("permfilter.mixed")))
    with qml.queuing.AnnotatedQueue() as queue:
        worker.start()
        inside.wait(10)
        qml.X(0)
        collecting = gc.isenabled()
        recorded.set()
        worker.join(5)  # from PennyLane 0.46 on, a decomposition waits until this queue is closed
    worker.join()
    assert collecting and queue.queue == [qml.X(0)]


def test_trained_coefficients_of_a_sum_that_is_no_pauli_sum(jax, torch):
    def cost(x):
        observable = qml.s_prod(x[0], qml.H(0)) + qml.Projector([1], 1) @ qml.X(0)
        return qnode("permfilter.mixed", measure=lambda: qml.expval(observable))(x)

    tensor = torch.tensor(ANGLES, requires_grad=True)
    cost(tensor).backward()
    for gradient in (qml.grad(cost)(qml.numpy.array(ANGLES)), jax.jit(jax.grad(cost))(ANGLES), tensor.grad):
        np.testing.assert_allclose(gradient, finite_differences(cost, ANGLES), atol=1e-8)
