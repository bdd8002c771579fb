"""One copy read in every Pauli basis, against dense linear algebra."""

import numpy as np
import pennylane as qml
import pytest
from oracle import (
    ANGLES,
    OBSERVABLE,
    density_matrix,
    filtered,
    finite_differences,
    mean,
    moments,
    noisy_ansatz,
    qnode,
    state_of,
)

import pl_permfilter as pf

ONE_COPY = {"scheme": "single-copy"}
DOMINANT = {"scheme": "single-copy", "design": "dominant"}
RHO = state_of(noisy_ansatz, [0, 1], ANGLES)


def projector(rho):
    vector = np.linalg.eigh(rho)[1][:, -1]
    return np.outer(vector, vector.conj())


def three_kinds():
    return qml.expval(OBSERVABLE), qml.var(OBSERVABLE), qml.probs(wires=[1, 0])


def of_three_kinds(rho):
    expectation = mean(rho, OBSERVABLE, [0, 1])
    variance = mean(rho, OBSERVABLE @ OBSERVABLE, [0, 1]) - expectation**2
    return [expectation, variance, *np.diag(rho).real[[0, 2, 1, 3]]]


def ghz(n_wires, error=0.2):
    qml.H(0)
    for wire in range(n_wires - 1):
        qml.CNOT([wire, wire + 1])
    for wire in range(n_wires):
        qml.DepolarizingChannel(error / n_wires, wire)


def repeats(transform, tape, count, **options):
    """The transform's result on ``count`` draws of shots from the exact probabilities of its tapes."""
    tapes, combine = transform(tape, **options)
    tables = qml.execute([part.copy(shots=None) for part in tapes], qml.device("permfilter.mixed"))
    shots, rng = np.array([part.shots.total_shots for part in tapes]), np.random.default_rng(0)
    draws = (rng.multinomial(shots, np.clip(tables, 0, 1)) / shots[:, None] for _ in range(count))
    return [combine(list(frequencies)) for frequencies in draws]


@pytest.mark.parametrize(("order", "design"), [(2, "adaptive"), (3, "type1"), (5, "vd"), (2, "dominant")])
def test_exact_values(noisy_device, order, design):
    found = pf.permutation_filter(qnode(noisy_device, measure=three_kinds), order, design, **ONE_COPY)(ANGLES)
    expected = projector(RHO) if design == "dominant" else filtered(RHO, order, design)
    assert np.hstack(found) == pytest.approx(of_three_kinds(expected), abs=1e-9)


def test_every_order_comes_from_the_same_circuits_on_the_circuits_own_wires():
    circuit = qnode("permfilter.mixed", shots=100)
    prices = [pf.resources(circuit, order, **ONE_COPY)(ANGLES) for order in (2, 6)]
    assert {(price.wires, price.circuits, price.shots) for price in prices} == {(2, 9, 900)}


@pytest.mark.filterwarnings("ignore:.*too few")
def test_trace_powers_are_unbiased_with_a_few_shots():
    """At order 2, the square of the measured state would be 0.5 too high, which is many standard errors."""
    tape = qml.tape.make_qscript(qnode("permfilter.mixed").func, shots=5)(ANGLES)
    runs = np.array(repeats(pf.trace_powers, tape, 300, order=3, **ONE_COPY))
    values = [mean(np.linalg.matrix_power(RHO, n), OBSERVABLE, [0, 1]) for n in (1, 2, 3)]
    errors = abs(runs.mean(axis=0) - [moments(RHO, 3), values])
    assert np.all(errors <= 3.5 * runs.std(axis=0) / np.sqrt(len(runs)) + 1e-12)


