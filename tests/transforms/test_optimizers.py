"""Every optimiser of PennyLane trains on the mitigated cost, as the page on training lists them."""

import copy

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, density_matrix, filtered, finite_differences, mean, pure_ansatz, qnode
from pennylane.exceptions import TransformError
from scipy.optimize import minimize

import pl_permfilter as pf
from pl_permfilter import optimizers

HAMILTONIAN = qml.Hamiltonian([1.0, 1.0], [qml.Z(0), qml.Z(1)])
START = qml.numpy.array([2.2, 0.7])  # the minimum, −2, is at (π, 0)
ERROR = 0.1
NOISE = qml.NoiseModel({qml.noise.op_in([qml.RY, qml.RX, qml.PauliRot]): lambda op, **_: flip(op.wires[-1])})

# Each wire ends in a state that a flip has reached with a chance of ERROR or more, so |⟨Z⟩| ≤ 1 − 2 ERROR.
LOWEST_RAW_COST = -2 * (1 - 2 * ERROR)


def flip(wire):
    return qml.DepolarizingChannel(1.5 * ERROR, wire)


def ansatz(x, generators=(qml.RY, qml.RX)):
    generators[0](x[0], 0)
    generators[1](x[1], 1)
    qml.CNOT([0, 1])
    return qml.expval(HAMILTONIAN)


def fixed_ansatz():
    return ansatz(START.numpy())


def noisy(function, device="permfilter.mixed"):
    return qml.add_noise(qml.QNode(function, qml.device(device, wires=2, seed=1)), NOISE)


def noise_before(function):
    return pf.permutation_filter(noisy(function), order=3)


def noise_after(function):
    plain = qml.QNode(function, qml.device("permfilter.mixed", wires=2, seed=1))
    return qml.add_noise(pf.permutation_filter(plain, order=3), NOISE)


def noise_on_device(function):
    device = qml.add_noise(qml.device("permfilter.mixed", wires=2, seed=1), NOISE)
    return pf.permutation_filter(qml.QNode(function, device), order=3)


PLACES = [noise_before, noise_after, noise_on_device]

# Each of these trains what ``mitigated`` makes of a quantum function, and gives the cost at the end.


def by_steps(optimizer, n_steps, **options):
    def train(mitigated):
        cost, x, stepper = mitigated(ansatz), START, copy.deepcopy(optimizer)
        for _ in range(n_steps):
            x, _ = stepper.step_and_cost(cost, x, **options)
        return cost(x)

    return train


def under_jit(optimizer):
    def train(mitigated):
        jax = pytest.importorskip("jax")
        jax.config.update("jax_enable_x64", True)
        cost, x = mitigated(ansatz), jax.numpy.array(START)
        step, state = jax.jit(lambda x, state: optimizer.step(cost, x, state)), optimizer.init(x)
        for _ in range(3):
            x, state = step(x, state)
        return cost(np.array(x))

    return train


def rotosolve(mitigated):
    def without_generators(x):
        return ansatz(x)

    cost = mitigated(without_generators)
    return cost(qml.RotosolveOptimizer().step(cost, START, nums_frequency={"x": {(0,): 1, (1,): 1}}))


def rotoselect(mitigated):
    cost = mitigated(ansatz)
    x, generators = qml.RotoselectOptimizer([qml.RX, qml.RY]).step(cost, START, [qml.RY, qml.RX])
    return cost(x, generators)


def adaptive(mitigated):
    circuit, optimizer = mitigated(lambda: ansatz([np.pi, 0.9])), optimizers.AdaptiveOptimizer(3, 0.7)
    return optimizer.step(circuit, [qml.RY(0.0, 0), qml.RX(0.0, 1)])()


def riemannian(mitigated):
    circuit = mitigated(lambda: ansatz([np.pi, 0.9]))
    words = qml.Hamiltonian([1, 1], [qml.X(1), qml.Z(0)])
    return optimizers.RiemannianGradientOptimizer(circuit, 0.3, restriction=words).step()()


TRAININGS = {
    "AdagradOptimizer": by_steps(qml.AdagradOptimizer(0.5), 3),
    "AdamOptimizer": by_steps(qml.AdamOptimizer(0.25), 3),
    "AdaptiveOptimizer": adaptive,
    "GradientDescentOptimizer": by_steps(qml.GradientDescentOptimizer(0.4), 3),
    "MomentumOptimizer": by_steps(qml.MomentumOptimizer(0.2, 0.5), 3),
    "MomentumQNGOptimizer": by_steps(qml.MomentumQNGOptimizer(0.06, 0.5), 3),
    "MomentumQNGOptimizerQJIT": under_jit(qml.MomentumQNGOptimizerQJIT(0.06, 0.5)),
    "NesterovMomentumOptimizer": by_steps(qml.NesterovMomentumOptimizer(0.25, 0.5), 3),
    "QNGOptimizer": by_steps(qml.QNGOptimizer(0.1), 3),
    "QNGOptimizerQJIT": under_jit(qml.QNGOptimizerQJIT(0.1)),
    "QNSPSAOptimizer": by_steps(optimizers.QNSPSAOptimizer(0.1, 0.2, seed=1), 8),
    "RMSPropOptimizer": by_steps(qml.RMSPropOptimizer(0.12), 3),
    "RiemannianGradientOptimizer": riemannian,
    "RotoselectOptimizer": rotoselect,
    "RotosolveOptimizer": rotosolve,
    "SPSAOptimizer": by_steps(qml.SPSAOptimizer(maxiter=8, a=0.5), 8),
    "ShotAdaptiveOptimizer": by_steps(optimizers.ShotAdaptiveOptimizer(10, stepsize=0.5), 2),
}


