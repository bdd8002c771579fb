"""A broadcast tape gives what its rows give one by one, and is never split into them."""

import numpy as np
import pennylane as qml
import pytest
from oracle import finite_differences
from scipy.stats import chisquare, unitary_group

import pl_permfilter as pf
from pl_permfilter.compat.lazy_copies import Repeat, RepeatingTape
from pl_permfilter.simulator.mixed import planner
from pl_permfilter.support.known_operators import MADE_OF_ROTATIONS, ROTATIONS

X = np.linspace(-2.5, 2.9, 11)
MATRIX = np.array([[1, 2 - 1j], [2 + 1j, -0.5]])


def execute(*tapes, device="permfilter.mixed", **options):
    return qml.execute(tapes, qml.device(device, seed=1), **options)


def row_by_row(tape, device="permfilter.mixed"):
    rows, stack = qml.transforms.broadcast_expand(tape)
    return stack(execute(*rows, device=device))


def ansatz(x, wires, weight=0.4):
    operations = [qml.Rot(weight, 0.3 + index, 0.8, wire) for index, wire in enumerate(wires)]
    operations += [qml.CNOT(wires[i : i + 2]) for i in range(len(wires) - 1)]
    operations += [qml.RY(x, wires[0]), qml.AmplitudeDamping(0.2, wires[0]), qml.RX(x**2, wires[-1])]
    return [*operations, qml.DepolarizingChannel(0.1, wires[-1]), qml.RZ(weight, wires[0]), qml.H(wires[0])]


def broadcast_gates():
    for kind in sorted(ROTATIONS | MADE_OF_ROTATIONS | {qml.FermionicSWAP}, key=lambda kind: kind.__name__):
        yield kind(X, *[0.4] * (kind.num_params - 1), wires=[2, 0, 3, 1][: kind.num_wires or 3])
    yield qml.PauliRot(X, "XY", [1, 2])
    yield qml.QubitUnitary(unitary_group.rvs(4, len(X), random_state=0), [3, 1])
    yield qml.ctrl(qml.RY(X, 0), [1, 2], control_values=[0, 1])
    yield qml.adjoint(qml.IsingXY(X, [0, 1]))
    yield qml.AngleEmbedding(np.outer(X, [1, 2]), [1, 3])


@pytest.mark.parametrize("op", list(broadcast_gates()), ids=lambda op: op.name)
def test_every_gate(op):
    operations = [*ansatz(0.7, [0, 1, 2, 3]), op]
    (states,) = execute(qml.tape.QuantumScript(operations, [qml.density_matrix(range(4))]))
    (start,) = execute(qml.tape.QuantumScript(operations[:-1], [qml.density_matrix(range(4))]))
    u = qml.matrix(op, wire_order=range(4))
    np.testing.assert_allclose(states, u @ start @ u.conj().swapaxes(1, 2), atol=1e-12)


@pytest.mark.parametrize("x", [X, X[:1]])
def test_every_exact_measurement(x):
    measurements = [
        qml.expval(qml.X(0) + 2 * qml.Z(1)), qml.expval(qml.Z(2)), qml.var(qml.Y(1)), qml.probs([1, 0]),
        qml.expval(qml.Hermitian(MATRIX, 0)), qml.var(qml.Hermitian(MATRIX, 1)), qml.density_matrix([0]),
        qml.probs(op=qml.Hermitian(MATRIX, 0)), qml.purity([0]), qml.vn_entropy([1]), qml.state(),
    ]  # fmt: skip
    tape = qml.tape.QuantumScript([*ansatz(x, [0, 1]), qml.RX(0.3, 2)], measurements)
    for ours, expected in zip(execute(tape)[0], row_by_row(tape, "default.mixed"), strict=True):
        assert ours.shape == expected.shape
        np.testing.assert_allclose(ours, expected, atol=1e-10)


