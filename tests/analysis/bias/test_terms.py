"""The sizes of the bias terms, against density matrices and against the biases that they stand for."""

from functools import cache

import numpy as np
import pennylane as qml
import pytest
from oracle import density_matrix, mean

import pl_permfilter as pf
from benchmarks import noise_models

WIRES = [0, 1, 2]
WORDS = [qml.Z(0), qml.Z(0) @ qml.Z(2), qml.X(0) @ qml.X(1) @ qml.X(2)]
COEFFICIENTS = np.array([1.0, 0.7, 0.5])
SIZE = np.linalg.norm(COEFFICIENTS)
GATES = [qml.RY(0.9, 0), qml.CNOT([0, 1]), qml.CNOT([1, 2])]
ERROR = 0.04


def ansatz():
    for gate in GATES:
        qml.apply(gate)
    return qml.expval(qml.dot(COEFFICIENTS, WORDS))


def state(error):
    """Return the state under depolarizing CNOTs. Each word then decays exactly as an exponential."""
    noisy = GATES[:1]
    for gate in GATES[1:]:
        noisy += [gate, pf.TwoQubitDepolarizingChannel(error, gate.wires)]
    return density_matrix(noisy, WIRES)


NOISELESS, NOISY = (np.array([mean(state(error), word, WIRES) for word in WORDS]) for error in (0, ERROR))
RATES = np.log(NOISELESS / NOISY)
PARTS = COEFFICIENTS * NOISELESS
RMS_RATE = np.sqrt(PARTS @ RATES**2 / PARTS.sum())
SENSITIVITY = np.sqrt(COEFFICIENTS**2 @ (1 - NOISELESS**2) + 0.1 * SIZE**2)
ERRORS = -np.log((np.trace(state(ERROR) @ state(ERROR)).real - 1 / 8) / (7 / 8)) / 2
COMMON_RATE = PARTS @ RATES / PARTS.sum()


def change_by(shares):
    return np.hypot(np.sum(PARTS * shares), np.linalg.norm(PARTS * shares))


def inference_of(qnode, **options):
    result = pf.mitigate(qnode, 10**8, seed=0, progress=False, **options)()
    return result.record._contents.datasets()[0].inferences[0]


@cache
def with_noise_in_the_circuit():
    circuit = qml.QNode(ansatz, qml.device("permfilter.mixed", seed=0))
    return inference_of(qml.add_noise(circuit, pf.depolarizing_noise(0, ERROR)))


def row_of(inference, method, scales):
    return [(type(each).__name__, each.scales) for each in inference.methods].index((method, scales))


def size_of(inference, method, scales, term):
    return SIZE * inference.term_sizes[0, row_of(inference, method, scales), inference.terms.index(term)]


def bias_of(inference, method, scales):
    return SIZE * inference.values[0, row_of(inference, method, scales)] - PARTS.sum()


FILTER_SIGNAL = np.hypot(SIZE, PARTS.sum())
FILTER_FLOOR = ERRORS * SENSITIVITY / 2**0.75


@pytest.mark.parametrize(
    ("method", "scales", "term", "expected"),
    [
        ("Raw", (1,), "decay", COEFFICIENTS @ (NOISELESS - NOISY)),
        ("ZneByWord", (1, 3), "folding", RMS_RATE * SENSITIVITY),
        ("ZneByWord", (1, 3), "folding, few layers", change_by(RATES) / (2 / 3)),
        ("ZneByWord", (1, 5), "curvature", 2.5 * change_by(RATES**2)),
        ("ZneByWord", (1, 5), "higher orders: (1.0, 5.0)", 25 * RMS_RATE**3 * SIZE),
        ("ZneByWord", (1, 2), "uneven folds: (1.0, 2.0)", RMS_RATE * SIZE / np.sqrt(2)),
        ("ZneBySum", (1, 3), "rates: exponential", 1.5 * change_by((RATES - COMMON_RATE) ** 2)),
        ("Filtered", (1,), "floor of a filter", FILTER_FLOOR),
        ("Filtered", (1, 2), "unscaled floor", FILTER_FLOOR),
        ("Filtered", (1,), "other eigenvectors", ERRORS**2 * FILTER_SIGNAL),
        ("Filtered", (1, 2), "other eigenvectors", -2 * ERRORS**2 * FILTER_SIGNAL),
    ],
)
def test_a_term_has_the_size_that_the_density_matrix_gives(method, scales, term, expected):
    assert size_of(with_noise_in_the_circuit(), method, scales, term) == pytest.approx(expected, rel=0.1)


def test_the_term_for_unequal_rates_is_about_the_bias_of_one_common_rate():
    inference = with_noise_in_the_circuit()
    size = size_of(inference, "ZneBySum", (1, 5), "rates: exponential")
    assert 0.5 * size < -bias_of(inference, "ZneBySum", (1, 5)) < size


def test_the_term_for_drift_between_batches_is_the_bias_that_it_causes():
    first, later = (pf.depolarizing_noise(0, error) for error in (ERROR, 1.4 * ERROR))
    device = noise_models.drifting_device(first, later, 0)
    inference = inference_of(qml.QNode(ansatz, device), order=1)
    bias = bias_of(inference, "ZneByWord", (1, 5))
    assert abs(bias) > 0.002
    assert -size_of(inference, "ZneByWord", (1, 5), "batches") == pytest.approx(bias, rel=0.3)