def test_every_optimizer_of_pennylane_is_listed():
    assert set(TRAININGS) == set(qml.optimize.__all__), "Add it here, and to the page on training."


@pytest.mark.parametrize("mitigated", PLACES)
@pytest.mark.parametrize("name", TRAININGS)
def test_it_reaches_a_cost_that_the_raw_cost_cannot(name, mitigated):
    np.random.seed(0)
    assert -2.02 < TRAININGS[name](mitigated) < LOWEST_RAW_COST - 0.2


def test_the_raw_cost_has_that_floor_and_training_starts_above_it():
    assert minimize(noisy(ansatz, "default.mixed"), START.numpy()).fun > LOWEST_RAW_COST
    assert min(noise_before(ansatz)(START), noise_before(ansatz)([np.pi, 0.9])) > LOWEST_RAW_COST - 0.05


@pytest.mark.parametrize("mitigated", PLACES)
def test_added_gates_meet_the_noise_and_the_filter(mitigated):
    def with_gate(gate):
        def circuit():
            qml.RY(START[0], 0)
            qml.RX(START[1], 1)
            qml.CNOT([0, 1])
            gate()
            return qml.expval(HAMILTONIAN)

        rho = density_matrix(qml.workflow.construct_tape(noisy(circuit))().operations, [0, 1])
        return mean(filtered(rho, 3), HAMILTONIAN, [0, 1])

    def slope(gate):
        return finite_differences(lambda angle: with_gate(lambda: gate(angle)), 0.0)

    optimizer = optimizers.AdaptiveOptimizer(param_steps=1, stepsize=0.5)
    longer, cost, steepest = optimizer.step_and_cost(
        mitigated(fixed_ansatz), [qml.RZ(0.0, 0), qml.RX(0.0, 1)]
    )
    expected = slope(lambda angle: qml.RX(angle, 1))
    assert (cost, steepest) == pytest.approx((with_gate(lambda: None), abs(expected)))
    assert longer() == pytest.approx(with_gate(lambda: qml.RX(-0.5 * expected, 1)))

    word = qml.Hamiltonian([1], [qml.X(1)])
    longer = optimizers.RiemannianGradientOptimizer(mitigated(fixed_ansatz), 0.1, word).step()
    omega = 2 * slope(lambda angle: qml.MultiRZ(0.0, 0) @ qml.RX(angle, 1))  # a product draws no noise
    assert longer() == pytest.approx(with_gate(lambda: qml.RX(-2 * 0.1 * omega, 1)))


def test_without_noise_the_subclasses_take_the_steps_of_pennylanes_classes():
    def steps(module, prepare):
        fixed, free = (
            prepare(qml.QNode(f, qml.device("default.qubit", wires=2))) for f in (fixed_ansatz, ansatz)
        )
        pool = [qml.RY(0.0, 0), qml.IsingXY(0.0, [0, 1]), qml.RX(0.0, 1)]
        longer, *numbers = module.AdaptiveOptimizer(2).step_and_cost(fixed, pool, drain_pool=True)
        flow = module.RiemannianGradientOptimizer(fixed, 0.1)
        x, cost = module.QNSPSAOptimizer(0.1, resamplings=2, seed=3).step_and_cost(free, START)
        return [longer(), *numbers, *flow.get_omegas(), flow.step()(), *x, cost]

    np.testing.assert_allclose(steps(optimizers, pf.virtual_distillation), steps(qml, copy.copy), atol=1e-8)


def test_riemannian_keeps_to_the_wires_of_the_circuit():
    @pf.permutation_filter
    @qml.qnode(qml.device("permfilter.mixed", wires=["spare", "a", 7]))
    def circuit():
        qml.RY(2.0, "a")
        return qml.expval(qml.Hamiltonian([1.0], [qml.Hermitian(np.diag([1.0, -1.0]), "a")]))

    optimizer = optimizers.RiemannianGradientOptimizer(circuit, 0.1)
    assert optimizer.step()() == pytest.approx(np.cos(2 + 0.4 * np.sin(2)))


