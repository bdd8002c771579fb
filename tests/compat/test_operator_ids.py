"""The package's operators can be made whether or not PennyLane's take an id."""

import pennylane as qml
import pytest
from pennylane.operation import Operation, Operator
from reminders import reminder

import pl_permfilter as pf
from pl_permfilter.compat.operator_ids import operators_take_ids

MAKERS = [
    lambda **options: pf.CyclicShift([[0], [1]], **options),
    lambda **options: pf.TwoQubitDepolarizingChannel(0.1, [0, 1], **options),
]


@reminder
def test_pennylane_still_takes_an_id():
    assert operators_take_ids(), "Operators have no id any more: delete compat/operator_ids.py."


@pytest.mark.skipif(not operators_take_ids(), reason="operators have no id in this PennyLane")
@pytest.mark.filterwarnings("ignore:.*'id' argument is deprecated")
@pytest.mark.parametrize("make", MAKERS)
def test_an_id_is_passed_on(make):
    assert make(id="mine").id == "mine"


@pytest.mark.parametrize("make", MAKERS)
def test_with_a_pennylane_that_takes_none(make, monkeypatch):
    initialise = Operator.__init__
    for kind in (Operator, Operation):
        monkeypatch.setattr(kind, "__init__", lambda self, *data, wires: initialise(self, *data, wires=wires))
    assert make().wires == make(id="mine").wires == qml.wires.Wires([0, 1])
