"""What a scheme is, and the parts that several schemes use."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pennylane as qml
from pennylane.operation import Operator

from ...readout.groups import Group
from ...readout.readout import Readout
from ...readout.trace_map import Kind
from ...support.tape_queries import Wire
from ..registers import Copies, Register
from ..shift import CyclicShift
from ..trace_circuit import TraceCircuit

Reset = Callable[[Wire], Operator]


@dataclass(frozen=True)
class Scheme:
    """``circuits(copies, order, groups, reset)`` lists the circuits of one order, from 2 up.

    It holds at most ``max_registers`` copies at once. If it ``is_tomography``, the circuits of any one
    order give all the orders.
    """

    circuits: Callable[[Copies, int, Sequence[Group], Reset], list[TraceCircuit]]
    max_registers: int | None = None
    has_ancilla: bool = True
    is_tomography: bool = False

    def n_registers(self, order: int) -> int:
        return min(order, self.max_registers or order)


def twins(copies: Copies, register: Register, wires: Iterable[Wire]) -> list[Wire]:
    """Return the wires of ``register`` that stand for the user's ``wires``."""
    twin = dict(zip(copies.registers[0].wires, register.wires, strict=True))
    return [twin[wire] for wire in wires]


def controlled_shift(copies: Copies, registers: Sequence[Register]) -> Operator:
    return qml.ctrl(CyclicShift([register.wires for register in registers]), [copies.ancilla])


def unshifted_circuits(copies: Copies, groups: Sequence[Group]) -> list[TraceCircuit]:
    """Return the circuits of order 1, which are the same in every scheme."""
    return [
        TraceCircuit(
            kind=Kind.COPIES,
            order=1,
            parts=copies.registers[:1],
            readout=Readout.of_registers([], [list(group.basis)], group),
            group=group,
        )
        for group in groups
        if group.basis
    ]


def joint_readouts(
    copies: Copies, order: int, parts: list, registers: Sequence[Register], groups: Sequence[Group]
) -> list[TraceCircuit]:
    """Return a circuit for each group, which reads the ancilla and all of ``registers``."""
    circuits = []
    for group in groups:
        wires = [twins(copies, register, group.basis) for register in registers]
        readout = Readout.of_registers([copies.ancilla], wires, group)
        circuits.append(
            TraceCircuit(
                kind=Kind.COPIES, order=order, parts=parts, readout=readout, group=group, has_moment=True
            )
        )
    return circuits
