"""Where noise lands, the noisy block and its calibration, and folding."""

from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, density_matrix, finite_differences, pure_ansatz, qnode

import pl_permfilter as pf

NOISE = pf.depolarizing_noise(0.001, 0.01)
SCHEMES = ["ancilla", "controlled", "ancilla-free", "reset"]


def everywhere(circuit, noise=NOISE):
    return qml.add_noise(pf.decompose_wide_gates(circuit), noise)


def mud_cost(seed, users, stages):
    problem = pf.mimo.random_transmission(users, users, seed=seed).problem
    circuit = qnode("permfilter.mixed", problem.ansatz, lambda: qml.expval(problem.hamiltonian))
    return problem, circuit, pf.mimo.linear_schedule(stages)


def test_the_two_qubit_channel(noisy_device):
    circuit = qnode(
        noisy_device,
        lambda p: (qml.H(0), pf.TwoQubitDepolarizingChannel(p, [1, 0])),
        lambda: qml.expval(qml.X(0) @ qml.Z(1)),
    )
    assert circuit(0.3) == pytest.approx(1 - 0.3 * 16 / 15)
    assert qml.grad(circuit)(qml.numpy.array(0.2)) == pytest.approx(-16 / 15)
    for bad in (
        lambda: pf.TwoQubitDepolarizingChannel(1.2, [0, 1]),
        lambda: pf.depolarizing_noise(0.1, -0.1),
    ):
        with pytest.raises(ValueError, match="between 0 and 1"):
            bad()


def test_only_gates_get_noise():
    operations = [
        qml.BasisState([1], [0]),
        qml.BitFlip(0.1, 0),
        qml.Barrier([0, 1]),
        qml.GlobalPhase(0.2),
        qml.H(1),
    ]
    (tape,), _ = qml.add_noise(qml.tape.QuantumScript(operations), NOISE)
    assert tape.operations == [*operations, qml.DepolarizingChannel(0.001, 1)]


def test_a_noiseless_cswap_is_not_passed_over_in_silence(noisy_device):
    plain = qnode(noisy_device, pure_ansatz, lambda: qml.expval(qml.Z(0)))
    on_device = plain.update(device=qml.add_noise(plain.device, NOISE))
    for circuit in (qml.add_noise(pf.permutation_filter(plain), NOISE), pf.permutation_filter(on_device)):
        with pytest.warns(pf.MitigationWarning, match="decompose_wide_gates"):
            circuit(ANGLES)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_noisy_block_gives_the_whole_circuits_answer(scheme):
    tape = qml.workflow.construct_tape(
        qnode("default.mixed", pure_ansatz, lambda: qml.expval(qml.Y(0) @ qml.X(1)))
    )(ANGLES)
    tapes, combine = pf.permutation_filter(tape, scheme=scheme)
    tapes, _ = qml.add_noise(list(pf.decompose_wide_gates(tapes)[0]), NOISE)
    assert all(len(op.wires) <= 2 for own in tapes for op in own.operations)
    ours, theirs = (
        combine(qml.execute(tapes, qml.device(name))) for name in ("permfilter.mixed", "default.mixed")
    )
    assert ours == pytest.approx(theirs, abs=1e-10)
    rho = density_matrix(tapes[0].operations, [0, 1])
    assert abs(ours - np.trace(rho @ rho @ tape.measurements[0].obs.matrix()) / np.trace(rho @ rho)) > 1e-3


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("where", ["qnode", "device", "tape"])
def test_a_warning_when_noise_reaches_one_copy(noisy_device, scheme, where):
    first = qml.NoiseModel(
        {qml.noise.wires_in([0, 1]) & qml.noise.op_eq(qml.RX): qml.noise.partial_wires(qml.BitFlip, 0.1)}
    )
    plain = qnode(qml.device(noisy_device, wires=2), pure_ansatz, lambda: qml.expval(qml.Z(0)))
    with pytest.warns(pf.MitigationWarning, match="copies of the circuit now differ"):
        if where == "qnode":
            qml.add_noise(pf.permutation_filter(plain, scheme=scheme), first)(ANGLES)
        elif where == "device":
            wrapped = plain.update(device=qml.add_noise(plain.device, first), diff_method="parameter-shift")
            pf.permutation_filter(wrapped, scheme=scheme)(qml.numpy.array(ANGLES))
        else:
            qml.add_noise(
                pf.permutation_filter(qml.workflow.construct_tape(plain)(ANGLES), scheme=scheme)[0], first
            )


def readout_noise(p):
    def flip(mp, **_):
        for wire in mp.wires:
            qml.DepolarizingChannel(1.5 * p, wire)  # flips a reading in any basis with probability p

    return qml.NoiseModel({}, meas_map={qml.BooleanFn(lambda mp: True): flip})


def test_readout_noise_before_the_filter_gets_a_warning():
    with pytest.warns(pf.MitigationWarning, match="state of every copy"):
        pf.permutation_filter(qml.add_noise(qnode("permfilter.mixed"), readout_noise(0.1)))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_calibration_undoes_readout_error(noisy_device, scheme):
    circuit = qnode(noisy_device, measure=lambda: (qml.expval(OBSERVABLE), qml.probs(wires=[1])))
    expected = np.hstack(pf.permutation_filter(circuit)(ANGLES))
    for calibrate in (False, True):
        noisy = qml.add_noise(
            pf.permutation_filter(circuit, scheme=scheme, calibrate=calibrate), readout_noise(0.05)
        )
        assert (abs(np.hstack(noisy(ANGLES)) - expected).max() < 1e-9) == calibrate


