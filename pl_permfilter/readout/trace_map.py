"""Which traces each circuit reads. The analysis knows nothing else of the circuits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..support.tape_queries import Wire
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
        twirls_readout: Whether each run flips some wires just before they are read.
    """

    wires: Sequence[Wire]
    expansion: PauliExpansion
    circuits: Sequence[CircuitMap]
    calibrations: Mapping[int, int] = field(default_factory=dict)
    samples_states: bool = False
    twirls_readout: bool = False

    @property
    def n_wires(self) -> int:
        return len(self.wires)

    @cached_property
    def word_lengths(self) -> np.ndarray:
        """The number of wires that each word acts on."""
        return np.count_nonzero(self.expansion.letters(self.wires), axis=1)

    @cached_property
    def places_of_qubits(self) -> dict[Wire, int]:
        """For each of the device's wires that one copy alone is read on, its place among the user's."""
        by_label = {wire: place for place, wire in enumerate(self.wires)}
        places: dict[Wire, int] = {}
        for circuit in self.circuits:
            if circuit.order == 1 and circuit.kind is not Kind.READOUT_CHECK:
                wires = self.wires if circuit.is_tomography else circuit.group.basis
                places.update(zip(circuit.readout.wires, map(by_label.__getitem__, wires), strict=True))
        return places

    @cached_property
    def tomography(self) -> int | None:
        """The index of the circuit that reads one copy in all bases, and so serves every order; or None."""
        return next((i for i, circuit in enumerate(self.circuits) if circuit.is_tomography), None)

    @cached_property
    def readout_checks(self) -> list[int]:
        """The indices of the circuits that read all wires in |0⟩, and in |1⟩.

        Under twirled readout they are all in |0⟩: one for the circuits of order 1, and one for the others.
        """
        return [i for i, circuit in enumerate(self.circuits) if circuit.kind is Kind.READOUT_CHECK]

    def checks_of(self, index: int) -> list[int]:
        """Return the readout checks that correct one circuit."""
        if not self.twirls_readout:
            return self.readout_checks
        is_single = self.circuits[index].order == 1
        return [check for check in self.readout_checks if (self.circuits[check].order == 1) == is_single]

    def calibrations_of(self, index: int) -> list[int]:
        """Return all the calibration circuits that one circuit needs in each batch in which it runs."""
        own = [self.calibrations[index]] if index in self.calibrations else []
        return own + self.checks_of(index)

    @property
    def word_supports(self) -> dict[int, np.ndarray]:
        """The check's trace that corrects each trace, for each circuit that is corrected by word."""
        return self._supports[1]

    def readout_for(self, index: int, readout: Readout) -> Readout:
        """Return the `readout` of a circuit as it is analysed. A twirled check reads every word's wires."""
        circuit = self.circuits[index]
        if not (circuit.kind is Kind.READOUT_CHECK and circuit.order == 1 and self.word_supports):
            return readout
        return replace(readout, words=self._supports[0][None])

    @cached_property
    def _supports(self) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The distinct sets of wires that words of one copy act on, single wires first; and their uses."""
        singles = [i for i, circuit in enumerate(self.circuits) if circuit.order == 1]
        indices = [index for index in singles if not self.circuits[index].calibrates]
        if not (self.twirls_readout and self.readout_checks and indices):
            return np.zeros((0, 0), np.uint8), {}
        (check,) = self.checks_of(indices[0])
        wires = self.circuits[check].readout.wires
        numbers = {row.tobytes(): number for number, row in enumerate(np.eye(len(wires), dtype=bool))}
        uses = {}
        for index in indices:
            readout = self.circuits[index].readout
            columns = {wire: column for column, wire in enumerate(readout.wires)}
            masks = readout.words[0][:, [columns[wire] for wire in wires]] > 0
            uses[index] = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in masks], int)
        return np.frombuffer(b"".join(numbers), np.uint8).reshape(-1, len(wires)), uses

    def name_of(self, qubit: Wire) -> str:
        """Return what a message calls one of the device's wires: the user's label, if it has one."""
        for circuit in self.circuits:
            labels = self.wires if circuit.is_tomography else list(circuit.group.basis)
            if circuit.order == 1 and labels and qubit in circuit.readout.wires:
                label = labels[list(circuit.readout.wires).index(qubit)]
                return f"wire {label!r}" + ("" if label == qubit else f" (qubit {qubit!r})")
        return f"the device's wire {qubit!r}"
