"""What a circuit measures, and what each of its shots counts in each trace.

One rule serves every scheme. A *site* is a wire, or a pair of wires that are read together. A trace
has a word, which names a letter for each site, and a shot counts

    Re ∏ⱼ factors[j, the word's letter at j, the outcome at j]

in it. For the mean of a Pauli word, the factors are (1, −1) on its wires and (1, 1) on the others.
Undoing readout error changes only the factors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import product
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..compat.recording import unrecorded
from ..support.tape_queries import Wire
from .groups import Group

WIDEST_TABLE = 24  # wires whose joint probabilities may be asked for
WIDEST_SAMPLED_TABLE = 12  # beyond this, samples are the smaller
_WIDEST_MARGINAL = 21  # the wires of a register and its ancilla, as far as a simulator can hold them

_PAULIS = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}
_TO_Z = {"X": qml.H, "Y": qml.SX}
_PARITY = np.array([[1.0, 1.0], [1.0, -1.0]])  # the factors of a wire outside a word, and in it
# A letter is read in its own basis alone, while I pools all three.
_ANY_BASIS = np.vstack([np.full(6, 1 / 3), np.kron(np.eye(3), [1, -1])])
# What the outcomes 00, 01, 10 and 11 of a wire and its twin count, outside a word and in it.
_SWAP = np.array([1, 1, 1, -1])
_Z_SWAP = np.array([1, 1j, -1, -1j])


class Request(Enum):
    """What the device is asked for. All but samples can be differentiated."""

    EXPECTATIONS = auto()  # of each word on each register; they give no covariance
    MARGINALS = auto()  # the probabilities of each register together with the ancilla
    TABLE = auto()  # the joint probabilities of all the wires
    SAMPLES = auto()  # the bits of each shot


@dataclass(frozen=True, kw_only=True, eq=False)
class Readout:
    """How the traces of one circuit are read.

    Attributes:
        wires: The wires that are read, site by site.
        bases: For each tape of the circuit, the Pauli that it reads on each wire, as in ``"ZXY"``. There
            is one, or else all 3^q in alphabetical order. An outcome is then a wire's Pauli and its bit.
        words: The letters, with the shape (registers, traces, sites). A trace is the mean over registers.
        factors: With the shape (sites, letters, outcomes).
        request: What the device is asked for.
        is_correctable: Whether readout error is to be undone. Gates then turn each basis into Z, in
            which that error is measured.
    """

    wires: Sequence[Wire]
    bases: Sequence[str]
    words: np.ndarray
    factors: np.ndarray
    request: Request = Request.TABLE
    is_correctable: bool = False

    @classmethod
    def of_registers(cls, ancilla: Sequence[Wire], registers: Sequence[Sequence[Wire]], group: Group) -> Self:
        """The ancilla's sign x, and for each word of ``group`` x times its mean over the ``registers``.

        ``ancilla`` has one wire, or none if only the words are read. Each register has the wires that stand
        for those of the group's basis.
        """
        n_signs = len(ancilla)
        (n_words, size) = group.masks.shape
        wires = [*ancilla, *(wire for register in registers for wire in register)]
        words = np.zeros((len(registers), n_signs + n_words, len(wires)), np.uint8)
        words[..., :n_signs] = 1
        for index in range(len(registers)):
            start = n_signs + index * size
            words[index, n_signs:, start : start + size] = group.masks
        return cls(
            wires=wires,
            bases=["Z" * n_signs + "".join(group.basis.values()) * len(registers)],
            words=words,
            factors=np.tile(_PARITY, (len(wires), 1, 1)),
            request=Request.MARGINALS if group.dense else Request.EXPECTATIONS,
        )

    @classmethod
    def of_each_wire(cls, wires: Sequence[Wire]) -> Self:
        """Read the mean of Z on each of ``wires``."""
        return cls.of_registers([], [wires], Group.of([{wire: "Z"} for wire in wires], range(len(wires))))

    @classmethod
    def of_pairs(cls, wires: Sequence[Wire], sites: Sequence[int], group: Group, has_moment: bool) -> Self:
        """Read Tr ρ² if it ``has_moment``, and then Tr ρ²P for each word P of ``group``.

        Each of ``wires`` at an even place is followed by its twin. ``sites`` are the pairs that stand for
        the wires of the group's basis.
        """
        n_pairs = len(wires) // 2
        words = np.zeros((1, has_moment + len(group.masks), n_pairs), np.uint8)
        words[0, int(has_moment) :][:, sites] = group.masks
        return cls(
            wires=wires,
            bases=["ZZ" * n_pairs],
            words=words,
            factors=np.tile([_SWAP, _Z_SWAP], (n_pairs, 1, 1)),
            is_correctable=True,
        )

    @classmethod
    def in_all_bases(cls, wires: Sequence[Wire]) -> Self:
        """The means of all 4^q words, whose letters I, X, Y and Z are the digits of their number."""
        return cls(
            wires=wires,
            bases=["".join(letters) for letters in product("XYZ", repeat=len(wires))],
            words=np.indices((4,) * len(wires), np.uint8).reshape(len(wires), -1).T[None],
            factors=np.tile(_ANY_BASIS, (len(wires), 1, 1)),
        )

    @property
    def n_traces(self) -> int:
        return self.words.shape[1]

    def map_wires(self, wire_map: Mapping[Wire, Wire]) -> Self:
        return replace(self, wires=[wire_map[wire] for wire in self.wires])

    def correctable(self) -> Self:
        """This readout, in a form whose errors can be undone."""
        return replace(self, request=Request.TABLE, is_correctable=True)

    def for_shots(self, simulates_copies: bool) -> Self:
        """This readout by its outcomes, in memory that is linear in the wires.

        A device that ``simulates_copies`` needs only one of them as long as no gate follows the shift, so
        it is asked for marginals where samples would need such gates.
        """
        if len(self.wires) <= WIDEST_SAMPLED_TABLE:
            return replace(self, request=Request.TABLE)
        needs_gates = not self.is_correctable and set(self.bases[0]) != {"Z"}
        has_marginals = len(self.words) > 1 and len(self.register_sites[0]) <= _WIDEST_MARGINAL
        by_marginals = simulates_copies and needs_gates and has_marginals
        return replace(self, request=Request.MARGINALS if by_marginals else Request.SAMPLES)

    def for_counts(self, n_tables: int) -> Self:
        """Return this readout as it takes stored counts: one table of them, or one for each register."""
        if n_tables > 1:
            return replace(self, request=Request.MARGINALS)
        return self.for_shots(simulates_copies=False)

    @cached_property
    def register_sites(self) -> list[np.ndarray]:
        """The sites of each register, together with the ancilla's."""
        return [np.flatnonzero(words.any(axis=0)) for words in self.words]

    @property
    def _rotates(self) -> bool:
        return self.is_correctable or self.request is Request.SAMPLES

    def rotations(self, basis: int) -> list[Operator]:
        """The gates that come before the measurements of ``bases[basis]``."""
        return rotations_to_z(dict(zip(self.wires, self.bases[basis], strict=True))) if self._rotates else []

    def measured_letters(self, basis: int) -> str:
        """Return the Pauli that the device measures on each wire, after the ``rotations``."""
        return "Z" * len(self.wires) if self._rotates else self.bases[basis]

    def measurements(self, basis: int) -> list[MeasurementProcess]:
        """Return the measurements of the tape that reads ``bases[basis]``."""
        if self.request is Request.EXPECTATIONS:
            return list(self.expectations[0])
        if self._rotates:
            return [(qml.sample if self.request is Request.SAMPLES else qml.probs)(wires=self.wires)]
        paulis = list(zip(self.wires, self.bases[basis], strict=True))
        if self.request is Request.TABLE:
            return [_probs(tuple(paulis))]
        return [_probs(tuple(paulis[site] for site in sites)) for sites in self.register_sites]

    @cached_property
    def expectations(self) -> tuple[Sequence[MeasurementProcess], np.ndarray]:
        """The distinct words as measurements, and the place among them of each register's each trace."""
        paulis = tuple(zip(self.wires, self.bases[0], strict=True))
        measurements, places = _expectations(paulis, self.words.tobytes())
        return measurements, places.reshape(self.words.shape[:2])


