"""The detector on noisy gates, with twirls, the filter's options and ``mitigate``."""

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pl_permfilter as pf
from pl_permfilter import mimo

PROBLEM, _, BITS = mimo.random_transmission(2, 2, seed=5)
ANGLES = PROBLEM.schedule(3, warm_start=True)
IDEAL = mimo.detect(PROBLEM, params=ANGLES).probabilities
DAMPING = PROBLEM.gate_noise(3, 0.3, kind="damping")


def distance(result):
    return abs(result.probabilities - IDEAL).sum()


def test_coherent_noise_turns_each_pair_by_the_angle_of_its_errors():
    gates = qml.tape.make_qscript(PROBLEM.ansatz)(ANGLES).operations
    turn = expm(-1j * np.arcsin(np.sqrt(0.3 / 3)) * np.diag([1, -1, -1, 1]))
    state = np.eye(4)[0]
    for gate in gates:
        state = (turn if len(gate.wires) == 2 else np.eye(4)) @ qml.matrix(gate, wire_order=[0, 1]) @ state
    result = mimo.detect(PROBLEM, params=ANGLES, noise=PROBLEM.gate_noise(3, 0.3, kind="coherent"))
    np.testing.assert_allclose(result.probabilities, abs(state) ** 2, atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"twirls": 3, "order": 3, "design": "type2"},
        {"scheme": "single-copy", "design": "dominant", "twirls": 2},
        {"scale_factors": (1, 2, 3), "extrapolate": "richardson"},
        {"scheme": "ancilla-free", "calibrate": True, "shot_budget": 50_000},
    ],
)
def test_each_option_reaches_the_filter(options):
    @qml.qnode(qml.device("permfilter.mixed", seed=4))
    def circuit():
        PROBLEM.ansatz(ANGLES)
        return qml.probs(wires=[0, 1])

    expected = pf.permutation_filter(qml.add_noise(circuit, DAMPING), seed=4, **options)()
    result = mimo.detect(PROBLEM, params=ANGLES, noise=DAMPING, mitigation="filter", seed=4, **options)
    np.testing.assert_allclose(result.probabilities, expected)


@pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")
@pytest.mark.parametrize(("kind", "strength", "count"), [("damping", 2.5, 10), ("coherent", 0.7, 40)])
def test_twirls_restore_the_decisions_that_noise_changes(kind, strength, count):
    changed = []
    for seed in range(count):
        problem = mimo.random_transmission(4, 4, noise_variance=0.025, seed=seed).problem
        noiseless = mimo.detect(problem).bits
        noisy = {"noise": problem.gate_noise(10, strength, kind=kind), "seed": seed}
        if any(mimo.detect(problem, **noisy).bits != noiseless):
            results = [mimo.detect(problem, twirls=8, mitigation=m, **noisy) for m in (None, "filter")]
            changed.append([any(result.bits != noiseless) for result in results])
    assert len(changed) >= 4 and np.mean(changed, axis=0).max() <= 0.25


def test_the_best_of_twirled_samples_is_one_that_was_drawn():
    problem = mimo.random_transmission(3, 3, seed=1).problem
    costs = problem.hamiltonian.sparse_matrix(range(3)).diagonal().real
    options = {"stages": 1, "warm_start": False, "twirls": 3, "decision": "best", "shots": 3}
    for seed in range(6):
        result = mimo.detect(problem, noise=problem.gate_noise(1, 2), seed=[seed], **options)
        assert result.residual == pytest.approx(costs[result.probabilities > 0.1].min())


@pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"scale_factors": (1, 3)}, {"scheme": "single-copy", "design": "dominant", "shot_budget": 10**5}],
)
def test_a_probability_of_zero_or_less_does_not_become_certainty(options):
    problem = mimo.random_transmission(4, 4, noise_variance=0.4, seed=22).problem
    result = mimo.detect(problem, noise=problem.gate_noise(10, 3), mitigation="filter", seed=0, **options)
    assert abs(result.llrs).max() < 2 * abs(mimo.detect(problem).llrs).max()


def test_the_raw_circuit_has_all_of_a_budget():
    options = {"params": ANGLES, "noise": DAMPING, "seed": 1}
    result = mimo.detect(PROBLEM, shot_budget=1e3, **options)
    np.testing.assert_array_equal(
        result.probabilities, mimo.detect(PROBLEM, shots=1000, **options).probabilities
    )


def test_auto_serves_detect_and_a_batch():
    options = {"params": ANGLES, "noise": DAMPING, "seed": 0}
    result = mimo.detect(PROBLEM, mitigation="auto", shot_budget=200_000, **options)
    assert distance(result) < distance(mimo.detect(PROBLEM, **options)) / 2
    arrays = PROBLEM.channel, [PROBLEM.received]
    batch = mimo.detect_batch(
        *arrays, "qaoa", noise_variance=0.05, mitigation="auto", shots=200_000, **options
    )
    np.testing.assert_allclose(batch.llrs, [result.llrs])


@pytest.mark.parametrize(
    "options", [{"mitigation": "auto", "shot_budget": 200_000}, {"mitigation": "filter", "twirls": 8}]
)
def test_training_sees_the_mitigated_cost(options):
    def history(**options):
        return mimo.train([PROBLEM], params=ANGLES, steps=2, progress=False, **options).history

    ideal, raw, mitigated = history(), history(noise=DAMPING), history(noise=DAMPING, seed=0, **options)
    assert np.all(abs(mitigated - ideal) < abs(raw - ideal) / 2)


@pytest.mark.parametrize("scheme", ["ancilla-free", "single-copy"])
def test_the_recipe_for_ibm_hardware(scheme):
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    backend.set_options(seed_simulator=0)
    device = qml.device("qiskit.remote", wires=2, backend=backend, seed_transpiler=0)
    options = {"params": ANGLES, "device": device, "shots": 20_000}
    recipe = {"mitigation": "filter", "scheme": scheme, "calibrate": True, "twirls": 2, "seed": 0}
    result = mimo.detect(PROBLEM, **options, **recipe)
    assert (
        list(result.bits) == list(BITS) and distance(result) < distance(mimo.detect(PROBLEM, **options)) / 2
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"mitigation": "auto"}, ValueError, "Give shot_budget"),
        ({"calibrate": True}, ValueError, "calibrate .* need mitigation"),
        ({"twirls": 2, "order": 2}, ValueError, "order .* need mitigation"),
        ({"twirls": -1}, ValueError, "twirls"),
        ({"mitigation": "filter", "twirl": 2}, TypeError, "no option 'twirl'.*twirls"),
        (
            {"mitigation": "filter", "seed": 1, "device": qml.device("default.mixed")},
            ValueError,
            "qml.device",
        ),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        mimo.detect(PROBLEM, **options)
