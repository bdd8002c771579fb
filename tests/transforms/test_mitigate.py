"""``mitigate``, and the interval of an ``Estimate``."""

import pickle
import warnings

import numpy as np
import pennylane as qml
import pytest
from matplotlib.figure import Figure
from oracle import ANGLES, OBSERVABLE, pure_ansatz, qnode
from pennylane.exceptions import TransformError, WireError

import pl_permfilter as pf

PAIRS = qml.BooleanFn(lambda op: len(op.wires) == 2)
NOISES = {
    "depolarizing": pf.depolarizing_noise(0.004, 0.04),
    "damping": qml.NoiseModel({PAIRS: lambda op, **_: [qml.AmplitudeDamping(0.04, w) for w in op.wires]}),
    "coherent": qml.NoiseModel({PAIRS: lambda op, **_: qml.IsingZZ(0.08, op.wires)}),
}


def layered(seed, measure=None):
    rng = np.random.default_rng(seed)
    angles, weights = rng.normal(0, 0.7, (3, 3, 3)), rng.normal(size=3)

    @qml.qnode(qml.device("permfilter.mixed", wires=3, seed=seed))
    def circuit():
        for layer in angles:
            for wire in range(3):
                qml.Rot(*layer[wire], wire)
            qml.CNOT([0, 1])
            qml.CZ([1, 2])
            qml.IsingXX(0.5, [2, 0])
        return measure() if measure else qml.expval(qml.dot(weights, [qml.Z(0), qml.Z(1), qml.Z(2)]))

    return circuit


def small(device="permfilter.mixed", **options):
    device = qml.device(device, seed=0) if isinstance(device, str) else device
    return qml.add_noise(qnode(device, pure_ansatz, **options), pf.depolarizing_noise(0.01, 0.1))


TRUTH = qnode("default.qubit", pure_ansatz)(ANGLES)


def holds(result, truth):
    low, high = result.interval
    return np.all(low <= truth) and np.all(truth <= high)


@pytest.mark.parametrize("noise", NOISES)
def test_the_interval_holds_the_noiseless_value_and_the_error_is_far_below_raw(noise):
    rows = []
    for seed in range(8):
        truth, raw = layered(seed)(), qml.add_noise(layered(seed), NOISES[noise])
        result = pf.mitigate(raw, 400_000, seed=seed)()
        rows.append([holds(result, truth), result.value - truth, raw() - truth, np.ptp(result.interval) / 2])
    held, errors, raw_errors, half_widths = np.transpose(rows)
    assert held.sum() >= 7
    assert np.linalg.norm(errors) < np.linalg.norm(raw_errors) / 4
    assert np.linalg.norm(half_widths) < np.linalg.norm(raw_errors)


@pytest.mark.parametrize("noise", ["depolarizing", "damping"])
@pytest.mark.parametrize("options", [{"order": 2}, {"order": 1, "extrapolate": "exponential", "twirls": 8}])
def test_estimate_has_an_interval_with_several_scales(noise, options):
    noisy = [qml.add_noise(layered(seed), NOISES[noise]) for seed in range(8)]
    results = [
        pf.estimate(raw, scale_factors=(1, 3), shot_budget=100_000, seed=0, **options)() for raw in noisy
    ]
    assert sum(holds(result, layered(seed)()) for seed, result in enumerate(results)) >= 7
    assert all(np.ptp(result.interval) > 2 * 1.9 * result.stderr for result in results)
    assert pf.estimate(noisy[0], twirls=8)().interval is None


def test_stderr_is_the_spread_of_repeats():
    mitigated = pf.mitigate(
        small(measure=lambda: qml.expval(qml.Z(1))), 20_000, seed=np.random.default_rng(0)
    )
    results = [mitigated(ANGLES) for _ in range(40)]
    assert np.mean([r.stderr for r in results]) == pytest.approx(np.std([r.value for r in results]), rel=0.35)


@pytest.mark.parametrize("budget", [777, 30_001])
def test_it_spends_the_budget_exactly_in_two_batches(budget):
    circuit = qml.set_shots(small(), 5)
    with qml.Tracker(circuit.device) as tracker:
        result = pf.mitigate(circuit, budget, seed=0)(ANGLES)
    assert tracker.totals["batches"] == 2
    assert tracker.totals["shots"] == budget == result.shots


