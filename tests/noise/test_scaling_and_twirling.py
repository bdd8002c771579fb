"""``scale_factors`` and ``twirls``, against dense algebra, wherever the noise was put."""

from itertools import product

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import ANGLES, OBSERVABLE, density_matrix, filtered, finite_differences, mean, pure_ansatz, qnode

import pl_permfilter as pf
from pl_permfilter.copies.variants import Variants
from pl_permfilter.noise.noisy_gates import group_with_noise

WIRES = [0, 1]
PAULIS = [np.eye(2), qml.X.compute_matrix(), qml.Y.compute_matrix(), qml.Z.compute_matrix()]
TWO_QUBIT = qml.BooleanFn(lambda op: len(op.wires) == 2)
ANY_GATE = qml.BooleanFn(lambda op: not isinstance(op, qml.operation.Channel) and op.name != "CSWAP")


def damp(op, **_):
    for wire in op.wires:
        qml.AmplitudeDamping(0.03, wire)


def placed(where, transform, model, ansatz=pure_ansatz, device="permfilter.mixed"):
    """A transformed QNode, with the noise in one of the four places where users put it."""
    if where == "inner":
        return transform(qml.add_noise(qnode(device, ansatz), model))
    if where == "outer":
        return qml.add_noise(transform(qnode(device, ansatz)), model)
    if where == "device":
        return transform(qnode(qml.add_noise(qml.device(device), model), ansatz))

    def written(x):
        with qml.QueuingManager.stop_recording():
            (noisy,), _ = qml.add_noise(qml.tape.make_qscript(ansatz)(x), model)
        for op in noisy.operations:
            qml.apply(op)

    return transform(qnode(device, written))


def on_the_copies(noise, condition=ANY_GATE):
    """A model that leaves the shift block of two 2-wire copies alone."""
    in_a_copy = qml.BooleanFn(lambda op: set(op.wires) <= {0, 1} or set(op.wires) <= {2, 3})
    return qml.NoiseModel({condition & in_a_copy: noise})


