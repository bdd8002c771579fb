"""Checking the rows and calibrations that a user gives to ``Record.from_counts``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..readout.counts import Counts
from ..support.errors import check_number
from .foreign_counts import check_first_wire, counts_of, naming, only_circuit_in

UNREAD = "I"
_LIKE_A_SCALE = re.compile("scal|fold|factor|stretch", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Row:
    """The counts of one circuit, with a column for every wire.

    Attributes:
        label: The basis, or the string that a calibration prepared, with wire 0 first.
        scale: The noise scale, or None for a calibration.
        is_twirled: Whether a calibration's wires were flipped at random, and flipped back in the bits.
    """

    label: str
    counts: Counts
    scale: float | None
    is_twirled: bool = False

    def as_dict(self) -> dict[str, Any]:
        """Return the row as ``Record.rows`` gives it, and as ``read_rows`` takes it from the left."""
        row = {"basis": self.label, "scale": self.scale, "counts": self.counts.as_dict()}
        if self.scale is not None:
            return row
        basis = re.sub("[01]", "Z", self.label)
        twirled = {"twirled": True} if self.is_twirled else {}
        return row | {"basis": basis, "prepared": self.label.replace(UNREAD, "0")} | twirled


def read_rows(rows: Any, first_wire: str, calibration: Any) -> tuple[list[Row], list[Row]]:
    """Return the rows that measure the state, and those that calibrate the readout.

    A row that says what it ``"prepared"`` is a calibration, wherever it stands.
    """
    reader = _RowReader(check_first_wire(first_wire))
    all_rows = []
    for index, entry in enumerate(_listed(rows, "rows", "basis")):
        with naming(f"row {index}"):
            if isinstance(entry, Mapping) and "prepared" in entry:
                all_rows.append(reader.calibration(entry))
            elif not _calibrates_gates(entry):
                all_rows.append(reader.measurement(entry))
    for index, entry in enumerate(
        _listed(() if calibration is None else calibration, "calibration", "prepared")
    ):
        with naming(f"row {index} of the calibration"):
            all_rows.append(reader.calibration(entry))

    measurements = [row for row in all_rows if row.scale is not None]
    checks = [row for row in all_rows if row.scale is None]
    if not measurements:
        raise ValueError(
            'rows has no measurement. Give at least one, such as {"basis": "ZZ", "counts": {...}}.'
        )
    _check_calibration(checks, wires_read(measurements))
    return measurements, checks


def _calibrates_gates(entry: Any) -> bool:
    """Say whether this is a record's calibration of a basis's gates, which shows nothing of the state."""
    return isinstance(entry, Mapping) and "batch" in entry and entry.get("scale", 1) is None


def _check_calibration(checks: Sequence[Row], wires: Sequence[int]) -> None:
    """Raise unless the ``checks``, if there are any, show how each of the ``wires`` misreads either bit."""
    if len({check.is_twirled for check in checks}) > 1:
        raise ValueError('Only some rows of the calibration are "twirled". Keep those read as the data were.')
    for wire in wires if checks else ():
        prepared = {check.label[wire] for check in checks}
        lacking = [bit for bit in ("0" if checks[0].is_twirled else "01") if bit not in prepared]
        if lacking:
            raise ValueError(
                f"The calibration never prepares wire {wire} in {lacking[0]}, so its readout error is "
                f'unknown. Add a row with "prepared": "{lacking[0] * len(checks[0].label)}", or leave the '
                'calibration out. If the readout was twirled, say "twirled": True in each of its rows.'
            )


class _RowReader:
    """Reads rows one by one, and holds them all to the same wires and the same input."""

    def __init__(self, first_wire: str) -> None:
        self._first_wire = first_wire
        self._n_wires = 0
        self._qubits: dict[int, int] = {}  # for each wire, the qubit that a vendor's results have named
        self._inputs: set[Any] = set()

    def measurement(self, entry: Any) -> Row:
        basis = self._label(entry, "basis", "XYZ" + UNREAD)
        if set(basis) == {UNREAD}:
            raise ValueError("the basis reads no wire. Give X, Y or Z for each wire that was read.")
        self._inputs.add(str(entry.get("input")))
        if len(self._inputs) > 1:
            raise ValueError('its "input" differs from that of row 0. Pass the rows of one input at a time.')
        return Row(basis, self._counts(entry["counts"], basis), _scale(entry))

    def calibration(self, entry: Any) -> Row:
        prepared = self._label(entry, "prepared", "01" + UNREAD)
        if "basis" in entry:
            basis = self._label(entry, "basis", "Z" + UNREAD)
            prepared = "".join(
                bit if letter == "Z" else UNREAD for bit, letter in zip(prepared, basis, strict=True)
            )
        counts = self._counts(entry["counts"], prepared)
        if not entry.get("twirled"):
            return Row(prepared, counts, None)
        # Under twirled readout every string is misread as 0...0 is.
        flipped = counts.bits ^ np.array([bit == "1" for bit in prepared])
        return Row(
            prepared.replace("1", "0"), Counts.from_shots(flipped, counts.repeats), None, is_twirled=True
        )

    def _label(self, entry: Any, key: str, letters: str) -> str:
        if not isinstance(entry, Mapping) or not {key, "counts"} <= entry.keys():
            found = f"has the keys {list(entry)[:4]}" if isinstance(entry, Mapping) else "is no dictionary"
            raise ValueError(f'it {found}. Write it as {{"{key}": ..., "counts": ...}}.')
        if entry.get("order", 1) != 1:
            raise ValueError(
                'it is a circuit on several copies. Keep the rows without "order", or use the record that '
                "they came from."
            )
        given = entry[key]
        given = given.decode() if isinstance(given, bytes) else given
        label = "".join(map(str, given)).replace(" ", "").upper() if isinstance(given, Iterable) else ""
        if not label or label.strip(letters):
            raise ValueError(f'"{key}" is {given!r}. Write a string with one of {letters} for each wire.')
        self._n_wires = self._n_wires or len(label)
        if len(label) != self._n_wires:
            raise ValueError(
                f"{label!r} is on {len(label)} wires, and row 0 is on {self._n_wires}. Give every row the "
                f"same wires, with {UNREAD} for one that was not read."
            )
        return label[::-1] if self._first_wire == "right" else label

    def _counts(self, data: Any, label: str) -> Counts:
        """Return counts with a column for every wire. The data may lack those of the unread wires."""
        outcomes = only_circuit_in(data)
        wires = [wire for wire, letter in enumerate(label) if letter != UNREAD]
        counts = counts_of(outcomes, self._first_wire, None if UNREAD in label else len(label))
        if counts.width == len(label):
            wires = list(range(len(label)))
        elif counts.width == len(wires):
            bits = np.zeros((len(counts.bits), len(label)), np.uint8)
            bits[:, wires] = counts.bits
            counts = Counts(bits, counts.repeats)
        else:
            raise ValueError(
                f"the outcomes have {counts.width} bits. Give one for each of the {len(label)} wires, or for "
                f"each of the {len(wires)} that were read."
            )
        for wire, qubit in zip(wires, sorted(outcomes.qubits or ()), strict=False):
            if self._qubits.setdefault(wire, qubit) != qubit:
                raise ValueError(
                    f"wire {wire} is qubit {qubit} here, and qubit {self._qubits[wire]} in an earlier row. "
                    f"Give a letter for every qubit in ascending order, with {UNREAD} where it was not read."
                )
        return counts


def wires_read(rows: Iterable[Row]) -> list[int]:
    """Return the wires that any of ``rows`` has read."""
    columns = zip(*{row.label for row in rows}, strict=True)
    return [wire for wire, letters in enumerate(columns) if set(letters) != {UNREAD}]


def _listed(entries: Any, name: str, key: str) -> Iterable[Any]:
    if isinstance(entries, Mapping | str) or not isinstance(entries, Iterable):
        raise TypeError(
            f'{name} must be a list such as [{{"{key}": ..., "counts": ...}}], got a '
            f"{type(entries).__name__}."
        )
    return entries


def _scale(entry: Mapping[Any, Any]) -> float:
    """Return a row's noise scale. Other keys are the user's own, unless they seem to be meant for it."""
    if "scale" not in entry:
        for key in entry:
            if _LIKE_A_SCALE.search(str(key)):
                raise ValueError(f'it has the key {key!r}. Give the noise scale as "scale".')
    try:
        return check_number("its scale", entry.get("scale", 1.0), low=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{error} The circuit as it stands has the scale 1.") from None
