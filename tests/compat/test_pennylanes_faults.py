"""The faults of PennyLane that "Sharp bits" lists are still there, and its remedies work."""

import numpy as np
import pennylane as qml
import pytest

GONE = "PennyLane has mended this: take it out of docs/mitigation/explanation/sharp-bits.md."


def on_default_qubit(circuit, **options):
    return qml.QNode(circuit, qml.device("default.qubit"), **options)


def test_the_gradient_of_evolve_under_autograd(torch):
    def cost(evolve):
        return on_default_qubit(lambda t: (evolve(qml.X(0) + qml.Y(0), t), qml.expval(qml.Z(0)))[1])

    expected, time = -np.sqrt(8) * np.sin(np.sqrt(8) * 0.4), qml.numpy.array(0.4)
    assert qml.grad(cost(qml.evolve))(time) == pytest.approx(4 * expected), GONE
    trotter = cost(lambda terms, t: qml.TrotterProduct(terms, -t, n=8, order=2))
    assert qml.grad(trotter)(time) == pytest.approx(expected, abs=0.01)
    cost(qml.evolve)(t := torch.tensor(0.4, dtype=torch.float64, requires_grad=True)).backward()
    assert t.grad.item() == pytest.approx(expected)


def test_a_coefficient_of_one_in_dot():
    def slopes(combine):
        cost = on_default_qubit(lambda weights: qml.expval(combine(weights, [qml.Z(0), qml.Z(1)])))
        return qml.grad(cost)(qml.numpy.array([1.0, 2.0])).tolist()

    assert slopes(qml.dot) == [0, 1], GONE
    assert slopes(qml.Hamiltonian) == [1, 1]


def test_the_cache_under_print_options():
    tapes = [
        qml.tape.QuantumScript([qml.IsingXX(np.array(x), [0, 1])], [qml.probs()]) for x in (0.501, 0.504)
    ]
    with np.printoptions(precision=2):
        assert tapes[0].hash == tapes[1].hash, GONE