def rotations_to_z(basis: Mapping[Wire, str]) -> list[Operator]:
    """The gates after which Z on each wire reads the Pauli that ``basis`` names."""
    return [_rotation(wire, letter) for wire, letter in basis.items() if letter != "Z"]


@lru_cache(maxsize=1024, typed=True)
def _rotation(wire: Wire, letter: str) -> Operator:
    """Return a gate that tapes share, so that a noise model is asked about it once."""
    with unrecorded():
        return _TO_Z[letter]([wire])


def _product(factors: Sequence[Operator]) -> Operator:
    return factors[0] if len(factors) == 1 else qml.ops.Prod(*factors)


@lru_cache(maxsize=1024)
def _probs(paulis: tuple[tuple[Wire, str], ...]) -> MeasurementProcess:
    if all(letter == "Z" for _, letter in paulis):
        return qml.probs(wires=[wire for wire, _ in paulis])
    return qml.probs(op=_product([_PAULIS[letter]([wire]) for wire, letter in paulis]))


@lru_cache(maxsize=256)
def _expectations(
    paulis: tuple[tuple[Wire, str], ...], words: bytes
) -> tuple[Sequence[MeasurementProcess], np.ndarray]:
    """Return the measurements of some words. They are cached, since training repeats them."""
    operators = [_PAULIS[letter]([wire]) for wire, letter in paulis]
    supports = [tuple(np.flatnonzero(row)) for row in np.frombuffer(words, np.uint8).reshape(-1, len(paulis))]
    places = {support: place for place, support in enumerate(dict.fromkeys(supports))}
    measurements = [qml.expval(_product([operators[site] for site in support])) for support in places]
    return measurements, np.array([places[support] for support in supports])
