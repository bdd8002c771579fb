"""Random circuits, channels and gradients against default.mixed and dense linear algebra."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import density_matrix, finite_differences
from scipy.stats import unitary_group
from threadpoolctl import threadpool_limits

import pl_permfilter as pf
from pl_permfilter.simulator.mixed.engine import evolution

GATES = [
    qml.H, qml.S, qml.T, qml.SX, qml.Y, qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.Rot, qml.U3,
    qml.CNOT, qml.CZ, qml.CY, qml.SWAP, qml.ISWAP, qml.CRX, qml.CRY, qml.IsingXX, qml.IsingYY,
    qml.IsingZZ, qml.IsingXY, qml.ControlledPhaseShift, qml.SingleExcitation, qml.Toffoli, qml.CSWAP,
    qml.DoubleExcitation,
]  # fmt: skip
CHANNELS = [
    qml.AmplitudeDamping, qml.GeneralizedAmplitudeDamping, qml.PhaseDamping, qml.BitFlip,
    qml.PhaseFlip, qml.DepolarizingChannel, qml.ResetError, pf.TwoQubitDepolarizingChannel,
]  # fmt: skip
seeds = st.integers(0, 2**31)


def random_circuit(seed, n_wires, length):
    """A circuit of a parameter vector, and a value for that vector."""
    rng = np.random.default_rng(seed)
    kinds = [kind for kind in GATES + CHANNELS * 2 if kind.num_wires <= n_wires]
    steps, values = [], []
    for kind in [qml.RY] * n_wires + [kinds[i] for i in rng.integers(len(kinds), size=length)]:
        wires = rng.permutation(n_wires)[: kind.num_wires].tolist()
        steps.append((kind, range(len(values), len(values) + kind.num_params), wires))
        values += list(rng.uniform(*((0.02, 0.3) if kind in CHANNELS else (-3, 3)), kind.num_params))

    def circuit(x):
        for kind, slots, wires in steps:
            kind(*(x[slot] for slot in slots), wires=wires)

    return circuit, np.array(values)


def run(name, circuit, measure, **options):
    def function(x):
        circuit(x)
        return measure()

    return qml.QNode(function, qml.device(name), **options)


@given(seeds, st.integers(1, 7))
def test_the_state_matches_dense_linear_algebra(seed, n_wires):
    circuit, x = random_circuit(seed, n_wires, 40)
    expected = density_matrix(qml.tape.make_qscript(circuit)(x).operations, range(n_wires))
    state = run("permfilter.mixed", circuit, lambda: qml.density_matrix(range(n_wires)))(x)
    np.testing.assert_allclose(state, expected, atol=1e-11)


@settings(max_examples=15)
@given(seeds, st.integers(1, 5))
def test_gradients_by_angles_and_channel_strengths_match_default_mixed(seed, n_wires):
    circuit, x = random_circuit(seed, n_wires, 20)
    matrix = unitary_group.rvs(2**n_wires, random_state=seed)
    observable = qml.Hermitian(matrix + matrix.conj().T, range(n_wires))
    ours, theirs = (
        run(name, circuit, lambda: qml.expval(observable)) for name in ("permfilter.mixed", "default.mixed")
    )
    theirs = pf.decompose_wide_gates(theirs)  # default.mixed cannot backpropagate through them
    x = qml.numpy.array(x)
    np.testing.assert_allclose(qml.grad(ours)(x), qml.grad(theirs)(x), atol=1e-9)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_state_of_many_tiles_matches_lightning(threads):
    weights = np.random.default_rng(1).uniform(-3, 3, (3, 9, 3))
    observable = qml.X(0) @ qml.Y(8) + qml.Z(3) @ qml.Z(4) + 0.5 * qml.Y(6)
    results = []
    for name in ("permfilter.mixed", "lightning.qubit"):
        cost = run(name, lambda x: qml.StronglyEntanglingLayers(x, range(9)), lambda: qml.expval(observable))
        with threadpool_limits(threads):
            results.append([cost(weights), *qml.grad(cost)(qml.numpy.array(weights)).ravel()])
    np.testing.assert_allclose(*results, atol=1e-11)


def test_diagonal_gates_fused_with_their_noise_match_the_lanes():
    """Seven qubits run in passes, in parts that fit the cache; as a batch they run without either."""
    pairs = [(a, b) for a in range(7) for b in range(7) if (a + 2 * b) % 3 == 0 and a != b]

    def circuit(x):
        qml.BasicEntanglerLayers(x[None, :7], range(7), qml.RY)
        for index, (a, b) in enumerate(pairs):
            qml.IsingZZ(x[7] * index, [a, b])
            qml.ThermalRelaxationError(0.1, 1.0, 0.8, 0.05, a)
            qml.AmplitudeDamping(0.1, b)
            qml.CNOT([b, (b + 1) % 7])
            qml.PhaseFlip(0.1, b)
            qml.RX(x[index % 7], a)

    def cost(x, start):
        measure = lambda: qml.expval(qml.X(0) @ qml.Y(6) + qml.Z(3) + qml.Y(2))  # noqa: E731
        return qml.math.mean(run("permfilter.mixed", lambda x: [qml.RX(start, 0), circuit(x)], measure)(x))

    x = qml.numpy.array(np.random.default_rng(0).uniform(-1, 1, 8))
    alone, batched = ([cost(x, start), *qml.grad(cost, 0)(x, start)] for start in (0.3, np.full(4, 0.3)))
    np.testing.assert_allclose(alone, batched, atol=1e-12)


@pytest.mark.parametrize("states_kept", [1, 12, 40, 10**6])
def test_the_gradient_is_the_same_with_any_room_for_checkpoints(monkeypatch, states_kept):
    monkeypatch.setattr(evolution, "_CHECKPOINT_BYTES", states_kept * 8 * 4**5)
    circuit, x = random_circuit(5, 5, 60)
    cost = run("permfilter.mixed", circuit, lambda: qml.expval(qml.Z(0) + qml.X(1) @ qml.Y(3)))
    direction = np.random.default_rng(0).normal(size=len(x))
    expected = finite_differences(lambda t: cost(x + t * direction), 0.0, step=1e-6)
    assert qml.grad(cost)(qml.numpy.array(x)) @ direction == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "erase",
    [
        lambda: qml.DepolarizingChannel(0.75, 0),
        lambda: qml.DepolarizingChannel(1.0, 0),
        lambda: pf.TwoQubitDepolarizingChannel(15 / 16, [0, 2]),
        lambda: qml.AmplitudeDamping(1.0, 0),
        lambda: qml.PhaseFlip(0.5, 0),
        lambda: qml.ResetError(1.0, 0.0, 0),
    ],
)
@pytest.mark.parametrize(
    "options", [{}, {"diff_method": "adjoint"}, {"diff_method": "adjoint", "device_vjp": True}]
)
def test_channels_without_an_inverse_give_right_gradients(erase, options):
    def circuit(x):
        qml.BasicEntanglerLayers(x[:1], range(3))
        erase()
        qml.BasicEntanglerLayers(x[1:], range(3), qml.RY)

    observable = qml.Z(0) + qml.X(1) + qml.Z(1) @ qml.Z(2)
    x = np.random.default_rng(2).uniform(-2, 2, (2, 3))

    def dense(x):
        tape = qml.tape.make_qscript(circuit)(x)
        return np.trace(density_matrix(tape.operations, range(3)) @ observable.matrix(range(3))).real

    cost = run("permfilter.mixed", circuit, lambda: qml.expval(observable), **options)
    np.testing.assert_allclose(qml.grad(cost)(qml.numpy.array(x)), finite_differences(dense, x), atol=1e-8)


@pytest.mark.parametrize(
    "op",
    [
        qml.PauliError("XZY", 0.2, [2, 0, 1]),
        qml.ThermalRelaxationError(0.2, 1.0, 1.5, 0.3, 1),
        qml.ThermalRelaxationError(0.2, 1.0, 0.5, 0.3, 1),
        qml.QubitChannel([unitary_group.rvs(8, random_state=s) / 2**0.5 for s in (1, 2)], [3, 0, 2]),
        qml.QubitUnitary(unitary_group.rvs(4, random_state=3), [2, 1]),
        qml.QubitUnitary(unitary_group.rvs(16, random_state=3), [2, 1, 3, 0]),
        qml.MultiControlledX([0, 1, 2, 3], control_values=[1, 0, 1]),
        qml.ctrl(qml.RY(0.3, 0), 2, control_values=0),
        qml.PauliRot(0.4, "YX", [3, 1]),
        qml.PauliRot(0.4, "YIXZ", [3, 1, 0, 2]),
        qml.MultiRZ(0.4, [0, 3, 1]),
        qml.adjoint(qml.QFT([0, 1, 3])),
        qml.exp(qml.X(0) @ qml.Y(2) + qml.Z(0), 0.3j),
    ],
    ids=lambda op: op.name,
)
def test_other_gates_and_channels(op):
    circuit, x = random_circuit(3, 4, 25)
    operations = [*qml.tape.make_qscript(circuit)(x).operations, op]
    tape = qml.tape.QuantumScript(operations, [qml.density_matrix(range(4))])
    (state,) = qml.execute([tape], qml.device("permfilter.mixed"))
    np.testing.assert_allclose(state, density_matrix(operations, range(4)), atol=1e-11)


def test_gradient_through_a_wide_matrix_and_a_prepared_state():
    def circuit(x):
        qml.StatePrep(qml.math.stack([qml.math.cos(x[0]), 0 * x[0], 0 * x[0], qml.math.sin(x[0])]), [2, 0])
        qml.DoubleExcitationPlus(x[1], [0, 2, 1, 3])
        qml.RX(x[2], 1)

    cost = run("permfilter.mixed", circuit, lambda: qml.expval(qml.Z(1) + qml.X(0) @ qml.Y(2)))
    x = np.array([0.4, 0.9, 0.3])
    expected = finite_differences(
        run("default.qubit", circuit, lambda: qml.expval(qml.Z(1) + qml.X(0) @ qml.Y(2))), x
    )
    np.testing.assert_allclose(qml.grad(cost)(qml.numpy.array(x)), expected, atol=1e-8)


class Turn(qml.operation.Operation):
    """A user's gate that keeps its angle out of its data and its hyperparameters."""

    has_matrix = True

    def __init__(self, angle, wires):
        self.angle = angle
        super().__init__(wires=wires)

    def matrix(self, wire_order=None):
        return qml.RY(self.angle, self.wires).matrix(wire_order)


def test_gates_that_look_alike_are_told_apart():
    operations = [
        qml.RX(0.3, 0),
        qml.RY(0.8, 1),
        qml.X(0) @ qml.S(1),
        qml.H(0) @ qml.Y(1),
        Turn(0.4, 0),
        Turn(0.9, 1),
    ]
    operations += [qml.T(0) ** 2, qml.T(0) ** 3, qml.adjoint(qml.SX(1)), qml.adjoint(qml.S(1)), qml.H(1)]
    operations += [
        qml.PauliError("X", 0.1, 0),
        qml.PauliError("Y", 0.1, 0),
        qml.PCPhase(0.3, 1, [0, 1]),
        qml.PCPhase(0.3, 3, [0, 1]),
    ]
    (state,) = qml.execute(
        [qml.tape.QuantumScript(operations, [qml.state()])], qml.device("permfilter.mixed")
    )
    np.testing.assert_allclose(state, density_matrix(operations, [0, 1]), atol=1e-12)
