"""From circuits to Braket's own, on qubits that the device has and couples."""

from collections.abc import Sequence

import pennylane as qml
from braket.circuits import Circuit, Instruction
from braket.circuits.serialization import OpenQASMSerializationProperties, QubitReferenceType
from braket.ir.openqasm import Program
from braket.pennylane_plugin.translation import translate_operation
from pennylane.exceptions import DeviceError, WireError
from pennylane.operation import Operator

from ...compat.braket_plugin import BraketSettings
from ...compat.recording import unrecorded
from ...support.tape_queries import Wire, expand, wires_of
from ..native_gates import rewritten
from ..sampled_circuits import SampledCircuit
from .verbatim import native_operations


def braket_circuit(circuit: SampledCircuit, settings: BraketSettings) -> Circuit:
    """Return the circuit with numbers for its angles. It measures each of its qubits, in rising order."""
    with unrecorded():
        operations = _runnable_operations(circuit, settings)
    built = Circuit()
    for op in operations:
        gate = translate_operation(op, device=settings.backend)
        built.add_instruction(Instruction(gate, [settings.qubit_numbers[wire] for wire in op.wires]))
    if settings.noise_model is not None:
        built = settings.noise_model.apply(built)
    if settings.is_verbatim:
        built = Circuit().add_verbatim_box(built)
    return built.measure(sorted(built.qubits))


def openqasm_program(circuit: Circuit, settings: BraketSettings) -> Program:
    """Return the circuit as a member of a program set.

    The SDK drops ``disable_qubit_rewiring`` from a program set, so this names the physical qubits itself.
    """
    physical = OpenQASMSerializationProperties(qubit_reference_type=QubitReferenceType.PHYSICAL)
    return circuit.to_ir(
        serialization_properties=physical if settings.names_physical_qubits else None,
        gate_definitions=settings.run_options.get("gate_definitions"),
    )


def supported_operations(operations: Sequence[Operator], settings: BraketSettings) -> list[Operator]:
    """Return ``operations`` in those that the device takes outside a verbatim box."""

    def takes(op: Operator) -> bool:
        return op.name in settings.gate_names

    parts = [part for op in operations for part in rewritten(op, takes) if part.name != "GlobalPhase"]
    return expand(parts, takes, "this Braket device")


def _runnable_operations(circuit: SampledCircuit, settings: BraketSettings) -> list[Operator]:
    wires = _wires_to_read(circuit, settings)
    if settings.is_verbatim:
        operations = native_operations(circuit.operations, wires, settings.gate_names)
    else:
        operations = supported_operations(circuit.operations, settings)
        used = set(wires_of(operations))
        operations += [qml.Identity([wire]) for wire in wires if wire not in used]
    if settings.names_physical_qubits:
        _check_couplers(operations, settings)
    return operations


def _wires_to_read(circuit: SampledCircuit, settings: BraketSettings) -> list[Wire]:
    """Return the measured wires; and all below the highest in use, if the device allows no gaps."""
    numbers = settings.qubit_numbers
    used = [*wires_of(circuit.operations), *circuit.measured]
    missing = [wire for wire in used if wire not in numbers]
    if missing:
        raise WireError(
            f"A circuit needs the wire {missing[0]!r}, which this Braket device does not have. A measurement "
            "in mid-circuit can take a further wire. Create the device with more wires."
        )
    if settings.allows_gaps:
        return list(circuit.measured)
    return list(numbers)[: max(numbers[wire] for wire in used) + 1]


def _check_couplers(operations: Sequence[Operator], settings: BraketSettings) -> None:
    couplers = settings.couplers
    if couplers is None:
        return
    working = frozenset().union(*couplers)
    for op in operations:
        qubits = [settings.qubit_numbers[wire] for wire in op.wires]
        if not working.issuperset(qubits):
            reason = "which the processor does not have"
        elif len(qubits) == 2 and frozenset(qubits) not in couplers:
            reason = "which are not coupled"
        else:
            continue
        raise DeviceError(
            f"A circuit has {op.name} on the physical qubits {qubits}, {reason}. Nothing was sent. The "
            "device's i-th wire is qubit i, and nothing is routed for Braket: write the circuit on coupled "
            'qubits, and use order=1 or scheme="single-copy", which add only one-qubit gates.'
        )
