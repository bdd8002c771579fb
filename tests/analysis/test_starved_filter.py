"""A filter whose denominator is lost in shot noise falls back on the raw value."""

import numpy as np
import pennylane as qml
import pytest

import pl_permfilter as pf

pytestmark = pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")


def noisy_qnode(seed, measure, shots=None):
    """Return a QNode whose purity is under 1/64."""

    @qml.qnode(qml.device("permfilter.mixed", seed=seed), shots=shots)
    def circuit(x):
        qml.RY(x, 0)
        qml.CNOT([0, 1])
        qml.BitFlip(0.1, 0)
        for wire in range(2, 8):
            qml.BitFlip(0.5, wire)
        return measure()

    return circuit


def probabilities():
    return qml.probs(wires=[0, 1])


def words():
    return qml.expval(qml.X(0) @ qml.X(1)), qml.expval(qml.Z(1)), qml.expval(qml.Z(0) @ qml.Z(1))


@pytest.mark.parametrize("options", [{}, {"design": "vd"}, {"order": 3, "scheme": "reset"}])
def test_probabilities_are_as_near_the_raw_ones_as_a_plain_run(options):
    angles = np.array([0.4, 2.0])
    ones = np.sin(angles / 2) ** 2
    exact = np.transpose([0.9 * (1 - ones), 0.1 * ones, 0.1 * (1 - ones), 0.9 * ones])
    filters = [
        pf.permutation_filter(noisy_qnode(s, probabilities), shot_budget=600, **options) for s in range(6)
    ]
    errors = abs(np.array([filtered(angles) for filtered in filters]) - exact)
    assert np.median(errors) < 0.25 / np.sqrt(600)


@pytest.mark.parametrize(
    ("transform", "shots", "options", "tolerance"),
    [
        (pf.estimate, None, {"shot_budget": 600}, 0.04),
        (pf.permutation_filter, None, {"shot_budget": 600}, 0.16),  # order 1 has about 25 shots a basis
        (pf.permutation_filter, 300, {"scheme": "controlled"}, 0.04),
    ],
)
def test_expectation_values_are_near_the_raw_ones(transform, shots, options, tolerance):
    results = [transform(noisy_qnode(seed, words, shots), **options)(1.0) for seed in range(8)]
    values = np.array([[getattr(each, "value", each) for each in result] for result in results])
    assert np.median(abs(values - [np.sin(1), np.cos(1), 0.8])) < tolerance


@pytest.mark.slow
def test_the_detector_decides_about_as_well_as_without_it():
    raw_errors = 0
    filtered_errors = 0
    for seed in range(100):
        problem, _, bits = pf.mimo.random_transmission(4, 4, noise_variance=0.1, seed=seed)
        options = {"noise": problem.gate_noise(10, 3), "shot_budget": 1000, "seed": seed}
        raw_errors += np.sum(pf.mimo.detect(problem, **options).bits != bits)
        filtered_errors += np.sum(pf.mimo.detect(problem, mitigation="filter", **options).bits != bits)
    assert filtered_errors <= 2 * raw_errors


def test_the_warning_names_a_budget():
    with pytest.warns(pf.MitigationWarning, match=r"Use a shot_budget of (about|at least) \d+, or a lower"):
        pf.permutation_filter(noisy_qnode(0, words), shot_budget=600)(0.4)
