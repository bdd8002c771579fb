"""The faults of PennyLane that "Sharp bits" lists are still there, and its remedies work."""

import numpy as np
import pennylane as qml
import pytest
from reminders import reminder

GONE = "PennyLane has mended this: take it out of docs/mitigation/explanation/sharp-bits.md."
TIME = 0.4
DERIVATIVE = -np.sqrt(8) * np.sin(np.sqrt(8) * TIME)  # of ⟨Z⟩ under X + Y


def on_default_qubit(circuit, **options):
    return qml.QNode(circuit, qml.device("default.qubit"), **options)


def evolved(evolve):
    return on_default_qubit(lambda t: (evolve(qml.X(0) + qml.Y(0), t), qml.expval(qml.Z(0)))[1])


@reminder
def test_the_gradient_of_evolve_under_autograd():
    assert qml.grad(evolved(qml.evolve))(qml.numpy.array(TIME)) == pytest.approx(4 * DERIVATIVE), GONE


def test_the_remedies_for_the_gradient_of_evolve(torch):
    trotter = evolved(lambda terms, t: qml.TrotterProduct(terms, -t, n=8, order=2))
    assert qml.grad(trotter)(qml.numpy.array(TIME)) == pytest.approx(DERIVATIVE, abs=0.01)
    time = torch.tensor(TIME, dtype=torch.float64, requires_grad=True)
    evolved(qml.evolve)(time).backward()
    assert time.grad.item() == pytest.approx(DERIVATIVE)


@reminder
def test_a_coefficient_of_one_in_dot():
    def slopes(combine):
        cost = on_default_qubit(lambda weights: qml.expval(combine(weights, [qml.Z(0), qml.Z(1)])))
        return qml.grad(cost)(qml.numpy.array([1.0, 2.0])).tolist()

    assert slopes(qml.dot) == [0, 1], GONE
    assert slopes(qml.Hamiltonian) == [1, 1]


@reminder
def test_the_cache_under_print_options():
    tapes = [
        qml.tape.QuantumScript([qml.IsingXX(np.array(x), [0, 1])], [qml.probs()]) for x in (0.501, 0.504)
    ]
    with np.printoptions(precision=2):
        assert tapes[0].hash == tapes[1].hash, GONE