def test_the_settings_train():
    result = pf.mitigate(small(), 200_000, seed=0)(ANGLES)
    cost = pf.permutation_filter(small(), **result.settings)
    assert cost(ANGLES) == pytest.approx(TRUTH, abs=0.02)
    exact = pf.permutation_filter(small(), **result.settings | {"shot_budget": None})
    angles = qml.numpy.array(ANGLES)
    assert qml.grad(exact)(angles) == pytest.approx(
        qml.grad(qnode("default.qubit", pure_ansatz))(angles), abs=0.02
    )


@pytest.mark.parametrize(
    "fixed",
    [
        {"order": 1},
        {"order": 3, "design": "vd"},
        {"twirls": 0},
        {"twirls": 4, "scheme": "ancilla-free", "calibrate": True},
        {"scale_factors": (1,)},
        {"scale_factors": (1, 3, 5), "scheme": "controlled"},
        {"extrapolate": "exponential"},
        {"order": 2, "scale_factors": (3, 1), "extrapolate": (-0.5, 1.5)},
        {"design": pf.PermutationFilter([0.03])},
        {"design": "dominant"},
        {"scheme": "single-copy", "order": 3},
        {"order": 1, "extrapolate": "exponential-by-word"},
        {"scheme": "single-copy", "scale_factors": (1, 3), "extrapolate": "linear"},
    ],
    ids=str,
)
def test_fixed_options_are_kept(fixed):
    result = pf.mitigate(small(), 100_000, seed=1, **fixed)(ANGLES)
    assert result.settings.items() >= fixed.items()
    assert holds(result, TRUTH) and result.value == pytest.approx(TRUTH, abs=0.04)
    assert pf.permutation_filter(small(), **result.settings)(ANGLES) == pytest.approx(TRUTH, abs=0.05)


class Narrow(type(qml.device("permfilter.mixed"))):
    """A simulator that is not known by name, and so is not widened."""

    name = "narrow"


@pytest.mark.parametrize("wires", [2, 3, 4])
def test_it_stays_within_the_wires_of_the_device(wires):
    result = pf.mitigate(small(Narrow(wires=wires, seed=0)), 100_000, seed=0)(ANGLES)
    assert holds(result, TRUTH) and result.value == pytest.approx(TRUTH, abs=0.03)
    with pytest.raises(WireError, match="need 7 wires"):
        pf.mitigate(small(Narrow(wires=wires)), 100_000, order=3)(ANGLES)


def test_it_runs_one_copy_where_two_would_crawl():
    def ansatz(x):
        qml.RY(x[0], 0)
        qml.BitFlip(0.05, 0)
        qml.Identity(range(5))

    circuit = qnode(qml.device("default.mixed", seed=0), ansatz, lambda: qml.expval(qml.Z(0)))
    result = pf.mitigate(circuit, 50_000)(ANGLES)
    assert result.settings["order"] == 1 and holds(result, np.cos(ANGLES[0]))


def test_it_simulates_no_noisy_block_between_wide_copies():
    def ansatz(x):
        qml.RY(x[0], 0)
        for wire in range(7):
            qml.CNOT([wire, wire + 1])

    device = qml.add_noise(qml.device("permfilter.mixed", seed=0), NOISES["coherent"])
    result = pf.mitigate(qnode(device, ansatz, lambda: qml.expval(qml.Z(7))), 20_000, seed=0)(ANGLES)
    assert result.settings["order"] == 1 and holds(result, np.cos(ANGLES[0]))


def test_noise_on_the_device_is_calibrated_for():
    device = qml.add_noise(qml.device("permfilter.mixed", seed=0), pf.depolarizing_noise(0.01, 0.05))
    result = pf.mitigate(qnode(device, pure_ansatz), 300_000, seed=0)(ANGLES)
    assert result.settings["calibrate"]
    assert list(result.record._contents.plans[0].maps) == ["single-copy"]
    assert (
        holds(result, TRUTH)
        and abs(result.value - TRUTH) < abs(qnode(device, pure_ansatz)(ANGLES) - TRUTH) / 2
    )


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "default.mixed"])
def test_a_noiseless_circuit_gets_a_narrow_interval_and_no_warning(device):
    circuit = qnode(qml.device(device, wires=2, seed=0), pure_ansatz)
    results = [pf.mitigate(circuit, 20_000, seed=0)(ANGLES) for _ in range(5)]
    assert sum(holds(result, TRUTH) for result in results) >= 4
    assert all(np.ptp(result.interval) < 0.05 for result in results)


