"""A calibration circuit has nothing to train, and is differentiated without a warning."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, pure_ansatz, qnode

import pl_permfilter as pf


def test_pennylane_still_warns_about_each_such_tape_of_a_batch():
    def cost(x):
        tapes = [qml.tape.QuantumScript([gate], [qml.expval(qml.Z(0))]) for gate in (qml.RX(x, 0), qml.X(0))]
        return sum(qml.execute(tapes, qml.device("default.qubit"), "parameter-shift"))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qml.grad(cost)(qml.numpy.array(0.3))
    assert any("no trainable parameters" in str(warning.message) for warning in caught), (
        "PennyLane no longer warns about these tapes: delete compat/fixed_tapes.py."
    )


@pytest.mark.filterwarnings("error:Attempted to compute the gradient")
@pytest.mark.parametrize("method", ["parameter-shift", "finite-diff"])
@pytest.mark.parametrize("scheme", ["ancilla", "controlled", "ancilla-free"])
def test_a_calibrated_gradient_is_right_and_quiet(method, scheme):
    plain = qnode("default.qubit", pure_ansatz, lambda: qml.expval(qml.Z(1)), diff_method=method)
    cost, x = pf.permutation_filter(plain, scheme=scheme, calibrate=True), qml.numpy.array(ANGLES)
    np.testing.assert_allclose(qml.grad(cost)(x), qml.grad(plain)(x), atol=1e-5)
