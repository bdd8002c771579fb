"""A broadcast batch stays one tape on ``permfilter.mixed``, and gives what each input gives alone."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import ANGLES, OBSERVABLE, finite_differences, noisy_ansatz, qnode

import pl_permfilter as pf

BATCH = np.stack([ANGLES, ANGLES / 2, -ANGLES[::-1]], axis=1)


def several():
    return qml.expval(OBSERVABLE), qml.probs([1, 0]), qml.var(qml.Z(0) + qml.X(1)), qml.expval(qml.I(0))


@pytest.mark.parametrize(
    "options",
    [
        {"order": 1},
        {"order": 2},
        {"order": 3},
        {"order": 3, "design": "vd", "scheme": "reset"},
        {"design": pf.PermutationFilter([0.02]), "scheme": "controlled"},
        {"order": 2, "design": "type1", "calibrate": True},
        {"scheme": "ancilla-free", "calibrate": True},
        {"scale_factors": (1, 3), "twirls": 2, "seed": 0},
        {"order": 1, "scale_factors": (1, 3), "extrapolate": "exponential"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The moments show")
def test_each_input_gets_its_own_result(options):
    cost = pf.permutation_filter(qnode("permfilter.mixed", measure=several), **options)
    singles = [cost(angles) for angles in BATCH.T]
    for batched, expected in zip(cost(BATCH), zip(*singles, strict=True), strict=True):
        np.testing.assert_allclose(batched, expected, atol=1e-10)
    assert [np.shape(result) for result in cost(BATCH[:, :1])] == [(1,), (1, 4), (1,), (1,)]


def test_the_batch_is_not_expanded():
    cost = pf.permutation_filter(qnode("permfilter.mixed", measure=lambda: qml.expval(qml.Z(0))))
    assert len(qml.workflow.construct_batch(cost, level="user")(BATCH)[0]) == 2


@pytest.mark.parametrize("diff_method", ["best", "parameter-shift", "finite-diff"])
@pytest.mark.parametrize("order", [2, 3])
def test_gradients_by_the_inputs(diff_method, order):
    cost = pf.permutation_filter(qnode("permfilter.mixed", diff_method=diff_method), order)

    def loss(batch):
        return qml.math.sum(cost(batch) * np.array([1, -2, 0.5]))

    assert qml.grad(loss)(qml.numpy.array(BATCH)) == pytest.approx(finite_differences(loss, BATCH), abs=1e-5)


def test_shots_shot_vectors_and_their_gradient():
    raw = qnode(qml.device("permfilter.mixed", seed=0))
    exact = pf.permutation_filter(raw)
    assert pf.permutation_filter(raw, shot_budget=200_000)(BATCH) == pytest.approx(exact(BATCH), abs=0.03)
    for result in qml.set_shots(exact, [50_000, 60_000])(BATCH):
        assert result == pytest.approx(exact(BATCH), abs=0.03)
    sampled, expected = (
        qml.grad(lambda batch, cost=cost: qml.math.sum(cost(batch)))(qml.numpy.array(BATCH))
        for cost in (qml.set_shots(exact, 50_000), exact)
    )
    assert sampled == pytest.approx(expected, abs=0.05)


def test_poor_data_for_one_input_leaves_the_others_alone():
    def ansatz(x):
        noisy_ansatz(ANGLES)
        for wire in range(2, 8):
            qml.RY(x, wire)
            qml.PhaseFlip(0.499, wire)

    cost = pf.virtual_distillation(qnode(qml.device("permfilter.mixed", seed=0), ansatz), shot_budget=6000)
    with pytest.warns(pf.MitigationWarning, match="cannot be told from zero"):
        clear, _ = cost(np.array([0, np.pi / 2]))
    assert clear == pytest.approx(pf.virtual_distillation(qnode("permfilter.mixed"))(ANGLES), abs=0.1)


@given(st.integers(1, 12), st.floats(0.7, 1 - 1e-8))
def test_the_order_2_zero_is_the_mean_noise_eigenvalue(n_wires, dominant):
    mean = (1 - dominant) / (2**n_wires - 1)
    (zero,) = pf.design_filter([1, dominant**2 + (2**n_wires - 1) * mean**2], n_wires).zeros
    assert zero == pytest.approx(mean, rel=1e-6)


def test_a_template_is_decomposed_once_for_all_the_circuits_of_a_call(mocker):
    spy = mocker.spy(qml.BasicEntanglerLayers, "decomposition")
    circuit = qnode("permfilter.mixed", lambda x: qml.BasicEntanglerLayers([x[:2]], [0, 1]))
    counts = []
    for order in (2, 4):
        spy.reset_mock()
        assert pf.permutation_filter(circuit, order)(ANGLES) == pytest.approx(circuit(ANGLES))
        counts.append(spy.call_count)
    assert counts[0] == counts[1]