def test_a_batch_that_changes_nothing_still_has_its_axis():
    tape = qml.tape.QuantumScript(
        [qml.GlobalPhase(X), qml.X(0)], [qml.expval(qml.Z(0)), qml.expval(qml.I(0))]
    )
    for shots in (None, 10):
        np.testing.assert_array_equal(execute(tape.copy(shots=shots))[0], np.outer([-1, 1], X**0))


def test_batches_of_different_sizes_are_refused_in_one_tape_only():
    short, long = (qml.RX(x, 0) for x in (X[:3], X))
    results = execute(*(qml.tape.QuantumScript([op], [qml.expval(qml.Z(0))]) for op in (short, long)))
    np.testing.assert_allclose(np.hstack(results), np.cos([*X[:3], *X]))
    with pytest.raises(ValueError, match="batch sizes"):
        execute(qml.tape.QuantumScript([short, long], [qml.expval(qml.Z(0))]))


@pytest.mark.parametrize(("n_wires", "numbers_at_once"), [(1, 2**22), (3, 200), (5, 2**22), (5, 2**11)])
def test_gradients_by_inputs_and_weights(monkeypatch, n_wires, numbers_at_once):
    monkeypatch.setattr(planner, "_NUMBERS_AT_ONCE", numbers_at_once)

    @qml.qnode(qml.device("permfilter.mixed"))
    def circuit(x, weight):
        ansatz(x, list(range(n_wires)), weight)
        qml.PhaseDamping(weight**2, 0)
        return qml.expval(qml.Y(0) + qml.Z(n_wires - 1))

    def one_by_one(values):
        return sum(circuit(x, values[-1]) ** 2 for x in values[:-1])

    values = np.append(X[:9], 0.4)
    gradient = qml.grad(lambda v: qml.math.sum(circuit(v[:-1], v[-1]) ** 2))(qml.numpy.array(values))
    np.testing.assert_allclose(gradient, finite_differences(one_by_one, values), atol=1e-7)


def test_gradients_by_a_batch_of_amplitudes_in_every_framework(jax, torch):
    def cost(device, x):
        @qml.qnode(qml.device(device))
        def circuit():
            qml.AmplitudeEmbedding(x, [0, 1], normalize=True)
            qml.CRY(x[:, 0], [0, 1])
            return qml.expval(qml.X(0) @ qml.Z(1))

        return (circuit() ** 2).sum()

    x = np.array([[0.5, 0.3, 0.0, 0.2], [0.1, -0.7, 0.4, 0.3], [1.0, 0.2, 0.3, 0.4]])
    expected = finite_differences(lambda x: cost("default.qubit", x), x)
    tensor = torch.tensor(x, requires_grad=True)
    cost("permfilter.mixed", tensor).backward()
    for gradient in (
        qml.grad(lambda x: cost("permfilter.mixed", x))(qml.numpy.array(x)),
        jax.jit(jax.grad(lambda x: cost("permfilter.mixed", x)))(x),
        tensor.grad,
    ):
        np.testing.assert_allclose(gradient, expected, atol=1e-8)


def test_device_noise_may_depend_on_a_broadcast_angle():
    def noise(op, **_):
        qml.BitFlip(abs(op.data[0]) / 10, op.wires)

    device = qml.add_noise(qml.device("permfilter.mixed"), qml.NoiseModel({qml.noise.op_eq(qml.RX): noise}))
    (result,) = qml.execute([qml.tape.QuantumScript([qml.RX(X, 0)], [qml.expval(qml.Z(0))])], device)
    np.testing.assert_allclose(result, np.cos(X) * (1 - abs(X) / 5))


def shift_test(inputs, measurements, shots=None):
    """A lazily repeated tape, whose copies have one of ``inputs`` each."""
    registers = [[2 * index, 2 * index + 1] for index in range(len(inputs))]
    bases = {id(x): ansatz(x, [0, 1]) for x in inputs}
    parts = [Repeat(bases[id(x)], dict(enumerate(wires))) for x, wires in zip(inputs, registers, strict=True)]
    parts += [qml.H("a"), qml.ctrl(pf.CyclicShift(registers), "a"), qml.H("a")]
    return RepeatingTape.from_parts(parts, measurements, shots)


