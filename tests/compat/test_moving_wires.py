"""Any operator can be put on other wires."""

import numpy as np
import pennylane as qml
import pytest
from operator_catalogue import UNITARIES, AngleByLabel, WiresInCode, block
from oracle import ANGLES
from pennylane.exceptions import WireError
from pennylane.tape import QuantumScript
from reminders import reminder

from pl_permfilter.compat.frequencies import parameter_frequencies
from pl_permfilter.compat.moving_wires import Moved, move, on_standard_wires, touched_wires

WIRE_MAP = {wire: f"w{wire}" for wire in range(8)}
WITH_WORK_WIRES = qml.adjoint(qml.ctrl(qml.RY(0.7, 1), [2, 3], work_wires=[0]))


def gates(op):
    (tape,), _ = qml.transforms.decompose(
        QuantumScript([op]), gate_set=qml.gate_sets.ROTATIONS_PLUS_CNOT, strict=False
    )
    return tape.operations


@reminder
def test_map_wires_still_leaves_wires_behind():
    moved = qml.TTN([0, 1], 2, block, 1, [[0.3]]).map_wires(WIRE_MAP)
    changed = type(qml.MultiControlledX([0, 1, 2]).map_wires(WIRE_MAP)) is not qml.MultiControlledX
    assert moved.decomposition()[0].wires != ["w0"] and changed, (
        "map_wires is sounder in this PennyLane: see whether compat/moving_wires.py can shrink."
    )


@pytest.mark.filterwarnings("ignore:Operator .* does not define a decomposition")
@pytest.mark.parametrize("name", UNITARIES)
def test_a_moved_operator_has_the_same_gates_on_the_new_wires(name):
    op = UNITARIES[name](ANGLES)
    moved, before = move(op, WIRE_MAP), gates(op)
    assert type(moved) in (type(op), Moved)
    assert {wire for gate in before for wire in gate.wires} <= set(touched_wires(op))
    for old, new in zip(before, gates(moved), strict=True):
        qml.assert_equal(old.map_wires(WIRE_MAP), new)


def test_a_wrapped_operator_can_be_moved_again_rebound_and_rebuilt():
    twice = move(move(AngleByLabel(0.3, [0, 1]), {0: 2, 1: 3}), {2: "a", 0: "b"})
    rebuilt = qml.pytrees.unflatten(*qml.pytrees.flatten(qml.ops.functions.bind_new_parameters(twice, [0.5])))
    assert rebuilt.decomposition() == [qml.RY(0.5, "a"), qml.RY(1.0, 3)]


def test_wrapped_operators_on_different_wires_are_not_cached_as_one():
    first, second = (move(AngleByLabel(0.3, [0, 1]), {0: 2, 1: wire}) for wire in (3, 4))
    assert hash(first) != hash(second)
    assert QuantumScript([first]).hash != QuantumScript([second]).hash


def test_a_wrapped_gate_has_the_shift_rule_of_its_base():
    moved = Moved(qml.CRX(0.3, [0, 1]), ((0, 2), (1, 3)))
    np.testing.assert_allclose(parameter_frequencies(moved), [(0.5, 1.0)])


@pytest.mark.parametrize(
    "op",
    [
        qml.MultiControlledX([1, 2, 3, 4], work_wires=[0]),
        qml.ctrl(qml.RY(0.7, 1), [2, 3], work_wires=[0]),
        qml.GroverOperator([1, 2, 3], work_wires=[0]),
        WITH_WORK_WIRES,
        qml.pow(WITH_WORK_WIRES, 0.5),
    ],
    ids=lambda op: op.name,
)
def test_work_wires_are_found_and_moved(op):
    assert 0 in touched_wires(op)
    assert set(touched_wires(move(op, WIRE_MAP))) == {WIRE_MAP[wire] for wire in touched_wires(op)}


def test_a_wire_that_is_not_declared_is_found():
    assert set(touched_wires(WiresInCode(0.3, [0, 1]))) == {0, 1, 2}


def test_a_channel_that_depends_on_its_labels_is_refused():
    class FromTable(qml.operation.Channel):
        compute_kraus_matrices = staticmethod(qml.BitFlip.compute_kraus_matrices)

        def kraus_matrices(self):
            return self.compute_kraus_matrices({0: 0.1}.get(self.wires[0], 0.0))

    with pytest.raises(WireError, match="map_wires method"):
        move(FromTable(wires=0), WIRE_MAP)


def test_standard_wires_make_room_for_work_wires_under_an_adjoint():
    tape = QuantumScript([WITH_WORK_WIRES], [qml.probs()])
    (op,) = on_standard_wires(tape).operations
    assert op.wires == qml.wires.Wires(range(3)) and op.base.work_wires.tolist() == [3]
    np.testing.assert_allclose(op.matrix(), WITH_WORK_WIRES.matrix())


@reminder
def test_map_to_standard_wires_still_misses_them():
    try:
        QuantumScript([WITH_WORK_WIRES], [qml.probs()]).map_to_standard_wires()
    except ValueError:
        return
    pytest.fail("map_to_standard_wires finds these work wires: delete on_standard_wires.")
