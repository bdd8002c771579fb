"""Which traces each circuit reads. The analysis knows nothing else of the circuits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..support.autodiff import Tensor
from ..support.tape_queries import Wire
from .correction import corrected_factors, readout_inverses
from .groups import Group
from .pauli_expansion import PauliExpansion
from .readout import Readout


class Kind(StrEnum):
    """What the bits of a circuit stand for."""

    COPIES = "copies"  # an ancilla above order 1, and then each register in the basis of the group
    CONTROLLED = "controlled"  # an ancilla alone, which has controlled one word
    PAIRS = "pairs"  # each wire together with its twin in a second copy
    TOMOGRAPHY = "tomography"  # one copy in each of the 3^q bases
    READOUT_CHECK = "readout check"  # every wire that any circuit reads, in a known bit string


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitMap:
    """The traces of one circuit: Tr ρⁿ if it ``has_moment``, and then Tr ρⁿP for the words P of ``group``.

    Tomography has order 1 and an empty group. Its traces are the means of all 4^q words.

    Attributes:
        order: n.
        calibrates: Whether it prepares a state whose traces are known, in place of the user's.
        twirls_block: Whether twirls reach the gates that join its copies.
    """

    kind: Kind
    order: int
    readout: Readout
    group: Group
    has_moment: bool = False
    calibrates: bool = False
    twirls_block: bool = False

    @property
    def columns(self) -> np.ndarray:
        """The number of each of its words among all the words."""
        return self.group.columns

    @property
    def n_traces(self) -> int:
        return self.readout.n_traces

    @property
    def n_bases(self) -> int:
        return len(self.readout.bases)

    @property
    def is_tomography(self) -> bool:
        return self.kind is Kind.TOMOGRAPHY

    @property
    def signature(self) -> tuple:
        """What two circuits must share for their counts to be pooled."""
        return self.kind, self.order, list(self.readout.wires), self.readout.bases[0], self.columns.tolist()

    def without_gates(self) -> "CircuitMap":
        """Return the map alone, without what a subclass adds."""
        return CircuitMap(**{field.name: getattr(self, field.name) for field in fields(CircuitMap)})


def readout_of(
    kind: Kind,
    qubits: Sequence[Wire],
    group: Group,
    *,
    wires: Sequence[Wire],
    n_registers: int,
    has_moment: bool,
) -> Readout:
    """Make the readout of a circuit again, or one for other words in the same basis.

    Args:
        qubits: The device's wires that are read, in the order of the bits.
        wires: The user's wires that ρ describes.
        n_registers: The copies that are read, in a circuit of the kind ``COPIES``.
    """
    if kind is Kind.TOMOGRAPHY:
        return Readout.in_all_bases(qubits)
    if kind is Kind.READOUT_CHECK:
        return Readout.of_each_wire(qubits)
    if kind is Kind.CONTROLLED:
        return Readout.of_registers(qubits, [[]], Group.of([], []))
    if kind is Kind.PAIRS:
        return Readout.of_pairs(qubits, [wires.index(wire) for wire in group.basis], group, has_moment)
    n_ancillas = int(has_moment)
    size = len(group.basis)
    starts = [n_ancillas + register * size for register in range(n_registers)]
    return Readout.of_registers(qubits[:n_ancillas], [qubits[i : i + size] for i in starts], group)


@dataclass(frozen=True, eq=False, kw_only=True)
class TraceMap:
    """The circuits of one scheme: those on the user's state first, and then any that calibrate.

    Attributes:
        wires: The user's wires that ρ describes.
        expansion: The user's measurements, as functions of the means of Pauli words.
        calibrations: For the index of a circuit, the index of the one that calibrates it.
        samples_states: Whether the device averages random trajectories.
    """

    wires: Sequence[Wire]
    expansion: PauliExpansion
    circuits: Sequence[CircuitMap]
    calibrations: Mapping[int, int] = field(default_factory=dict)
    samples_states: bool = False

    @property
    def n_wires(self) -> int:
        return len(self.wires)

    @cached_property
    def tomography(self) -> int | None:
        """The index of the circuit that reads one copy in all bases, and so serves every order; or None."""
        return next((i for i, circuit in enumerate(self.circuits) if circuit.is_tomography), None)

    @cached_property
    def readout_checks(self) -> list[int]:
        """The indices of the circuits that read all wires in |0⟩, and in |1⟩."""
        return [i for i, circuit in enumerate(self.circuits) if circuit.kind is Kind.READOUT_CHECK]

    def factors(self, indices: Sequence[int], levels: Tensor | None) -> dict[int, Tensor]:
        """Return the readout factors of some circuits, corrected by ``levels``: the checks' traces."""
        factors = {index: self.circuits[index].readout.factors for index in indices}
        if levels is None:
            return factors
        inverses = readout_inverses(levels)
        rows = {wire: row for row, wire in enumerate(self.circuits[self.readout_checks[0]].readout.wires)}
        for index in factors.keys() - set(self.readout_checks):
            own = np.array([rows[wire] for wire in self.circuits[index].readout.wires])
            factors[index] = corrected_factors(factors[index], inverses[own])
        return factors
