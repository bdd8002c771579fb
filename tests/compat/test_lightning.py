"""If one of these fails, Lightning's bindings have changed: update compat/lightning.py."""

import numpy as np
import pennylane as qml
import pytest

from pl_permfilter.compat import lightning

QUBITS = [3, 0, 4]


def check(call_for, matrix):
    state = np.random.default_rng(0).normal(size=(32, 2)) @ [1, 1j]
    vector = lightning.StateVector(5)
    vector.write(state)
    vector.run([call_for(vector)])
    assert np.allclose(vector.read(), matrix @ state), (
        "Lightning no longer acts as compat/lightning.py expects"
    )


@pytest.mark.parametrize("kind", sorted(lightning.KERNELS, key=lambda kind: kind.__name__))
def test_each_kernel_acts_as_pennylanes_gate(kind):
    n_wires = 3 if kind is qml.MultiRZ else kind.num_wires
    op = kind(*[0.3, -1.1, 2.0][: kind.num_params], wires=QUBITS[:n_wires])
    check(lambda _: lightning.kernel_call(op, op.wires), op.matrix(range(5)))


@pytest.mark.parametrize("n_qubits", [1, 2, 3])
def test_a_matrix_need_not_be_unitary(n_qubits):
    matrix, qubits = (
        np.random.default_rng(1).normal(size=(2**n_qubits,) * 2 + (2,)) @ [1, 1j],
        QUBITS[:n_qubits],
    )
    check(lambda _: lightning.matrix_call(matrix, qubits), qml.math.expand_matrix(matrix, qubits, range(5)))


def test_controlled_x():
    op = qml.MultiControlledX(QUBITS, control_values=[0, 1])
    check(lambda _: lightning.controlled_x_call([0, 1], QUBITS), op.matrix(range(5)))


def test_a_table_permutes_and_then_scales():
    factors, sources = np.arange(32) * 1j, np.roll(np.arange(32), 5)
    check(lambda vector: vector.table_call(factors, sources), factors[:, None] * np.eye(32)[sources])