@pytest.mark.parametrize(("design", "is_eigenstate"), [("dominant", True), ("dominant", False), ("vd", True)])
def test_the_standard_error_covers_the_exact_value(design, is_eigenstate):
    """In an eigenstate, all of the dominant eigenvector's shot noise is of second order."""
    stabilisers = qml.Z(0) @ qml.Z(1) + qml.Z(1) @ qml.Z(2) + qml.X(0) @ qml.X(1) @ qml.X(2)
    observable = stabilisers - 0.5 * qml.Z(0) @ qml.Z(2) if is_eigenstate else stabilisers + 2 * qml.Z(0)
    tape = qml.tape.make_qscript(lambda: (ghz(3, 0.4), qml.expval(observable)), shots=150)()
    rho = state_of(ghz, range(3), 3, 0.4)
    exact = mean(projector(rho) if design == "dominant" else filtered(rho, 2, "vd"), observable, range(3))
    runs = repeats(pf.estimate, tape, 120, design=design, **ONE_COPY)
    errors, stderrs = np.transpose([(run.value - exact, run.stderr) for run in runs])
    assert 0.9 <= np.mean(abs(errors) < 1.96 * stderrs) <= 0.99
    assert abs(errors.mean()) < 0.3 * errors.std()


def test_dominant_probabilities_are_never_negative():
    tape = qml.tape.make_qscript(lambda: (ghz(3), qml.probs()), shots=100)()
    runs = np.array(repeats(pf.permutation_filter, tape, 20, **DOMINANT))
    assert runs.min() >= 0 and runs.sum(axis=1) == pytest.approx(1)
    assert runs.mean(axis=0) == pytest.approx([0.5, 0, 0, 0, 0, 0, 0, 0.5], abs=0.02)


def test_the_shots_for_an_eigenstate_follow_the_second_order_noise():
    @qml.qnode(qml.device("permfilter.mixed"))
    def circuit():
        ghz(3)
        return qml.expval(qml.Z(0) @ qml.Z(1) - 0.5 * qml.Z(1) @ qml.Z(2))

    exact = pf.estimate(circuit, **DOMINANT)()
    tape = qml.tape.make_qscript(circuit.func, shots=exact.shots_for(stderr=0.002))()
    assert np.std(repeats(pf.permutation_filter, tape, 60, **DOMINANT)) == pytest.approx(0.002, rel=0.5)
    assert exact.total_shots_for(0.002) == pytest.approx(27 * exact.shots_for(0.002), rel=0.02)


def dominant_value(x):
    return mean(projector(state_of(noisy_ansatz, [0, 1], x)), OBSERVABLE, [0, 1])


@pytest.mark.parametrize("diff_method", ["best", "parameter-shift"])
@pytest.mark.parametrize("options", [DOMINANT, {"order": 3, **ONE_COPY}])
def test_gradients_in_autograd(options, diff_method):
    cost = pf.permutation_filter(qnode("permfilter.mixed", diff_method=diff_method), **options)
    exact = dominant_value if options is DOMINANT else pf.permutation_filter(qnode("permfilter.mixed"), 3)
    assert qml.grad(cost)(qml.numpy.array(ANGLES)) == pytest.approx(
        finite_differences(exact, ANGLES), abs=1e-7
    )


def test_gradients_in_jax_and_torch(jax, torch):
    cost = pf.permutation_filter(qnode("permfilter.mixed"), **DOMINANT)
    expected, angles = finite_differences(dominant_value, ANGLES), torch.tensor(ANGLES, requires_grad=True)
    cost(angles).backward()
    assert angles.grad.numpy() == pytest.approx(expected, abs=1e-7)
    assert np.array(jax.jit(jax.grad(cost))(jax.numpy.array(ANGLES))) == pytest.approx(expected, abs=1e-7)


def test_second_derivatives_where_the_small_eigenvalues_are_equal():
    def ansatz(x):
        qml.RY(x, 0)
        qml.CNOT([0, 1])
        pf.TwoQubitDepolarizingChannel(0.2, [0, 1])

    cost = pf.permutation_filter(
        qnode("default.mixed", ansatz, lambda: qml.expval(qml.Z(1)), max_diff=2), **DOMINANT
    )
    assert qml.grad(qml.grad(cost))(qml.numpy.array(0.7)) == pytest.approx(-np.cos(0.7))


