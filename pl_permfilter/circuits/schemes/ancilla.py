"""``"ancilla"``: a controlled cyclic shift of n registers, and all of them are read."""

from collections.abc import Sequence

import pennylane as qml

from ..groups import Group
from ..registers import Copies
from .experiment import Experiment, Reset, controlled_shift, joint_readouts


def experiments(copies: Copies, order: int, groups: Sequence[Group], _: Reset) -> list[Experiment]:
    registers, ancilla = copies.registers[:order], [copies.ancilla]
    parts = [*registers, qml.H(ancilla), controlled_shift(copies, registers), qml.H(ancilla)]
    return joint_readouts(copies, order, parts, registers, groups)
