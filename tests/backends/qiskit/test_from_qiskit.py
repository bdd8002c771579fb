"""Circuits that come from Qiskit or OpenQASM, and end in measurements."""

import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import SparsePauliOp, Statevector

import pl_permfilter as pf

OBSERVABLE = SparsePauliOp(["ZIZ", "IIZ", "XXX"], [1.0, 0.5, 0.7])


def entangler():
    circuit = QuantumCircuit(3)
    circuit.ry(1.1, 0)
    circuit.cx(0, 2)
    circuit.cx(2, 1)
    circuit.cx(0, 1)
    circuit.cx(0, 1)
    return circuit


def qnode_of(template, device, shots=None):
    observable = qml.from_qiskit_op(OBSERVABLE)

    def circuit():
        template()
        return qml.expval(observable)

    return qml.QNode(circuit, device, shots=shots)


@pytest.mark.parametrize("load", [qml.from_qiskit, lambda circuit: qml.from_qasm(qasm2.dumps(circuit))])
def test_final_measurements_act_as_on_a_simulator(chip, jobs, load):
    template = load(entangler().measure_all(inplace=False))
    device = qml.device("qiskit.remote", wires=3, backend=chip("ManilaV2"))
    options = {"order": 1, "scale_factors": (1, 3), "twirls": 2, "seed": 0}
    result = pf.estimate(qnode_of(template, device, 2000), **options)()
    expected = 1 + 0.5 * np.cos(1.1)  # the measurements leave nothing of XXX
    assert qnode_of(template, qml.device("default.qubit"))() == pytest.approx(expected)
    assert result.value == pytest.approx(expected, abs=4 * result.stderr)
    assert {circuit.count_ops()["measure"] for circuit, _ in jobs[0]} == {2, 6}  # none is repeated for Z


@pytest.mark.slow
def test_the_recipe_keeps_the_order_of_the_qubits(chip):
    circuit = entangler()
    circuit.rx(0.9, 2)
    device = qml.device("qiskit.remote", wires=3, backend=chip("ManilaV2"))
    result = pf.estimate(qnode_of(qml.from_qiskit(circuit), device, 4000), order=1)()
    expected = Statevector(circuit).expectation_value(OBSERVABLE).real
    assert result.value == pytest.approx(expected, abs=4 * result.stderr)
