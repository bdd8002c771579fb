"""Shifted circuits as rows of one tape give what PennyLane's parameter-shift rule gives."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, finite_differences, noisy_ansatz, qnode

import pl_permfilter as pf
from pl_permfilter.simulator.mixed import shift_rule
from pl_permfilter.support.known_operators import MADE_OF_ROTATIONS, ROTATIONS

DEVICE = qml.device("permfilter.mixed", seed=3)
ONE_BY_ONE = {"gradient_kwargs": {"broadcast": False}}  # any option selects PennyLane's own transform


def jacobians(tape):
    results = []
    for transform in (shift_rule.broadcast_param_shift, qml.gradients.param_shift):
        tapes, combine = transform(tape)
        results.append(
            (combine(qml.execute(tapes, DEVICE)), sum(t.batch_size or 1 for t in tapes), len(tapes))
        )
    return results


@pytest.mark.parametrize("angles_a_tape", [256, 4])
def test_every_gate_with_the_same_number_of_circuits(monkeypatch, angles_a_tape):
    monkeypatch.setattr(shift_rule, "_ANGLES_A_TAPE", angles_a_tape)
    rng = np.random.default_rng(0)
    operations = []
    for kind in sorted((ROTATIONS | MADE_OF_ROTATIONS) - {qml.PSWAP}, key=lambda kind: kind.__name__):
        n_wires = 3 if kind is qml.MultiRZ else kind.num_wires
        operations.append(
            kind(*rng.normal(size=kind.num_params), wires=rng.permutation(4)[:n_wires].tolist())
        )
    operations += [qml.PauliRot(0.3, "XY", [0, 2]), qml.RX(0.2, "idle")]
    tape = qml.tape.QuantumScript(operations, [qml.expval(qml.X(0) @ qml.Y(1)), qml.probs([2, 3])])
    (ours, n_rows, n_tapes), (theirs, n_circuits, _) = jacobians(tape)
    assert n_rows == n_circuits > 4 * n_tapes
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-12)


@pytest.mark.parametrize("shots", [None, 10**5, [10**5, 10**5]])
@pytest.mark.parametrize("trained", [[0], [0, 1], [0, 2]])
@pytest.mark.parametrize(
    "measurements", [[qml.expval(qml.Z(1))], [qml.probs([0]), qml.probs([1])], [qml.var(qml.Z(1))]]
)
def test_results_have_pennylanes_structure(shots, trained, measurements):
    operations = [qml.RX(0.4, 0), qml.CRY(0.9, [0, 1]), qml.BitFlip(0.1, 1)]
    (ours, *_), (theirs, *_) = jacobians(qml.tape.QuantumScript(operations, measurements, shots, trained))
    assert np.shape(ours) == np.shape(theirs)
    np.testing.assert_allclose(ours, theirs, atol=0.02 if shots else 1e-12)


@pytest.mark.parametrize("scheme", ["ancilla", "controlled", "ancilla-free", "reset"])
def test_a_filtered_gradient_with_shots(scheme):
    expected = finite_differences(pf.permutation_filter(qnode(DEVICE)), ANGLES)
    cost = pf.permutation_filter(qnode(DEVICE, shots=30_000), scheme=scheme)
    np.testing.assert_allclose(qml.grad(cost)(qml.numpy.array(ANGLES)), expected, atol=0.05)


def test_the_same_shots_are_spent_in_fewer_simulations():
    totals = []
    for options in ({}, ONE_BY_ONE):
        cost = pf.permutation_filter(
            qnode(DEVICE, measure=lambda: qml.expval(qml.Z(0)), shots=1000, **options)
        )
        with qml.Tracker(DEVICE) as tracker:
            qml.grad(cost)(qml.numpy.array(ANGLES))
        totals.append(tracker.totals)
    assert totals[0]["shots"] == totals[1]["shots"]
    assert totals[0]["simulations"] < totals[1]["simulations"] / 2


def test_each_shifted_circuit_draws_its_own_shots():
    """With shots shared between the two shifts, or between two angles, the covariance would differ."""
    tape = qml.tape.QuantumScript([qml.RX(0.3, 0), qml.RX(0.5, 0)], [qml.expval(qml.Z(0))], shots=20)
    tapes, combine = shift_rule.broadcast_param_shift(tape)
    gradients = [combine([result]) for result in DEVICE.execute(list(tapes) * 1000)]
    np.testing.assert_allclose(
        np.cov(np.transpose(gradients)) / (np.cos(0.8) ** 2 / 40), np.eye(2), atol=0.15
    )


def test_jax_and_torch(jax, torch):
    cost = qnode("permfilter.mixed", measure=lambda: qml.expval(qml.Y(0)), diff_method="parameter-shift")
    tensor = torch.tensor(ANGLES, requires_grad=True)
    cost(tensor).backward()
    for gradient in (tensor.grad, jax.grad(cost)(ANGLES), jax.jit(jax.grad(cost))(ANGLES)):
        np.testing.assert_allclose(gradient, finite_differences(cost, ANGLES), atol=1e-8)


def by_angle(op, **_):
    qml.BitFlip(0.1 if op.data[0] > 1 else 0.2, op.wires)


@pytest.mark.parametrize(
    "model", [pf.depolarizing_noise(0.02, 0.1), qml.NoiseModel({qml.noise.op_eq("RX"): by_angle})]
)
def test_noise_on_the_device_meets_each_shifted_circuit(model):
    device = qml.add_noise(qml.device("permfilter.mixed"), model)
    ours, theirs = (
        qml.grad(qnode(device, noisy_ansatz, diff_method="parameter-shift", **options))(
            qml.numpy.array(ANGLES)
        )
        for options in ({}, ONE_BY_ONE)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_twirl_paulis_draw_no_device_noise_in_the_shifted_circuits():
    flips = qml.NoiseModel({qml.noise.op_in(["X", "Y", "Z"]): qml.noise.partial_wires(qml.BitFlip, 0.2)})
    device = qml.add_noise(qml.device("permfilter.mixed"), flips)
    circuit = qnode(device, measure=lambda: qml.expval(qml.Z(0)), diff_method="parameter-shift")
    twirled = pf.permutation_filter(circuit, order=1, twirls=2, seed=1)
    expected = finite_differences(twirled, ANGLES)
    np.testing.assert_allclose(qml.grad(twirled)(qml.numpy.array(ANGLES)), expected, atol=1e-8)
