"""Rewriting the gates that a device refuses, and that PennyLane cannot decompose for it.

The block, the twirls and the readout use gates such as CNOT and H, which a user's own circuit may avoid.
PennyLane's decompositions end at CNOT, RZ, RY and RX. Every identity here holds up to a global phase.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pennylane as qml
from pennylane.devices import Device, LegacyDeviceFacade
from pennylane.exceptions import DecompositionUndefinedError, DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..noise.depolarizing import is_gate
from ..support.autodiff import concrete, is_traced
from ..support.tape_queries import Batch, only_result

_QUARTER = np.pi / 2


def _one_qubit_forms(matrix: np.ndarray, wire: Wires) -> Iterator[list[Operator]]:
    """Yield the matrix by Euler's angles, in several gate sets. Some chips have only quarter turns of RX."""
    first, tilt, last = map(float, qml.math.decomposition.zyz_rotation_angles(matrix)[:3])
    if abs(np.sin(tilt / 2)) < 1e-9:
        yield [qml.RZ(first + last, wire)]
    yield [qml.RZ(first, wire), qml.RY(tilt, wire), qml.RZ(last, wire)]
    for pulse in (qml.SX(wire), qml.RX(_QUARTER, wire)):
        yield [qml.RZ(first, wire), pulse, qml.RZ(tilt + np.pi, wire), pulse, qml.RZ(last + np.pi, wire)]
    first, tilt, last = map(float, qml.math.decomposition.xyx_rotation_angles(matrix)[:3])
    yield [qml.RX(first, wire), qml.RY(tilt, wire), qml.RX(last, wire)]


def _cnot_forms(wires: Wires) -> Iterator[tuple[Operator, list[Operator]]]:
    """Yield two-qubit gates, each with a CNOT that is made of it and one-qubit gates."""
    control = wires[:1]
    target = wires[1:]
    hadamard = qml.H(target)
    corrections = [qml.RZ(-_QUARTER, control), qml.RX(-_QUARTER, target)]
    cz = qml.CZ(wires)
    yield cz, [hadamard, cz, hadamard]
    zz = qml.IsingZZ(_QUARTER, wires)
    yield zz, [hadamard, zz, hadamard, *corrections]
    xx = qml.IsingXX(_QUARTER, wires)
    yield xx, [qml.H(control), xx, qml.H(control), *corrections]
    iswap = qml.ISWAP(wires)
    before = [qml.RZ(-_QUARTER, control), qml.RX(_QUARTER, target), qml.RZ(_QUARTER, target)]
    yield iswap, [*before, iswap, qml.RX(_QUARTER, control), iswap, qml.RZ(_QUARTER, target)]


def rewritten(op: Operator, takes: Callable[[Operator], bool]) -> Sequence[Operator]:
    """Return ``op`` in gates that the device ``takes``; or as it is, if there is no way."""
    if not is_gate(op) or isinstance(op, qml.ops.Conditional) or takes(op):
        return [op]
    if len(op.wires) == 1 and op.has_matrix and op.batch_size is None and not any(map(is_traced, op.data)):
        forms = _one_qubit_forms(concrete(op.matrix()).astype(complex), op.wires)
        return next((form for form in forms if all(map(takes, form))), [op])
    if isinstance(op, qml.CNOT):
        parts = next((form for gate, form in _cnot_forms(op.wires) if takes(gate)), None)
    elif isinstance(op, qml.CZ):
        parts = [qml.H(op.wires[1:]), qml.CNOT(op.wires), qml.H(op.wires[1:])]
    else:
        parts = op.decomposition() if op.has_decomposition else None
    return [op] if parts is None else [gate for part in parts for gate in rewritten(part, takes)]


@PicklableTransform
def to_native_gates(
    tape: QuantumScript, device: Device, device_steps: qml.CompilePipeline, verdicts: dict[str, bool]
) -> Batch:
    """Rewrite what ``device_steps`` refuse. ``verdicts`` keeps, by a gate's name, whether they take it."""

    def passes(op: Operator) -> bool:
        if isinstance(device, LegacyDeviceFacade):  # it refuses a gate only once it runs the circuit
            return device.supports_operation(op.name)
        try:
            device_steps([QuantumScript([op], tape.measurements, tape.shots)])
        except (DeviceError, DecompositionUndefinedError):
            return False
        return True

    def takes(op: Operator) -> bool:
        if op.name not in verdicts:
            verdicts[op.name] = passes(op)
        return verdicts[op.name]

    with unrecorded():
        operations = [gate for op in tape.operations for gate in rewritten(op, takes)]
    return [tape if all(verdicts.values()) else tape.copy(operations=operations)], only_result
