"""Reading counts in the forms in which other software gives them.

``first_wire`` says at which end wire 0 stands, once an outcome is written as a string of bits:

- A string is read as it stands, without the spaces between registers. So is a row of an array of shots.
- A whole number, such as a hex key, is written in binary. ``"right"`` makes wire 0 its lowest bit, as in
  Qiskit, and ``"left"`` its highest, as in Cirq's ``histogram``.
- A vendor's result knows its own order. Wire 0 is Qiskit's classical bit 0, on the right. It is the first
  qubit of Cirq's ``measure`` and the lowest of Braket's measured qubits, on the left. The other
  ``first_wire`` is refused, since it would also turn the user's bases round.
"""

import numbers
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..readout.counts import Counts
from ..support.errors import check_choice
from .vendor_results import VENDORS_FIRST_WIRE, Outcomes, circuits_in

_FORMS = "Pass a dictionary from bit string to count, an array of shots by wires, or a vendor's result."


def read_many(
    data: Any, *, first_wire: str, widths: Sequence[int] | None = None, name: str = "the counts"
) -> list[Counts]:
    """Return the counts of several circuits, in the order in which they ran.

    Args:
        data: A vendor's whole result, or a list of such results or of each circuit's counts.
        first_wire: ``"left"`` or ``"right"``, as the module's docstring explains.
        widths: For each circuit that is expected, the number of wires that it read.
        name: What an error calls the data.

    Raises:
        ValueError: If there is not one circuit for each of ``widths``, or one of them cannot be read.
    """
    check_first_wire(first_wire)
    with naming(name):
        circuits = _all_circuits_in(data)
        if widths is not None and len(circuits) != len(widths):
            raise ValueError(
                f"{len(widths)} circuits were expected, and {len(circuits)} came. Give the counts of each "
                "circuit, in order."
            )
    all_counts = []
    for index, circuit in enumerate(circuits):
        with naming(f"circuit {index} of {name}"):
            all_counts.append(counts_of(circuit, first_wire, None if widths is None else widths[index]))
    return all_counts


def check_first_wire(first_wire: Any) -> str:
    """Return ``first_wire`` if it names an end of a string."""
    meaning = ' (where wire 0 stands: "right" for Qiskit, and "left" for PennyLane, Braket and Cirq)'
    return check_choice("first_wire", first_wire, ("left", "right"), also=meaning)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Turn any failure to read some data into a ``ValueError`` that starts with their name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {name}: {error}") from None
    except (LookupError, TypeError) as error:
        reason = f"a part of the result is missing or damaged ({error!r})"
        raise ValueError(f"Cannot read {name}: {reason}. {_FORMS}") from error


def only_circuit_in(data: Any) -> Outcomes:
    """Return the outcomes in ``data``, which must be those of one circuit."""
    circuits = circuits_in(data)
    if len(circuits) != 1:
        raise ValueError(
            f"the result holds {len(circuits)} circuits or sets of angles. Pass one of them, such as "
            "result[0], or result.get_counts(0) for the result of a Qiskit backend."
        )
    return circuits[0]


def _all_circuits_in(data: Any) -> list[Outcomes]:
    is_stack = isinstance(data, np.ndarray) and data.ndim == 3
    if is_stack or isinstance(data, list | tuple | Iterator):
        return [circuit for entry in data for circuit in circuits_in(entry)]
    return circuits_in(data)


def counts_of(outcomes: Outcomes, first_wire: str, width: int | None) -> Counts:
    """Check and count one circuit's outcomes, with wire 0 in column 0."""
    if outcomes.vendor is not None and VENDORS_FIRST_WIRE[outcomes.vendor] != first_wire:
        end = VENDORS_FIRST_WIRE[outcomes.vendor]
        raise ValueError(
            f'a result of {outcomes.vendor} has its first bit on the {end}, but first_wire="{first_wire}". '
            f'Pass first_wire="{end}", and write any bases with wire 0 on the {end} too. If your circuit '
            "reverses the wires, pass a plain dictionary of bit strings."
        )
    bits, repeats = _bits_and_repeats(outcomes.data, outcomes.width or width)
    for expected in (outcomes.width, width):
        if expected is not None and bits.shape[1] != expected:
            remedy = "Give one bit for each wire that was measured."
            if len(outcomes.registers) > 1:
                remedy = f"They join the registers {list(outcomes.registers)}: pass the one with the wires."
            raise ValueError(f"the outcomes have {bits.shape[1]} bits, and {expected} are expected. {remedy}")
    if outcomes.qubits is not None:
        bits = bits[:, np.argsort(outcomes.qubits)]
    return Counts.from_shots(bits[:, ::-1] if first_wire == "right" else bits, repeats)