def test_it_composes_with_broadcasting_calibration_twirls_and_scales():
    def misread(mp, **_):
        for wire in mp.wires:
            qml.GeneralizedAmplitudeDamping(0.2, 0.8, wire)

    def circuit(x):
        qml.RY(x, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(1) + qml.X(0) @ qml.X(1))

    def expected(x, scale):
        """The twirl of a rotation about XX is a random XX."""
        flip = qml.PauliError("XX", np.sin(0.15) ** 2, [0, 1])
        rho = density_matrix([qml.RY(x, 0), *[qml.CNOT([0, 1]), flip] * scale], [0, 1])
        return mean(projector(rho), qml.Z(1) + qml.X(0) @ qml.X(1), [0, 1])

    coherent = {qml.noise.op_eq(qml.CNOT): lambda op, **_: qml.IsingXX(0.3, op.wires)}
    model = qml.NoiseModel(coherent, meas_map={qml.BooleanFn(lambda mp: True): misread})
    noisy, inputs = qml.QNode(circuit, qml.add_noise(qml.device("permfilter.mixed"), model)), [0.4, 1.1]
    found = pf.permutation_filter(noisy, calibrate=True, twirls=16, scale_factors=(1, 3), seed=0, **DOMINANT)
    at_zero = [1.5 * expected(x, 1) - 0.5 * expected(x, 3) for x in inputs]
    assert found(np.array(inputs)) == pytest.approx(at_zero, abs=0.005)
    assert abs(pf.permutation_filter(noisy, **DOMINANT)(np.array(inputs)) - at_zero).max() > 0.03


def test_each_basis_has_twirls_of_its_own():
    def circuit():
        for _ in range(3):
            ghz(4)
        return qml.expval(qml.Z(0))

    tapes, _ = pf.permutation_filter(qml.tape.make_qscript(circuit)(), twirls=4, seed=0, **ONE_COPY)
    assert len({str(tape.operations) for tape in tapes}) == len(tapes) == 2 * 81


def test_too_many_wires_are_refused_with_the_count_and_a_remedy():
    tape = qml.tape.make_qscript(lambda: (ghz(9), qml.expval(qml.Z(0))))()
    with pytest.raises(ValueError, match=r"19683 circuits.*ancilla-free"):
        pf.permutation_filter(tape, **ONE_COPY)


def test_too_few_shots_are_refused_or_warned_of():
    circuit = qnode(qml.device("permfilter.mixed", seed=0))
    with pytest.raises(ValueError, match="needs 3 shots in each of its 9 bases"):
        pf.permutation_filter(circuit, 3, shot_budget=20, **ONE_COPY)(ANGLES)
    with pytest.warns(pf.MitigationWarning, match="too few.*Use 70 shots a circuit"):
        pf.trace_powers(qml.set_shots(circuit, 30), **ONE_COPY)(ANGLES)


@pytest.mark.parametrize(("shots", "message"), [(1000, "lost in shot noise"), (None, "no clearly dominant")])
def test_a_tie_for_the_largest_eigenvalue_gets_a_warning(shots, message):
    device = qml.device("permfilter.mixed", seed=0)
    circuit = qnode(device, lambda x: qml.BitFlip(0.499, 0), shots=shots)
    with pytest.warns(pf.MitigationWarning, match=message):
        assert np.isfinite(pf.permutation_filter(circuit, **DOMINANT)(ANGLES))


def test_dominant_needs_the_single_copy_scheme():
    with pytest.raises(ValueError, match='Add scheme="single-copy"'):
        pf.permutation_filter(qnode("permfilter.mixed"), design="dominant")
    with pytest.raises(ValueError, match="cannot be made from moments"):
        pf.design_filter([1, 0.5], 2, "dominant")