@pytest.mark.parametrize("options", [{}, {"shot_budget": 10**6}, {"scheme": "ancilla-free"}])
def test_shot_adaptive_has_the_slope_of_the_mitigated_cost(options):
    circuit = noisy(lambda x, y: ansatz([x, y]))
    x, y = (qml.numpy.array(angle) for angle in START)
    optimizer = optimizers.ShotAdaptiveOptimizer(20_000, stepsize=0.1)
    found = optimizer.step(pf.virtual_distillation(circuit, **options), x, y)
    slopes = qml.grad(pf.virtual_distillation(circuit))(x, y)
    np.testing.assert_allclose((START - found) / 0.1, slopes, atol=0.06)
    assert abs(slopes[0] - qml.grad(circuit)(x, y)[0]) > 0.2 and optimizer.shots_used == 2 * 2 * 20_000


def test_qnspsa_takes_shots_and_channels_in_the_circuit():
    cost = pf.permutation_filter(qnode(qml.device("permfilter.mixed", seed=1)), shot_budget=10**7)
    optimizer = optimizers.QNSPSAOptimizer(0.1, 0.2, finite_diff_step=0.1, blocking=False, seed=1)
    x = qml.numpy.array(ANGLES)
    for _ in range(5):
        x = optimizer.step(cost, x)
    assert cost(x) < cost(ANGLES) - 0.05


@pytest.mark.parametrize("scheme", ["ancilla", "ancilla-free"])
@pytest.mark.parametrize(
    "transform", [pf.permutation_filter, pf.virtual_distillation]
)  # several tapes, and one
def test_the_stock_classes_that_cannot_mitigate_raise(transform, scheme):
    cost = transform(noisy(ansatz), scheme=scheme)
    for optimizer in (qml.QNSPSAOptimizer(blocking=False), qml.ShotAdaptiveOptimizer(10)):
        with pytest.raises((ValueError, TypeError, pf.MitigationWarning)):
            optimizer.step(qml.set_shots(cost, 1000), START)
    with pytest.raises((TypeError, TransformError)):
        qml.RiemannianGradientOptimizer(transform(noisy(fixed_ansatz), scheme=scheme)).step()


def test_errors_point_to_the_subclasses():
    one_tape = qml.set_shots(pf.virtual_distillation(noisy(ansatz), scheme="ancilla-free"), 100)
    with pytest.raises(ValueError, match=r"pf\.optimizers\.ShotAdaptiveOptimizer"):
        qml.ShotAdaptiveOptimizer(10).step(one_tape, START)
    one_word = pf.permutation_filter(qnode("permfilter.mixed", pure_ansatz, lambda: qml.expval(-qml.Z(0))), 1)
    with pytest.warns(pf.MitigationWarning, match=r"pf\.optimizers\.QNSPSAOptimizer"):
        qml.QNSPSAOptimizer(blocking=False).step(one_word, qml.numpy.array(ANGLES))
    on_a_wide_device = qml.QNode(fixed_ansatz, qml.device("reference.qubit", wires=4))
    with pytest.raises(TransformError, match=r"pf\.optimizers\.RiemannianGradientOptimizer"):
        qml.RiemannianGradientOptimizer(pf.permutation_filter(on_a_wide_device, order=1)).step()


@pytest.mark.parametrize("estimating", [pf.estimate, pf.mitigate(shot_budget=10_000)])
def test_an_estimate_is_no_cost_and_no_shot_is_spent_on_finding_that_out(estimating):
    circuit = noisy(ansatz)
    cost = estimating(circuit)
    attempts = [
        lambda: qml.AdamOptimizer().step(cost, START),
        lambda: qml.AdamOptimizer().step(lambda x: cost(x).value, START),
        lambda: optimizers.QNSPSAOptimizer().step_and_cost(cost, START),
        lambda: optimizers.ShotAdaptiveOptimizer(10).step(cost, START),
        lambda: optimizers.AdaptiveOptimizer().step(cost, [qml.RX(0.0, 0)]),
        lambda: optimizers.RiemannianGradientOptimizer(cost),
    ]
    with qml.Tracker(circuit.device) as tracker:
        for attempt in attempts:
            with pytest.raises((TypeError, TransformError), match=r"Train on pf\.permutation_filter"):
                attempt()
    assert not tracker.totals


COST = pf.permutation_filter(qnode("permfilter.mixed"), order=3)


def test_scipy():
    found = minimize(COST, ANGLES, jac=qml.grad(COST, argnums=0), method="BFGS")
    assert found.success and found.fun < COST(ANGLES) - 0.5


def test_optax(jax):
    optax = pytest.importorskip("optax")
    optimizer, params, slope = optax.adam(0.1), jax.numpy.array(ANGLES), jax.jit(jax.grad(COST))
    state = optimizer.init(params)
    for _ in range(10):
        updates, state = optimizer.update(slope(params), state)
        params = optax.apply_updates(params, updates)
    assert COST(params) < COST(ANGLES) - 0.1
