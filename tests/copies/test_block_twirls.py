"""Twirls of the block that joins the copies."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, qnode

import pl_permfilter as pf

ANGLE = 0.12


def after_cnots(error):
    return qml.NoiseModel({qml.noise.op_eq(qml.CNOT): lambda op, **_: error(op.wires)})


COHERENT = after_cnots(lambda wires: qml.IsingXX(ANGLE, wires))
ITS_TWIRL = after_cnots(lambda wires: qml.PauliError("XX", np.sin(ANGLE / 2) ** 2, wires))


def one_qubit(device):
    """It has no two-qubit gate of its own, so all that a model for CNOTs does is to the block."""

    @qml.qnode(device)
    def circuit():
        qml.RX(0.9, 0)
        qml.RY(0.5, 0)
        qml.DepolarizingChannel(0.1, 0)
        return qml.expval(qml.Z(0) + qml.Y(0))

    return circuit


def on_the_device(model, **options):
    return pf.virtual_distillation(
        one_qubit(qml.add_noise(qml.device("permfilter.mixed"), model)), **options
    )()


def afterwards(model, **options):
    mitigated = pf.virtual_distillation(one_qubit(qml.device("permfilter.mixed")), **options)
    return qml.add_noise(pf.decompose_wide_gates(mitigated), model)()


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize(
    ("run", "scheme"),
    [(on_the_device, "ancilla-free"), (afterwards, "ancilla-free"), (afterwards, "ancilla")],
)
def test_coherent_error_in_the_block_becomes_pauli_noise(run, scheme, calibrate):
    options = {"scheme": scheme, "calibrate": calibrate}
    expected = run(ITS_TWIRL, **options)
    untwirled = run(COHERENT, **options)
    assert abs(run(COHERENT, twirls=16, seed=0, **options) - expected) < abs(untwirled - expected) / 4


@pytest.mark.parametrize(("scheme", "order"), [("ancilla-free", 2), ("controlled", 2), ("reset", 3)])
def test_a_twirled_block_does_what_the_plain_one_does(scheme, order):
    circuit = qnode("permfilter.mixed", lambda x: [qml.RX(x[0], 0), qml.RY(x[1], 1), qml.BitFlip(0.1, 0)])
    twirled = pf.virtual_distillation(circuit, order, scheme=scheme, twirls=2, seed=1, calibrate=True)
    expected = pf.virtual_distillation(circuit, order)(ANGLES)
    assert pf.decompose_wide_gates(twirled)(ANGLES) == pytest.approx(expected, abs=1e-10)


def test_a_simulator_gets_its_controlled_shift_whole():
    twirled = pf.virtual_distillation(qnode("permfilter.mixed"), twirls=4, calibrate=True)
    tapes, _ = qml.workflow.construct_batch(twirled, level="user")(ANGLES)
    assert all(sum(len(op.wires) == 5 for op in tape.operations) == 1 for tape in tapes)


def test_a_twirled_calibration_is_still_run_once():
    device = qml.add_noise(qml.device("default.mixed"), COHERENT)
    twirled = pf.virtual_distillation(one_qubit(device), scheme="ancilla-free", calibrate=True, twirls=8)
    with qml.Tracker(device) as tracker:
        twirled()
        first = tracker.totals["executions"]
        twirled()
    assert (first, tracker.totals["executions"] - first) == (2 * 8 + 2 * 8 + 8, 2 * 8)
