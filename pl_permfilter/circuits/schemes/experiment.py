"""What a scheme hands back, and the parts that several schemes use."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pennylane as qml
from pennylane.operation import Operator

from ...repeats import Part
from ...tapes import Wire
from ..groups import Group
from ..readout import Readout, RegisterReadout
from ..registers import Copies, Register
from ..shift import CyclicShift


@dataclass(frozen=True)
class Experiment:
    """One circuit. Each register among its ``parts`` stands for a preparation of that register.

    Its readings are Tr ρⁿ, if it ``has_moment``, and then Tr ρⁿP for the words of ``group``.
    """

    order: int
    parts: Sequence[Register | Operator]
    readout: Readout
    group: Group
    has_moment: bool

    def prepared(self, prepare: Callable[[Register], Sequence[Part]]) -> list[Part]:
        """The parts, with what ``prepare`` gives in the place of each register."""
        return [
            own for part in self.parts for own in (prepare(part) if isinstance(part, Register) else [part])
        ]


Reset = Callable[[Wire], Operator]


@dataclass(frozen=True)
class Scheme:
    """``experiments(copies, order, groups, reset)`` lists the circuits of one order, from 2 up."""

    experiments: Callable[[Copies, int, Sequence[Group], Reset], list[Experiment]]
    max_registers: int | None = None
    has_ancilla: bool = True

    def n_registers(self, order: int) -> int:
        return min(order, self.max_registers or order)


def twins(copies: Copies, register: Register, wires: Iterable[Wire]) -> list[Wire]:
    """The wires of ``register`` that stand for the user's ``wires``."""
    twin = dict(zip(copies.registers[0].wires, register.wires, strict=True))
    return [twin[wire] for wire in wires]


def controlled_shift(copies: Copies, registers: Sequence[Register]) -> Operator:
    return qml.ctrl(CyclicShift([register.wires for register in registers]), [copies.ancilla])


def plain(copies: Copies, groups: Sequence[Group]) -> list[Experiment]:
    """Order 1, which is the same in every scheme."""
    return [
        Experiment(1, copies.registers[:1], RegisterReadout((), [list(group.basis)], group), group, False)
        for group in groups
        if group.basis
    ]


def joint_readouts(
    copies: Copies, order: int, parts: list, registers: Sequence[Register], groups: Sequence[Group]
) -> list[Experiment]:
    """For each group, a circuit that reads the ancilla and all of ``registers``."""
    experiments = []
    for group in groups:
        wires = [twins(copies, register, group.basis) for register in registers]
        readout = RegisterReadout((copies.ancilla,), wires, group)
        experiments.append(Experiment(order, parts, readout, group, has_moment=True))
    return experiments