@pytest.mark.parametrize("inputs", [[X, X], [X, X, X], [0.3, X], [X, 0.3, 0.3]])
def test_shift_tests(inputs):
    words = [qml.Z("a"), qml.Z("a") @ qml.Z(1), qml.Z("a") @ qml.X(2) @ qml.Y(3), qml.Y(0)]
    for measurements in ([qml.expval(word) for word in words], [qml.probs(["a", 0, 1])]):
        tape = shift_test(inputs, measurements)
        (results,) = execute(tape)
        assert "_ops" not in vars(tape)
        np.testing.assert_allclose(results, row_by_row(tape), atol=1e-12)


@pytest.mark.parametrize("shared", [False, True])
def test_gradient_of_a_shift_test(shared):
    def cost(x):
        tape = shift_test([x, x if shared else x[0]], [qml.expval(qml.Z("a") @ (qml.Z(0) + qml.Z(3)))])
        return qml.math.sum(execute(tape, diff_method="backprop")[0] ** 2)

    np.testing.assert_allclose(
        qml.grad(cost)(qml.numpy.array(X[:3])), finite_differences(cost, X[:3]), atol=1e-8
    )


def test_gates_on_twin_qubits():
    operations = ansatz(X, [0, 1, 2]) + ansatz(X, [3, 4, 5]) + [qml.CRX(0.9, [w, w + 3]) for w in range(3)]
    tape = qml.tape.QuantumScript(operations, [qml.probs([3, 0, 5, 1, 2, 4])])
    np.testing.assert_allclose(execute(tape)[0], row_by_row(tape), atol=1e-12)


@pytest.mark.parametrize("inputs", [[X[:3], X[:3]], [0.3, X[:3]]])
def test_each_row_of_shots_follows_its_own_joint_law(inputs):
    measurements = [qml.probs(op=qml.Z("a") @ qml.X(0) @ qml.Z(1) @ qml.X(2) @ qml.Z(3))]
    laws, frequencies = execute(shift_test(inputs, measurements), shift_test(inputs, measurements, 50_000))
    for law, seen in zip(laws, frequencies, strict=True):
        common = law > 2e-4
        expected = law[common] / law[common].sum() * seen[common].sum()
        assert chisquare(50_000 * seen[common], 50_000 * expected).pvalue > 1e-3


def test_rows_that_share_a_state_draw_their_own_shots():
    tape = qml.tape.QuantumScript([qml.RX(X, 0), qml.H(1)], [qml.sample(wires=[1])], shots=64)
    assert len(np.unique(execute(tape)[0], axis=0)) == len(X)


@pytest.mark.parametrize("numbers_at_once", [2**22, 1])
def test_sampled_results_have_default_mixeds_structure(monkeypatch, numbers_at_once):
    monkeypatch.setattr(planner, "_NUMBERS_AT_ONCE", numbers_at_once)
    measurements = [qml.expval(qml.X(0)), qml.var(qml.Z(1)), qml.probs([0, 1]), qml.sample(wires=[1, 0])]
    tape = qml.tape.QuantumScript(ansatz(X[:3], [0, 1]), [*measurements, qml.counts()], shots=[4000, 5000])
    for ours, theirs in zip(execute(tape)[0], execute(tape, device="default.mixed")[0], strict=True):
        for a, b in zip(ours[:-1], theirs[:-1], strict=True):
            assert a.shape == b.shape
            np.testing.assert_allclose(*(v.mean(axis=1) if v.ndim == 3 else v for v in (a, b)), atol=0.08)
        assert [sum(row.values()) for row in ours[-1]] == [sum(row.values()) for row in theirs[-1]]