def test_ancilla_free_undoes_uneven_readout_error_and_counts_its_shot_noise():
    def misread(mp, **_):
        for wire in mp.wires:
            qml.GeneralizedAmplitudeDamping(0.05 + 0.1 * wire, 0.8, wire)

    model = qml.NoiseModel({}, meas_map={qml.BooleanFn(lambda mp: True): misread})
    options = {"scheme": "ancilla-free", "calibrate": True}
    circuit = qnode(
        qml.device("permfilter.mixed", seed=0), measure=lambda: qml.expval(qml.Z(0) @ qml.Z(1) + qml.Z(1))
    )
    distilled = qml.add_noise(pf.virtual_distillation(circuit, **options), model)
    assert distilled(ANGLES) == pytest.approx(pf.virtual_distillation(circuit)(ANGLES), abs=1e-10)
    sampled = qml.add_noise(pf.estimate(qml.set_shots(circuit, 5000), design="vd", **options), model)
    results = [sampled(ANGLES) for _ in range(150)]
    assert np.mean([r.stderr for r in results]) == pytest.approx(np.std([r.value for r in results]), rel=0.15)


@pytest.mark.parametrize("scheme", ["ancilla", "ancilla-free"])
def test_calibration_is_five_times_better_than_raw_on_a_shallow_ansatz(scheme):
    errors = []
    for seed in range(30):
        _, cost, params = mud_cost(seed, 3, 2)
        methods = cost, pf.permutation_filter(cost, scheme=scheme, calibrate=True)
        errors.append([abs(everywhere(method)(params) - cost(params)) for method in methods])
    raw, calibrated = np.mean(errors, axis=0)
    assert calibrated < raw / 5


@pytest.mark.parametrize("shots", [None, 50_000])
def test_calibration_runs_once_for_each_noise_model(noisy_device, shots):
    device = qml.device(noisy_device, wires=2, seed=0)
    plain = qnode(device, pure_ansatz, lambda: qml.expval(qml.Z(0)), shots=shots)
    filtered, counts = pf.permutation_filter(plain, calibrate=True), []
    for noise, x in ((NOISE, ANGLES), (NOISE, 0.5 * ANGLES), (pf.depolarizing_noise(0.002, 0.03), ANGLES)):
        with qml.Tracker(device) as tracker:
            value = everywhere(filtered, noise)(x)
        counts.append(tracker.totals["simulations"])
    assert counts == [4, 2, 3]  # reading one wire of an empty circuit has no gate to be noisy
    fresh = everywhere(pf.permutation_filter(plain, calibrate=True), noise)(ANGLES)
    assert value == pytest.approx(fresh, abs=0.05 if shots else 1e-12)


@pytest.mark.parametrize("scale", [1, 1.2, 1.5, 2, 3, 4.5])
def test_folding_keeps_the_unitary_and_is_even(scale):
    problem, _, params = mud_cost(0, 4, 20)
    tape = qml.tape.make_qscript(problem.ansatz)(params)
    (folded,), _ = pf.fold_evenly(tape, scale)
    np.testing.assert_allclose(qml.matrix(folded, range(4)), qml.matrix(tape, range(4)), atol=1e-10)
    before, after = (Counter((op.name, op.wires) for op in t.operations) for t in (tape, folded))
    assert all(abs(after[kind] - scale * count) <= 2 for kind, count in before.items())
    middle = next(i for i, op in enumerate(folded.operations) if op is tape.operations[len(tape) // 2])
    assert middle / len(folded) == pytest.approx(0.5, abs=0.02)


def test_folding_refuses_channels_and_small_scales():
    with pytest.raises(ValueError, match="Fold first"):
        pf.fold_evenly(qml.tape.QuantumScript([qml.BitFlip(0.1, 0)]), 2)
    with pytest.raises(ValueError, match="scale_factor"):
        pf.fold_evenly(qml.tape.QuantumScript([qml.H(0)]), 0.5)


def extrapolated(problem, cost, stages):
    folded = qml.noise.mitigate_with_zne(cost, [1, 1.5], pf.fold_evenly, qml.noise.richardson_extrapolate)
    return pf.permutation_filter(qml.add_noise(folded, problem.gate_noise(stages, 0.7)), order=3)


def test_extrapolation_removes_the_floor():
    errors = []
    for seed in range(10):
        problem, cost, params = mud_cost(seed, 8, 25)
        methods = qml.add_noise(cost, problem.gate_noise(25, 0.7)), extrapolated(problem, cost, 25)
        truth = cost.update(device=qml.device("lightning.qubit"))(params)
        errors.append([abs(method(params) - truth) for method in methods])
    raw, mitigated = np.mean(errors, axis=0)
    assert mitigated < raw / 100


def test_folding_noise_and_filter_differentiate():
    problem, cost, params = mud_cost(1, 3, 4)
    cost = extrapolated(problem, cost, 4)
    np.testing.assert_allclose(
        qml.grad(cost)(qml.numpy.array(params)), finite_differences(cost, params), atol=1e-6
    )
