"""``"single-copy"``: one copy is read in all 3^q Pauli bases, and the powers of ρ are computed from that.

The idea is known as shadow distillation: Seif and others, PRX Quantum 4, 010303 (2023).
"""

from collections.abc import Sequence

from ...readout.groups import Group
from ...readout.readout import Readout
from ...readout.trace_map import Kind
from ..registers import Copies
from ..trace_circuit import TraceCircuit
from .common import Reset

MOST_WIRES = 8


def check_width(n_wires: int) -> None:
    if n_wires > MOST_WIRES:
        raise ValueError(
            f'scheme="single-copy" works up to {MOST_WIRES} wires. On {n_wires} it would need '
            f"3^{n_wires} = {3**n_wires} circuits, one for each Pauli basis. Use two copies: "
            'scheme="ancilla-free" on hardware, or scheme="ancilla" in simulation.'
        )


def circuits(copies: Copies, _order: int, _groups: Sequence[Group], _: Reset) -> list[TraceCircuit]:
    (register,) = copies.registers
    readout = Readout.in_all_bases(register.wires)
    return [
        TraceCircuit(kind=Kind.TOMOGRAPHY, order=1, parts=[register], readout=readout, group=Group.of([], []))
    ]
