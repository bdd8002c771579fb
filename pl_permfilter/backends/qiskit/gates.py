"""PennyLane's gates as Qiskit's."""

from collections.abc import Iterable, Sequence
from typing import Any

from pennylane.operation import Operator
from pennylane_qiskit.converter import QISKIT_OPERATION_MAP
from qiskit import QuantumCircuit
from qiskit.circuit.library import CPhaseGate

from ...support.tape_queries import expand
from ..final_measurements import is_plain_measurement
from ..pulses import has_effect

_GATES = {**QISKIT_OPERATION_MAP, "ControlledPhaseShift": CPhaseGate}
# The gates of placed circuits. These methods make no Python object for a gate, and so are far quicker.
_METHODS = {
    "RZ": QuantumCircuit.rz,
    "SX": QuantumCircuit.sx,
    "PauliX": QuantumCircuit.x,
    "CZ": QuantumCircuit.cz,
    "CNOT": QuantumCircuit.cx,
}
# Their data is an array, in which Qiskit counts the qubits from the other end.
TAKE_ARRAYS = ("QubitUnitary", "StatePrep")


def qiskit_operations(operations: Iterable[Operator], *, for_routing: bool) -> list[Operator]:
    """Decompose into operations that Qiskit has: ``for_routing``, into gates that take angles alone."""

    def is_known(op: Operator) -> bool:
        if op.name in TAKE_ARRAYS or is_plain_measurement(op):
            return not for_routing
        return op.name in _GATES or not has_effect(op)

    def is_sent(op: Operator) -> bool:
        return has_effect(op) or (op.name == "Identity" and bool(op.wires))  # a noise model may name it

    return list(filter(is_sent, expand(operations, is_known, "a Qiskit device")))


def append_gate(circuit: QuantumCircuit, name: str, parameters: Sequence[Any], qubits: Sequence[int]) -> None:
    """Add the gate that PennyLane calls ``name`` to a Qiskit circuit."""
    if name in _METHODS:
        _METHODS[name](circuit, *parameters, *qubits)
    elif name == "Identity":
        circuit.id(qubits)
    elif name == "Barrier":
        circuit.barrier(*qubits)
    else:
        circuit.append(_GATES[name](*parameters), qubits[::-1] if name in TAKE_ARRAYS else qubits, copy=False)
