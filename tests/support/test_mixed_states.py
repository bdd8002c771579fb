"""A state that is mixed on purpose is recognised, and is not purified."""

import numpy as np
import pennylane as qml
import pytest

import pl_permfilter as pf
from pl_permfilter.support.mixed_states import is_mixed_by_design

PROJECTORS = [np.diag([1.0, 0]), np.diag([0, 1.0])]


class Discard(qml.operation.Operation):
    @staticmethod
    def compute_decomposition(wires):
        return qml.measure(wires[0], reset=True).measurements


class Turn(qml.operation.Operation):
    @staticmethod
    def compute_decomposition(wires):
        return [qml.H(wires[0])]


@qml.templates.Subroutine
def measuring_subroutine(wires):
    qml.measure(wires[0])


MIXING = {
    "measurement": lambda: qml.measure(1),
    "measurement and reset": lambda: qml.measure(0, reset=True),
    "Pauli measurement": lambda: qml.pauli_measure("X", 2),
    "density matrix": lambda: qml.QubitDensityMatrix(np.diag([0.8, 0.2]), 2),
    "reset to 0": lambda: qml.ResetError(1, 0, 1),
    "reset to 1": lambda: qml.ResetError(0, 1, 1),
    "random bit": lambda: qml.ResetError(0.3, 0.7, 2),
    "full damping": lambda: qml.AmplitudeDamping(1, 1),
    "thermal state": lambda: qml.GeneralizedAmplitudeDamping(1, 0.3, 2),
    "full dephasing": lambda: qml.PhaseDamping(1.0, 1),
    "random phase": lambda: qml.PhaseFlip(0.5, 1),
    "coin toss": lambda: qml.PauliError("XX", 0.5, [1, 2]),
    "fully mixed wire": lambda: qml.DepolarizingChannel(0.75, 2),
    "projectors": lambda: qml.QubitChannel(PROJECTORS, 1),
    "own operator": lambda: Discard(1),
    "product": lambda: qml.prod(qml.X(0), Discard(1)),
    "conditional": lambda: qml.cond(qml.measure(2) == 0, qml.ResetError)(1, 0, 1),
    "subroutine": lambda: measuring_subroutine([1]),
}
PURE = {
    "reset of a fresh wire": lambda: [qml.measure(2, reset=True) for _ in range(2)],
    "own reset of a fresh wire": lambda: Discard(2),
    "pure density matrix": lambda: qml.QubitDensityMatrix(np.full((2, 2), 0.5), 2),
    "reset error": lambda: qml.ResetError(0.1, 0, 1),
    "strong noise": lambda: qml.QubitChannel(qml.BitFlip.compute_kraus_matrices(0.6), 1),
    "own gate": lambda: qml.adjoint(Turn(1)),
    "template": lambda: qml.QFT([0, 1]),
}


@pytest.mark.parametrize("name", MIXING | PURE)
def test_each_way_of_mixing_a_state_is_recognised(name):
    with qml.tape.QuantumTape() as tape:
        qml.H(0)
        qml.CNOT([0, 1])
        qml.Barrier([2])
        (MIXING | PURE)[name]()
    assert is_mixed_by_design(tape.operations) is (name in MIXING)


@pytest.mark.parametrize(
    "prepare",
    [
        lambda: qml.QubitDensityMatrix(np.diag([0.8, 0.2]) + 0j, 0),
        lambda: (qml.RY(np.arccos(0.6), 0), qml.PhaseDamping(1.0, 0)),
        lambda: (qml.RY(np.arccos(0.6), 0), qml.CNOT([0, 2]), qml.AmplitudeDamping(1.0, 2)),
        lambda: (qml.RY(np.arccos(0.6), 0), qml.CNOT([0, 2]), Discard(2)),
    ],
)
def test_mitigate_leaves_it_mixed_and_a_filter_warns(prepare):
    @qml.qnode(qml.device("permfilter.mixed", seed=0))
    def circuit():
        prepare()
        qml.CNOT([0, 1])
        qml.DepolarizingChannel(0.05, 1)
        return qml.expval(qml.Z(1))

    result = pf.mitigate(circuit, 200_000, seed=0)()
    assert result.settings["order"] == 1
    assert result.value == pytest.approx(0.6, abs=0.015)
    with pytest.warns(pf.MitigationWarning, match="may be mixed"):
        pf.permutation_filter(circuit)()
