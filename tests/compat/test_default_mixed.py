"""Each fault of default.mixed that a tape of copies avoids."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

from pl_permfilter.compat.default_mixed import DefaultMixedSafeTape

UNCALLED = "default.mixed no longer calls map_to_standard_wires last: update compat/default_mixed.py."


def run(kind, operations, measurement):
    return qml.execute([kind(operations, [measurement])], qml.device("default.mixed"), "backprop")[0]


def fixed(what):
    return f"default.mixed {what}: delete that part of compat/default_mixed.py."


@pytest.mark.parametrize(
    ("before", "expected"),
    [([qml.X(0)], -0.28), ([qml.H(1), qml.ResetError(1, 0, 1)], -0.28), ([qml.X(1)], 0.28)],
)
def test_a_preparation_after_other_gates(before, expected):
    circuit = [*before, qml.StatePrep(np.array([0.6, 0.8]), 1)], qml.expval(qml.Z(1))
    assert run(DefaultMixedSafeTape, *circuit) == pytest.approx(expected), UNCALLED
    try:
        run(QuantumScript, *circuit)
    except qml.exceptions.MatrixUndefinedError:
        return
    pytest.fail(fixed("runs a later preparation"))


def test_a_density_matrix_on_all_wires_in_another_order():
    circuit = [qml.Z(0), qml.QubitDensityMatrix(np.diag([0, 1.0, 0, 0]), [1, 0])], qml.expval(qml.Z(0))
    assert run(DefaultMixedSafeTape, *circuit) == pytest.approx(-1), UNCALLED
    assert run(QuantumScript, *circuit) == pytest.approx(1), fixed("follows the order of the wires")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("measurement", "weight"), [(qml.expval(qml.Z(0) @ qml.Z(1)), 1), (qml.probs([1, 0]), 0.5)]
)
def test_a_gradient_beside_a_probability_of_zero(measurement, weight):
    def slope(kind):
        def cost(x):
            return qml.math.reshape(run(kind, [qml.RX(x, 0), qml.Z(1)], measurement), (-1,))[0]

        return qml.grad(cost)(qml.numpy.array(0.3))

    assert slope(DefaultMixedSafeTape) == pytest.approx(-weight * np.sin(0.3)), UNCALLED
    assert np.isnan(slope(QuantumScript)), fixed("differentiates a probability of zero")
