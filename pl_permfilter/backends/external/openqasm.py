"""Writing circuits as OpenQASM 2 or 3, with barriers that keep a compiler from undoing folds and twirls."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pennylane.devices import Device
from pennylane.exceptions import DeviceError, WireError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ...compat.recording import unrecorded
from ...support.autodiff import concrete
from ...support.tape_queries import Wire, expand, wires_of
from ..pulses import has_effect, needs_own_pulse
from ..sampled_circuits import SampledCircuit, sampled_circuits

# By their names in PennyLane, gates that the standard libraries of both versions have.
_GATE_NAMES = {
    "PauliX": "x", "PauliY": "y", "PauliZ": "z", "Hadamard": "h", "S": "s", "Adjoint(S)": "sdg", "T": "t",
    "Adjoint(T)": "tdg", "RX": "rx", "RY": "ry", "RZ": "rz", "CNOT": "cx", "CZ": "cz",
}  # fmt: skip
_QUARTER_TURNS = {"SX": np.pi / 2, "Adjoint(SX)": -np.pi / 2}  # about X; version 2 has no name for them
# Some machines have these as one gate. No barrier parts their CNOTs, so that a compiler can join those again.
_PAIR_ROTATIONS = ("IsingXX", "IsingYY", "IsingZZ")
_DEVICE = "OpenQASM, which permfilter.external writes,"


class _Statement(NamedTuple):
    """A gate with its angles, such as ``rx(0.5)``, or a barrier; and the qubits that it acts on."""

    gate: str
    qubits: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class ExternalCircuit:
    """A circuit for you to run on your own stack.

    Qubit `q[i]` is the device's i-th wire. The qubits that are measured go to the one classical register
    `c` in rising order, so that `c[0]` holds the lowest.

    Attributes:
        shots: How many times to run it.
        n_qubits: The size of its quantum register, which is that of the device.
        measured_qubits: The qubit that each classical bit holds.
        columns: The classical bit of each wire that the experiment reads, in the experiment's order.
    """

    shots: int
    n_qubits: int
    measured_qubits: tuple[int, ...]
    columns: tuple[int, ...] = field(repr=False)
    statements: tuple[_Statement, ...] = field(repr=False)

    @property
    def n_bits(self) -> int:
        """The size of the classical register, and so the length of each bit string in the counts."""
        return len(self.measured_qubits)

    def to_openqasm(self, version: int = 3) -> str:
        """Write the circuit as an OpenQASM program.

        It uses only gates of the standard library. Its barriers keep a compiler from cancelling folds and
        twirls, and must stay in.

        Args:
            version: 2 or 3.

        Returns:
            The text of the program.

        Raises:
            ValueError: If there is no such version.
        """
        if version == 2:
            lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
            lines += [f"qreg q[{self.n_qubits}];", f"creg c[{self.n_bits}];"]
            measurement = "measure q[{qubit}] -> c[{bit}];"
        elif version == 3:
            lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
            lines += [f"qubit[{self.n_qubits}] q;", f"bit[{self.n_bits}] c;"]
            measurement = "c[{bit}] = measure q[{qubit}];"
        else:
            raise ValueError(f"version must be 2 or 3, got {version!r}.")
        for gate, qubits in self.statements:
            operands = ", ".join(f"q[{qubit}]" for qubit in qubits)
            lines.append(f"{gate} {operands};")
        for bit, qubit in enumerate(self.measured_qubits):
            lines.append(measurement.format(bit=bit, qubit=qubit))
        return "\n".join(lines) + "\n"


def external_circuits(tapes: Sequence[QuantumScript], device: Device) -> list[ExternalCircuit]:
    """Return a circuit for each tape. Each has whole shots and one measurement, as for a ``JobService``."""
    device = getattr(device, "user_device", device)
    qubit_of = {wire: qubit for qubit, wire in enumerate(device.wires)}
    with unrecorded():
        return [_external_circuit(circuit, qubit_of) for circuit in sampled_circuits(tapes, device)]


def _external_circuit(circuit: SampledCircuit, qubit_of: Mapping[Wire, int]) -> ExternalCircuit:
    operations = expand(circuit.operations, _stays_whole, _DEVICE)
    missing = [wire for wire in (*wires_of(operations), *circuit.measured) if wire not in qubit_of]
    if missing:
        raise WireError(
            f"A circuit needs the wire {missing[0]!r}, which this permfilter.external does not have. A "
            "measurement in mid-circuit can take a further wire. Create the device with more wires."
        )
    read_qubits = [qubit_of[wire] for wire in circuit.measured]
    measured_qubits = tuple(sorted(read_qubits))
    statements = [*_fenced(operations, qubit_of), _Statement("barrier", measured_qubits)]
    return ExternalCircuit(
        shots=circuit.shots,
        n_qubits=len(qubit_of),
        measured_qubits=measured_qubits,
        columns=tuple(map(measured_qubits.index, read_qubits)),
        statements=tuple(statements),
    )


def _can_be_written(op: Operator) -> bool:
    return op.name in _GATE_NAMES or op.name in _QUARTER_TURNS or op.name == "Barrier" or not has_effect(op)


def _stays_whole(op: Operator) -> bool:
    return _can_be_written(op) or op.name in _PAIR_ROTATIONS


def _fenced(operations: Sequence[Operator], qubit_of: Mapping[Wire, int]) -> Iterator[_Statement]:
    """Yield the gates, with a barrier on each side of a two-qubit gate, and one between any two pulses.

    A twirl's Pauli can then merge into a one-qubit gate beside it, but not with its partner.
    """
    after_pulse: set[int] = set()
    for op in filter(has_effect, operations):
        qubits = tuple(qubit_of[wire] for wire in op.wires)
        barrier = _Statement("barrier", qubits)
        if op.name == "Barrier":
            after_pulse.difference_update(qubits)
            yield barrier
        elif len(qubits) > 1:
            after_pulse.difference_update(qubits)
            parts = filter(has_effect, expand([op], _can_be_written, _DEVICE))
            yield from (barrier, *(_statement(part, qubit_of) for part in parts), barrier)
        else:
            if needs_own_pulse(op):
                if qubits[0] in after_pulse:
                    yield barrier
                after_pulse.update(qubits)
            yield _statement(op, qubit_of)


def _statement(op: Operator, qubit_of: Mapping[Wire, int]) -> _Statement:
    if op.name in _QUARTER_TURNS:
        gate = f"rx({_QUARTER_TURNS[op.name]})"
    elif op.data:
        angle = float(concrete(op.data[0]))
        if not np.isfinite(angle):
            raise DeviceError(f"The angle of {op} is not a finite number, so it cannot be written.")
        gate = f"{_GATE_NAMES[op.name]}({np.format_float_positional(angle, trim='0')})"
    else:
        gate = _GATE_NAMES[op.name]
    return _Statement(gate, tuple(qubit_of[wire] for wire in op.wires))
