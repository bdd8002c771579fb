"""The known classes are as plain as the shortcuts presume."""

import pennylane as qml
import pytest
from operator_catalogue import OPERATORS, OverRotated
from oracle import ANGLES

from pl_permfilter.compat.known_gates import is_known

KNOWN = [name for name in OPERATORS if is_known(getattr(qml, name, None))]


@pytest.mark.parametrize("name", KNOWN)
def test_map_wires_moves_all_of_a_known_gate(name):
    op, wire_map = OPERATORS[name](ANGLES), {wire: wire + 10 for wire in range(4)}
    moved = op.map_wires(wire_map)
    parts = moved.decomposition() if moved.has_decomposition else []
    assert type(moved) is type(op) and all(wire >= 10 for part in [moved, *parts] for wire in part.wires), (
        f"{name} hides wires in this PennyLane: take it off the list of known gates."
    )


def test_a_subclass_is_not_known():
    assert is_known(qml.RX) and not is_known(OverRotated)