def folded_state(scale):
    operations = []
    for op in qml.tape.make_qscript(pure_ansatz)(ANGLES).operations:
        for gate in [op] + [qml.adjoint(op), op] * (scale // 2):
            operations += [gate, *(qml.AmplitudeDamping(0.03, wire) for wire in op.wires)]
    return density_matrix(operations, WIRES)


@pytest.mark.parametrize("where", ["inner", "outer", "device", "circuit"])
@pytest.mark.parametrize("order", [1, 2])
def test_folds_come_ahead_of_the_noise(where, order, noisy_device):
    y1, y3 = (mean(filtered(folded_state(scale), order), OBSERVABLE, WIRES) for scale in (1, 3))
    transform = pf.permutation_filter(order=order, scale_factors=(1, 3))
    cost = placed(where, transform, on_the_copies(damp), device=noisy_device)
    assert cost(ANGLES) == pytest.approx((3 * y1 - y3) / 2, abs=1e-9)


def test_each_extrapolation_equals_pennylanes():
    scales, raw = [1, 3, 5], qml.add_noise(qnode("permfilter.mixed", pure_ansatz), on_the_copies(damp))
    values = np.array([mean(folded_state(scale), OBSERVABLE, WIRES) for scale in scales])
    expected = {
        "linear": qml.noise.poly_extrapolate(np.array(scales, float), values, 1),
        "richardson": qml.noise.richardson_extrapolate(np.array(scales, float), values),
        "exponential": qml.noise.exponential_extrapolate(np.array(scales, float), values, asymptote=0.2),
        (1.25, 0, -0.25): 1.25 * values[0] - 0.25 * values[2],
    }
    for method, value in expected.items():
        for transform in (pf.permutation_filter, pf.virtual_distillation):
            cost = transform(raw, order=1, scale_factors=scales, extrapolate=method)
            assert cost(ANGLES) == pytest.approx(value, abs=1e-7)
        assert pf.estimate(raw, 1, scale_factors=scales, extrapolate=method)(ANGLES).value == pytest.approx(
            value
        )


def test_exponential_probabilities_are_exact_under_global_depolarizing():
    def ansatz(x):
        qml.IsingXX(x[0], WIRES)
        pf.TwoQubitDepolarizingChannel(0.2, WIRES)

    circuit = qnode("permfilter.mixed", ansatz, lambda: qml.probs(WIRES))
    result = pf.permutation_filter(circuit, order=1, scale_factors=(1, 3), extrapolate="exponential")(ANGLES)
    assert result == pytest.approx([np.cos(0.35) ** 2, 0, 0, np.sin(0.35) ** 2])


def test_an_exponential_that_cannot_fit_warns():
    def ansatz(_):
        qml.X(0)
        qml.AmplitudeDamping(0.45, 0)

    circuit = qnode("permfilter.mixed", ansatz, lambda: qml.expval(qml.Z(0)))
    with pytest.warns(pf.MitigationWarning, match="exponential"):
        value = pf.permutation_filter(circuit, 1, scale_factors=(1, 2.9, 5), extrapolate="exponential")(
            ANGLES
        )
    assert np.isfinite(value)


def test_a_circuit_too_short_for_a_fractional_scale():
    """One gate cannot be folded by half, so the scale that is reached counts."""

    def ansatz(x):
        qml.RY(x[0], 0)
        qml.DepolarizingChannel(1e-4, 0)

    circuit = qnode("permfilter.mixed", ansatz, lambda: qml.expval(qml.Z(0)))
    assert pf.permutation_filter(circuit, 1, scale_factors=(1, 2))(ANGLES) == pytest.approx(
        np.cos(0.7), abs=1e-7
    )
    with pytest.raises(ValueError, match="odd whole numbers"):
        pf.permutation_filter(circuit, 1, scale_factors=(1, 1.5))(ANGLES)


def test_noise_that_follows_no_gate_is_scaled_too():
    def ansatz(_):
        qml.BasisState([1], 0)
        qml.BitFlip(1e-4, 0)

    circuit = qnode("permfilter.mixed", ansatz, lambda: qml.expval(qml.Z(0)))
    assert pf.permutation_filter(circuit, 1, scale_factors=(1, 3))(ANGLES) == pytest.approx(-1, abs=1e-6)


def test_a_reset_is_neither_folded_nor_twirled():
    def ansatz(x):
        qml.IsingXX(x[0], WIRES)
        qml.ResetError(1, 0, 0)

    circuit = qnode("permfilter.mixed", ansatz, lambda: qml.probs(WIRES))
    varied = pf.permutation_filter(circuit, 1, scale_factors=(3,), twirls=16)
    assert varied(ANGLES) == pytest.approx([np.cos(0.35) ** 2, np.sin(0.35) ** 2, 0, 0])


class Custom(qml.operation.Operation):
    num_wires = 2

    @staticmethod
    def compute_decomposition(angle, wires):
        return [qml.RX(angle, wires[0]), qml.CNOT(wires), qml.T(wires[1])]


ROTATIONS = [
    qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.IsingXY, qml.MultiRZ, qml.CRX, qml.CRY, qml.CRZ, qml.CPhase,
    qml.SingleExcitation, qml.SingleExcitationPlus, qml.PSWAP, qml.FermionicSWAP, Custom,
]  # fmt: skip
GATES = [
    *(gate(0) for gate in (qml.S, qml.T, qml.SX, qml.H)),
    *(gate(WIRES) for gate in (qml.CNOT, qml.CY, qml.CZ, qml.CH, qml.SWAP, qml.ISWAP, qml.SISWAP, qml.ECR)),
    *(gate(0.9, WIRES[::-1]) for gate in ROTATIONS),
    qml.PauliRot(0.4, "XY", WIRES), qml.PauliRot(0.4, "IZ", WIRES), qml.exp(qml.X(0) @ qml.Z(1), 0.3j),
    qml.U2(0.3, 0.4, 1), qml.CRot(0.1, 0.2, 0.3, WIRES), qml.prod(qml.SX(0), qml.S(1)),
    qml.ctrl(qml.X(1), 0, control_values=[0]), qml.adjoint(qml.SX(0)), qml.adjoint(qml.ISWAP(WIRES)),
    qml.pow(qml.ISWAP(WIRES), 0.5), qml.QFT(WIRES), qml.QubitUnitary(qml.CZ.compute_matrix(), WIRES),
]  # fmt: skip


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_folding_triples_the_noise_of_every_gate(gate):
    def errors(tape):
        (noisy,), _ = qml.add_noise(tape, pf.depolarizing_noise(0.001, 0.01))
        return sum(op.data[0] for op in noisy.operations if isinstance(op, qml.operation.Channel))

    tape = qml.tape.QuantumScript([gate])
    (folded,), _ = pf.fold_evenly(tape, 3)
    assert errors(folded) == pytest.approx(3 * errors(tape))
    np.testing.assert_allclose(qml.matrix(folded, WIRES), qml.matrix(tape, WIRES), atol=1e-10)


@given(st.lists(st.sampled_from(GATES), min_size=1, max_size=6), st.integers(0, 100), st.booleans())
def test_folds_and_twirls_leave_a_noiseless_circuit_alone(gates, seed, idle_channels):
    operations = [qml.Rot(0.3, 1.1, 0.7, 0), qml.Rot(1.3, 0.6, 0.2, 1)]
    for gate in gates:
        operations += [gate] + [qml.BitFlip(0.0, gate.wires[0])] * idle_channels
    tape, device = (
        qml.tape.QuantumScript(operations, [qml.expval(OBSERVABLE)]),
        qml.device("permfilter.mixed"),
    )
    tapes, combine = pf.permutation_filter(tape, order=1, scale_factors=(3,), twirls=4, seed=seed)
    assert combine(qml.execute(tapes, device)) == pytest.approx(qml.execute([tape], device)[0], abs=1e-9)


def entangling(x):
    qml.RY(x[0], 0)
    qml.RX(x[1], 1)
    qml.CNOT(WIRES)
    qml.RY(0.5, 1)
    qml.IsingZZ(x[2], WIRES)
    qml.RX(0.8, 0)


def exactly_twirled(noise):
    operations = []
    for op in qml.tape.make_qscript(entangling)(ANGLES).operations:
        operations.append(op)
        if len(op.wires) == 2:
            kraus = [np.eye(4)]
            for error in qml.tape.make_qscript(noise)(op).operations:
                own = error.kraus_matrices() if isinstance(error, qml.operation.Channel) else [error.matrix()]
                kraus = [qml.math.expand_matrix(a, error.wires, WIRES) @ b for a in own for b in kraus]
            words = [np.kron(a, b) for a, b in product(PAULIS, repeat=2)]
            operations.append(qml.QubitChannel([w @ k @ w / 4 for w in words for k in kraus], WIRES))
    return density_matrix(operations, WIRES)


def over_rotate(op, **_):
    qml.IsingZZ(0.05, op.wires)


@pytest.mark.parametrize(
    ("where", "noise"),
    [*product(["inner", "outer", "device"], [damp, over_rotate]), ("circuit", damp)],
)
def test_twirls_approach_the_twirled_channel(where, noise):
    transform = pf.permutation_filter(twirls=16, seed=1)
    model = on_the_copies(noise, TWO_QUBIT)
    value, raw = (
        placed(where, transform, model, entangling)(ANGLES),
        placed(where, lambda q: q, model, entangling),
    )
    expected = mean(filtered(exactly_twirled(noise), 2), OBSERVABLE, WIRES)
    assert abs(value - expected) < abs(raw(ANGLES) - expected) / 20


def depolarize_after(op, **_):
    qml.DepolarizingChannel(0.02, op.wires[0])


def depolarize_around(op, **_):
    qml.DepolarizingChannel(0.02, op.wires[0])
    qml.apply(op)
    qml.PhaseFlip(0.01, op.wires[0])


@pytest.mark.parametrize("where", ["inner", "outer", "device", "circuit"])
@pytest.mark.parametrize("noise", [depolarize_after, depolarize_around])
def test_twirl_paulis_draw_no_noise(where, noise, noisy_device):
    """Pauli noise is its own twirl, so nothing may change."""
    plain, twirled = (
        placed(where, pf.permutation_filter(twirls=n, seed=0), on_the_copies(noise), device=noisy_device)
        for n in (0, 3)
    )
    assert twirled(ANGLES) == pytest.approx(plain(ANGLES), abs=1e-9)


def test_an_error_that_follows_the_angle_is_not_twirled_away():
    """On a device it is not, so it may not be where the noise was added before the filter."""
    model = on_the_copies(
        lambda op, **_: qml.IsingZZ(0.1 * op.data[0], op.wires), qml.noise.op_eq(qml.IsingZZ)
    )
    transform = pf.permutation_filter(twirls=4, seed=0, scale_factors=(1, 3))
    raw = placed("inner", lambda q: q, model, entangling)(ANGLES)
    for where in ("inner", "outer"):
        assert placed(where, transform, model, entangling)(ANGLES) == pytest.approx(raw, abs=1e-9)


@pytest.mark.parametrize(("diff_method", "method"), [("best", "exponential"), ("parameter-shift", "linear")])
def test_gradients(diff_method, method, jax, torch):
    raw = qml.add_noise(qnode("permfilter.mixed", entangling, diff_method=diff_method), on_the_copies(damp))
    cost = pf.permutation_filter(raw, scale_factors=(1, 3), extrapolate=method, twirls=2, seed=3)
    expected = finite_differences(cost, ANGLES)
    assert qml.grad(cost)(qml.numpy.array(ANGLES)) == pytest.approx(expected, abs=1e-6)
    if diff_method == "best":
        assert np.array(jax.grad(cost)(jax.numpy.array(ANGLES))) == pytest.approx(expected, abs=1e-6)
        cost(angles := torch.tensor(ANGLES, requires_grad=True)).backward()
        assert angles.grad.numpy() == pytest.approx(expected, abs=1e-6)


def test_one_budget_covers_all_scales_and_twirls():
    device = qml.device("permfilter.mixed", seed=0)
    raw = qml.add_noise(qnode(device, entangling), on_the_copies(damp))
    options = {"scale_factors": (1, 3), "twirls": 4, "shot_budget": 10_001, "calibrate": True}
    with qml.Tracker(device) as tracker:
        pf.permutation_filter(raw, **options)(ANGLES)
    assert pf.resources(raw, **options)(ANGLES).shots == 10_001
    assert sum(tape.shots.total_shots for tape in pf.permutation_filter(
        qml.workflow.construct_tape(raw)(ANGLES), **options)[0]) == 10_001  # fmt: skip
    assert tracker.totals["batches"] == 1


def test_twirls_share_a_shot_vector():
    raw = qml.add_noise(qnode(qml.device("permfilter.mixed", seed=0), entangling), on_the_copies(damp))
    transform = pf.permutation_filter(twirls=4, seed=0)
    results = transform(qml.set_shots(raw, [20_001, 50_000]))(ANGLES)
    assert results == pytest.approx([transform(raw)(ANGLES)] * 2, abs=0.04)


@pytest.mark.parametrize(
    "options",
    [
        {"order": 1, "scale_factors": (1, 3), "extrapolate": "exponential", "shot_budget": 20_000},
        {"order": 2, "scale_factors": (1, 3), "shot_budget": 20_000},
        {"order": 1, "twirls": 3},
        {"order": 1, "twirls": 8},
    ],
)
def test_stderr_is_the_spread_of_repeats(options):
    def ansatz(x):
        entangling(x)
        qml.CZ(WIRES)
        qml.RY(0.3, 0)

    device, measure = (
        qml.device("permfilter.mixed", seed=0),
        lambda: qml.expval(qml.Z(0) + qml.Z(0) @ qml.Z(1)),
    )
    raw = qml.add_noise(qnode(device, ansatz, measure), on_the_copies(damp, TWO_QUBIT))
    results = [pf.estimate(raw, **options, seed=seed)(ANGLES) for seed in range(60)]
    claimed = np.sqrt(np.mean([result.stderr**2 for result in results]))
    generous = 1.5 if "twirls" in options else 1  # it allows for having seen few of them
    assert 0.75 < claimed / np.std([result.value for result in results]) < 1.35 * generous


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"scale_factors": 2}, TypeError, "list of numbers"),
        ({"scale_factors": (0.5, 1)}, ValueError, "at least 1"),
        ({"scale_factors": (1, 1)}, ValueError, "different numbers"),
        ({"scale_factors": ()}, ValueError, "different numbers"),
        ({"extrapolate": "cubic"}, ValueError, "richardson"),
        ({"extrapolate": (1, 1), "scale_factors": (1, 2)}, ValueError, "sum to 1"),
        ({"twirls": -1}, ValueError, "twirls"),
        ({"twirls": True}, TypeError, "twirls"),
        ({"seed": "a"}, TypeError, "seed"),
    ],
)
def test_bad_options_are_refused_at_once(options, error, message):
    with pytest.raises(error, match=message):
        pf.permutation_filter(qnode("permfilter.mixed"), **options)