def _bits_and_repeats(data: Any, width: int | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Return rows of bits as they are printed, and each row's count unless each is one shot."""
    if isinstance(data, str):
        data = [data]
    if not hasattr(data, "items"):
        shots = _as_array(data)
        if shots.dtype.kind in "biuf":
            return _checked_bits(shots, width), None
        if shots.ndim != 1 or not all(isinstance(shot, str | bytes) for shot in shots):
            raise ValueError(f"a {type(data).__name__} like this one holds no counts. {_FORMS}")
        data = Counter(shots.tolist())

    entries = list(data.items())
    repeats = _checked_repeats(entries)
    strings = [_bit_string(outcome, width) for outcome, _ in entries]
    for string in strings:
        if len(string) != len(strings[0]):
            raise ValueError(
                f"the strings {strings[0]!r} and {string!r} differ in length. Give one bit for each wire, "
                "leading zeros included."
            )
    characters = np.frombuffer("".join(strings).encode(), np.uint8)
    return characters.reshape(len(strings), -1) - ord("0"), repeats


def _as_array(data: Any) -> np.ndarray:
    try:
        shots = np.asarray(data)
    except ValueError:
        raise ValueError("the shots differ in length. Give one bit for each wire in every shot.") from None
    if shots.ndim == 0:
        raise ValueError(f"a {type(data).__name__} holds no counts. {_FORMS}")
    if shots.size == 0:
        raise ValueError("there are no shots. Leave out a circuit that did not run.")
    return shots


def _checked_bits(shots: np.ndarray, width: int | None) -> np.ndarray:
    others = shots[(shots != 0) & (shots != 1)]
    if others.size and np.all(others == -1):
        raise ValueError("the shots are eigenvalues ±1, and not bits. Pass (1 - shots) // 2.")
    if others.size:
        raise ValueError(f"an array of shots may hold only 0 and 1, and this one has {others[0]}. {_FORMS}")
    if shots.ndim == 1 and width == 1:
        return shots[:, None]
    if shots.ndim == 1 and width == len(shots):
        return shots[None]
    if shots.ndim != 2:
        raise ValueError(f"the array has the shape {shots.shape}. Give it the shape (shots, wires).")
    return shots


def _checked_repeats(entries: Sequence[tuple[Any, Any]]) -> np.ndarray:
    for outcome, count in entries:
        if isinstance(count, bool) or not isinstance(count, numbers.Real):
            raise ValueError(f"the count of {outcome!r} is a {type(count).__name__}, not a number. {_FORMS}")
        if not 0 <= float(count) < np.inf:
            raise ValueError(
                f"the count of {outcome!r} is {count}, and must be 0 or more. Pass the counts as they were "
                "measured, before any correction."
            )
    counts = np.array([count for _, count in entries], float)
    repeats = np.rint(counts).astype(np.int64)
    are_integers = all(isinstance(count, numbers.Integral) for _, count in entries)
    if abs(counts - repeats).max(initial=0) > 1e-6 or (repeats.sum() == 1 and not are_integers):
        raise ValueError(
            f"these are frequencies, not counts: they sum to {counts.sum():g}. The error bar depends on the "
            "shots, so pass round(frequency * shots) for each string."
        )
    if not repeats.any():
        raise ValueError("there are no shots. Leave out a circuit that did not run.")
    return repeats


def _bit_string(outcome: Any, width: int | None) -> str:
    """Write an outcome with the characters 0 and 1."""
    if isinstance(outcome, numbers.Integral) and int(outcome) >= 0:
        return _in_binary(int(outcome), width)
    if isinstance(outcome, numbers.Real):
        return _bit_of_eigenvalue(outcome, width)
    if isinstance(outcome, tuple):
        outcome = "".join(str(int(bit) if bit in (0, 1) else "?") for bit in outcome)
    text = outcome.decode() if isinstance(outcome, bytes) else str(outcome)
    string = "".join(text.split())
    if string[:2].lower() in ("0x", "0b"):
        return _in_binary(int(string, 0), width)
    if not string or string.strip("01"):
        raise ValueError(f"{text[:60]!r} is not a string of 0 and 1. {_FORMS} Open a file with json.load.")
    return string


def _in_binary(number: int, width: int | None) -> str:
    if width is None:
        raise ValueError("whole numbers do not say how many wires were read. Pass bit strings.")
    if number >> width:
        raise ValueError(
            f"the outcome {number} ({number:#x}) does not fit in {width} bits. Pass only the bits of the "
            "wires, and keep bit strings as text."
        )
    return format(number, f"0{width}b")


def _bit_of_eigenvalue(eigenvalue: Any, width: int | None) -> str:
    """Read a key of ``qml.counts(observable)``, which gives a bit only for a Pauli on one wire."""
    if width != 1 or isinstance(eigenvalue, numbers.Integral) or abs(eigenvalue) != 1:
        raise ValueError(
            f"the outcome {eigenvalue} is an eigenvalue, which does not give each wire's bit. Rotate into "
            "the basis, and measure qml.counts(wires=...)."
        )
    return "0" if eigenvalue == 1 else "1"