def test_a_certain_outcome_and_a_constant():
    @pf.mitigate(shot_budget=1000)
    @qml.qnode(qml.device("permfilter.mixed"))
    def circuit():
        qml.X(0)
        return qml.expval(qml.Z(0)), qml.expval(2 * qml.I(0))

    sign, constant = circuit()
    assert holds(sign, -1) and sign.value == pytest.approx(-1, abs=0.01)
    assert constant.value == 2 and constant.interval == (2, 2)


@pytest.mark.parametrize(("fixed", "reason"), [({}, "errors a run"), ({"order": 1}, "Only one copy")])
def test_when_nothing_helps_the_interval_is_wide_and_a_warning_says_why(fixed, reason):
    drowned = qml.add_noise(layered(0), pf.depolarizing_noise(0.1, 0.7))
    with pytest.warns(pf.MitigationWarning, match=reason):
        result = pf.mitigate(drowned, 20_000, seed=0, **fixed)()
    assert holds(result, layered(0)())


def test_several_measurements_and_broadcasting(torch):
    def measure():
        return qml.probs([0, 1]), qml.var(OBSERVABLE)

    batch = np.stack([ANGLES, ANGLES / 2], axis=1)
    truths = qnode("default.qubit", pure_ansatz, measure)(batch)
    results = pf.mitigate(small(measure=measure), 400_000, seed=0)(torch.tensor(batch, requires_grad=True))
    for result, truth in zip(results, truths, strict=True):
        assert result.value.shape == result.interval[0].shape == truth.shape
        assert result.value == pytest.approx(truth, abs=0.04) and holds(result, truth)
    assert results[0].value.sum(axis=1) == pytest.approx([1, 1])


@pytest.mark.parametrize("shape", [lambda z, x: {"z": z, "x": [x]}, lambda z, x: [z, x], lambda z, x: (z, x)])
def test_the_result_has_the_structure_of_the_qnodes(shape):
    circuit = small(measure=lambda: shape(qml.expval(qml.Z(0)), qml.expval(qml.X(1))))
    structures = [qml.pytrees.flatten(run(ANGLES))[1] for run in (circuit, pf.mitigate(circuit, 2000))]
    assert structures[0] == structures[1]
    assert isinstance(pf.mitigate(small(measure=lambda: [qml.expval(qml.Z(0))]), 2000)(ANGLES), list)


@pytest.mark.parametrize("reset", [False, True])
def test_a_state_that_is_mixed_by_design_is_not_purified(reset):
    @qml.qnode(qml.device("permfilter.mixed", seed=0))
    def circuit():
        qml.RY(1.0, 0)
        qml.CNOT([0, 1])
        qml.DepolarizingChannel(0.05, 1)
        qml.measure(0, reset=reset)
        return qml.expval(qml.Z(1))

    result = pf.mitigate(circuit, 200_000, seed=0)()
    assert result.settings["order"] == 1 and result.value == pytest.approx(np.cos(1), abs=0.015)
    with pytest.warns(pf.MitigationWarning, match="measures or resets"):
        pf.mitigate(circuit, 200_000, order=2, seed=0)()


def test_a_batch_is_twirled_against_a_coherent_error_that_follows_its_angles():
    @qml.qnode(qml.device("permfilter.mixed", seed=0))
    def circuit(angle):
        qml.RY(0.9, 0)
        qml.RY(0.6, 1)
        qml.IsingZZ(angle, [0, 1])
        qml.RX(0.5, 0)
        return qml.expval(qml.Z(0))

    error = {qml.noise.op_eq(qml.IsingZZ): lambda op, **_: qml.RY(0.1 * abs(op.data[0]), op.wires[0])}
    angles = np.array([0.8, 1.2])
    result = pf.mitigate(qml.add_noise(circuit, qml.NoiseModel(error)), 10**6, seed=0)(angles)
    assert result.value == pytest.approx(circuit(angles), abs=0.005) and holds(result, circuit(angles))