def test_pennylanes_extrapolation_after_a_filter_that_reads_probabilities():
    cost = pf.permutation_filter(qnode("permfilter.mixed", pure_ansatz), scheme="ancilla-free")
    outer = qml.noise.mitigate_with_zne(cost, [1, 3], pf.fold_evenly, qml.noise.richardson_extrapolate)
    assert outer(ANGLES) == pytest.approx(qnode("default.qubit", pure_ansatz)(ANGLES))


@pytest.mark.parametrize("seed", range(3))
def test_the_spread_of_twirls_is_not_taken_for_a_feature_of_the_spectrum(seed):
    model = qml.NoiseModel({TWO_QUBIT: lambda op, **_: qml.AmplitudeDamping(0.1, op.wires[1])})
    raw, options = qml.add_noise(qnode("permfilter.mixed", pure_ansatz), model), {"twirls": 4, "seed": seed}
    value = pf.estimate(raw, 3, scale_factors=(3,), **options)(ANGLES).value
    assert value == pytest.approx(pf.permutation_filter(raw, 3, scale_factors=(3,), **options)(ANGLES))
    assert value == pytest.approx(
        pf.virtual_distillation(raw, 3, scale_factors=(3,), **options)(ANGLES), abs=0.01
    )


@pytest.mark.parametrize("diff_method", ["parameter-shift", "finite-diff"])
def test_twirl_paulis_of_shifted_circuits_draw_no_noise(noisy_device, diff_method):
    device = qml.add_noise(qml.device(noisy_device), on_the_copies(depolarize_after))
    raw, angles = qnode(device, pure_ansatz, diff_method=diff_method), qml.numpy.array(ANGLES)
    twirled = pf.permutation_filter(raw, order=1, twirls=2, seed=0)
    assert qml.grad(twirled)(angles) == pytest.approx(qml.grad(raw)(angles), abs=1e-5)


@pytest.mark.parametrize(
    ("after_ry", "after_cz", "twirls", "would_help", "is_pauli"),
    [
        (qml.BitFlip, qml.DepolarizingChannel, 0, False, True),
        (qml.BitFlip, qml.AmplitudeDamping, 0, True, False),
        (qml.BitFlip, qml.AmplitudeDamping, 4, True, True),
        (qml.AmplitudeDamping, qml.PhaseFlip, 4, False, False),
    ],
)
def test_variants_tell_what_twirls_do_to_the_noise(after_ry, after_cz, twirls, would_help, is_pauli):
    steps = group_with_noise([qml.RY(0.3, 0), after_ry(0.1, 0), qml.CZ(WIRES), after_cz(0.1, 1)])
    variants = Variants([steps], [1], twirls)
    assert (variants.twirls_would_help, variants.noise_is_pauli) == (would_help, is_pauli)
