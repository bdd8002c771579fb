"""The user's circuit, and its copies on further wires."""

import copy
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import pennylane as qml
from pennylane.allocation import Allocate
from pennylane.exceptions import WireError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..compat.known_gates import is_known
from ..compat.lazy_copies import Repeat
from ..compat.moving_wires import touched_wires
from ..support.tape_queries import BARRIERS, Wire, default_wires, expand, wires_of, without_barriers


@dataclass(frozen=True)
class Register:
    """A copy of the ansatz. The shift moves its ``wires``; ``work_wires`` only help to prepare it."""

    wires: tuple[Wire, ...]
    work_wires: tuple[Wire, ...]
    circuit: Repeat


def register_wires(
    tape: QuantumScript, chosen: Sequence[Wire] | None, device_wires: Wires | None
) -> list[Wire]:
    """Return the wires that ρ describes, in the order in which a bare ``qml.probs()`` lists them."""
    tape = without_barriers(tape)
    if chosen is not None:
        if missing := [wire for wire in tape.wires if wire not in chosen]:
            raise WireError(
                f"wires={list(chosen)} leaves out {missing}, which the circuit uses. List "
                "them too: distilling a part of an entangled state changes even a noiseless result."
            )
        return list(chosen)
    if device_wires and any(mp.obs is None and not mp.wires for mp in tape.measurements):
        return [*device_wires, *(wire for wire in tape.wires if wire not in device_wires)]
    if not (wires := default_wires(tape)):
        raise WireError("The circuit uses no wires. Say which it is to be run on, with wires=.")
    return wires


def first_register(tape: QuantumScript, wires: Sequence[Wire]) -> Register:
    """Return the register of the tape's own gates. They stay whole, and so meet the plain QNode's noise."""
    operations = list(tape.operations)
    kinds = set(map(type, tape.operations))
    if Allocate in kinds:
        raise ValueError(
            "A circuit with qml.allocate cannot be copied. Give its wires labels first, with "
            "qml.transforms.resolve_dynamic_wires."
        )
    used = dict.fromkeys(wires)
    if not all(map(is_known, kinds)):
        operations = expand(operations, lambda op: not _is_random(op), "error mitigation")
        operations = [_snapshot_on(op, wires) if type(op) is qml.Snapshot else op for op in operations]
        unknown = (op for op in operations if not is_known(type(op)))
        used |= dict.fromkeys(wire for op in unknown for wire in touched_wires(op))
    used |= dict.fromkeys(wires_of(op for op in operations if type(op) not in BARRIERS))
    if kinds & BARRIERS:
        operations = [part for op in operations for part in _within(op, used)]
    return Register(tuple(wires), tuple(used)[len(wires) :], Repeat(operations, {w: w for w in used}))


def _is_random(op: Operator) -> bool:
    """Whether ``op`` draws new gates whenever it is decomposed, as ``QDrift`` does without a seed."""
    if is_known(type(op)) or not op.has_decomposition:
        return False
    if isinstance(op, qml.RandomLayers | qml.QDrift):
        return not isinstance(op.hyperparameters["seed"], Integral)
    parts = [op.base] if isinstance(op, qml.ops.SymbolicOp) else getattr(op, "operands", ())
    return any(map(_is_random, parts))


def _snapshot_on(op: qml.Snapshot, wires: Sequence[Wire]) -> qml.Snapshot:
    """Hold a snapshot of all wires to ``wires``, since it would otherwise show every copy."""
    measurement = op.hyperparameters["measurement"]
    if measurement.wires or measurement.obs is not None:
        return op
    if isinstance(measurement, qml.measurements.StateMP):
        measurement = qml.density_matrix(wires)
    else:
        (tape,), _ = qml.devices.preprocess.validate_device_wires(
            QuantumScript([], [measurement]), Wires(wires)
        )
        (measurement,) = tape.measurements
    held = copy.copy(op)  # its own wires stay empty, and so draw no noise
    held.hyperparameters["measurement"] = measurement
    return held


def _within(op: Operator, wires: Collection[Wire]) -> list[Operator]:
    """Return a barrier cut down to ``wires``, if anything is left of it; any other operator as it is."""
    kept = [wire for wire in op.wires if wire in wires]
    if type(op) not in BARRIERS or len(kept) == len(op.wires):
        return [op]
    return [type(op)(wires=kept, **op.hyperparameters)] if kept else []


class Copies:
    """The ``count`` registers, and an ancilla if it is asked for, on labels taken from ``spare``."""

    def __init__(self, first: Register, count: int, spare: Iterator[Wire]) -> None:
        self._spare = spare
        self.registers = [first]
        size = len(first.wires)
        for _ in range(count - 1):
            moved = {wire: next(spare) for wire in first.wires + first.work_wires}
            labels = tuple(moved.values())
            self.registers.append(Register(labels[:size], labels[size:], Repeat(first.circuit.base, moved)))

    @cached_property
    def ancilla(self) -> Wire:
        return next(self._spare)