def test_a_ghz_state_on_five_wires_of_a_noisy_device():
    device = qml.add_noise(qml.device("permfilter.mixed", seed=0), pf.depolarizing_noise(0.005, 0.1))

    @qml.qnode(device)
    def ghz():
        qml.H(0)
        for wire in range(4):
            qml.CNOT([wire, wire + 1])
        return qml.expval(qml.prod(*map(qml.X, range(5))) - 0.5 * qml.Z(0) @ qml.Z(4))

    result = pf.mitigate(ghz, 300_000, seed=0, progress=False)()
    assert result.value == pytest.approx(0.5, abs=0.02) and holds(result, 0.5)


def test_value_and_interval_stay_inside_the_spectrum():
    for seed in range(4):

        @qml.qnode(qml.device("permfilter.mixed", seed=seed))
        def ground_state():
            qml.RY(-3 * np.pi / 4, 0)
            qml.DepolarizingChannel(0.2, 0)
            return qml.expval(qml.X(0) + qml.Z(0))

        result = pf.mitigate(ground_state, 1000, seed=seed)()
        assert result.value >= result.interval[0] == pytest.approx(-np.sqrt(2))


def test_a_few_shots_that_all_agree_do_not_pass_for_an_exact_value():
    @qml.qnode(qml.device("permfilter.mixed", seed=0))
    def circuit():
        qml.RY(0.2, 0)  # 1 shot in 100 reads 1
        return qml.expval(qml.Z(0))

    results = [pf.mitigate(circuit, 60, seed=0)() for _ in range(10)]
    assert all(holds(result, np.cos(0.2)) for result in results)


def test_the_interval_allows_for_damping_on_one_qubit_gates_which_no_twirl_reaches():
    model = qml.NoiseModel({qml.noise.op_eq(qml.RY): qml.noise.partial_wires(qml.AmplitudeDamping, 0.03)})

    @qml.qnode(qml.device("permfilter.mixed", seed=0))
    def circuit():
        qml.RY(0.9, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(1))

    mitigated = pf.mitigate(qml.add_noise(circuit, model), 100_000, seed=0)
    assert sum(holds(mitigated(), np.cos(0.9)) for _ in range(8)) >= 7


def test_the_interval_of_estimate_allows_for_noise_that_is_added_after_it():
    held = 0
    for seed in range(5):
        run = pf.estimate(layered(seed), scale_factors=(1, 3), twirls=8, seed=0, shot_budget=10**6)
        noisy = qml.add_noise(pf.decompose_wide_gates(run), pf.depolarizing_noise(0.001, 0.01))
        held += holds(noisy(), layered(seed)())
    assert held >= 4


def test_the_repr_names_both_uncertainties_and_the_plot_shows_them():
    result = pickle.loads(pickle.dumps(pf.mitigate(small(), 20_000)(ANGLES)))
    assert "sampling error alone" in repr(result) and "bias included" in repr(result)
    axes = Figure().subplots()
    assert result.plot(axes) is axes
    labels = axes.get_legend_handles_labels()[1]
    assert {"raw", "distilled, order 2", "filtered, order 2", "mitigated"} <= set(labels)
    assert axes.get_ylim()[0] < result.interval[0] and result.interval[1] < axes.get_ylim()[1]
    for other in (small(), small(measure=lambda: qml.probs([0]))):
        assert "raw" in pf.estimate(other, 3)(ANGLES).plot(Figure().subplots()).get_legend_handles_labels()[1]


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="needs a shot_budget"):
        pf.mitigate(small())
    with pytest.raises(TypeError, match="no option 'shots'"):
        pf.mitigate(small(), 1000, shots=5)
    with pytest.raises(TypeError, match="takes a QNode"):
        pf.mitigate(pure_ansatz, 1000)
    with pytest.raises(TransformError, match="mitigate cannot follow permutation_filter"):
        pf.mitigate(pf.permutation_filter(small()), 1000)
    with pytest.raises(ValueError, match="too small for a pilot"):
        pf.mitigate(small(), 20)(ANGLES)
    with pytest.raises(TransformError, match="before mitigate"):
        qml.add_noise(pf.mitigate(small(), 1000), NOISES["damping"])(ANGLES)
    with warnings.catch_warnings(action="ignore"), pytest.raises(TransformError, match="differentiated"):
        qml.grad(lambda x: pf.mitigate(small(), 1000)(x).value)(qml.numpy.array(ANGLES))
