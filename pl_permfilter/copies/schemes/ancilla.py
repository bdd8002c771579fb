"""``"ancilla"``: a controlled cyclic shift of n registers, and all of them are read."""

from collections.abc import Sequence

import pennylane as qml

from ...readout.groups import Group
from ..registers import Copies
from ..trace_circuit import TraceCircuit
from .common import Reset, controlled_shift, joint_readouts


def circuits(copies: Copies, order: int, groups: Sequence[Group], _: Reset) -> list[TraceCircuit]:
    registers = copies.registers[:order]
    ancilla = [copies.ancilla]
    parts = [*registers, qml.H(ancilla), controlled_shift(copies, registers), qml.H(ancilla)]
    return joint_readouts(copies, order, parts, registers, groups)
