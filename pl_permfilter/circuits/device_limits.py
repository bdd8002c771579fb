"""Refusing, before they run, circuits that the device cannot hold or cannot reset."""

from contextlib import suppress

import pennylane as qml
from pennylane.devices import Device
from pennylane.exceptions import DeviceError, WireError
from pennylane.operation import Channel
from pennylane.tape import QuantumScript

from ..compat.widening import DENSITY_MATRIX, STATE_VECTOR
from ..support import memory
from ..support.autodiff import is_traced
from ..support.errors import warn
from .registers import Register

_SECONDS_PER_ENTRY = 5e-8  # of default.mixed, for a gate or Kraus operator; a rough figure
_POINTER = (
    'qml.device("permfilter.mixed") simulates one copy in place of all, if the shift block is noiseless.'
)


def check_can_reset(device: Device | None) -> None:
    """A device that defers a reset to a further wire defeats the purpose of ``"reset"``."""
    if device is None or device.wires is None or device.name in DENSITY_MATRIX:
        return
    wire = device.wires[:1]
    reset = qml.measure(wire, reset=True).measurements[0]
    probe = QuantumScript([reset], [qml.expval(qml.Z(wire))], shots=1)
    with suppress(DeviceError, WireError):
        config = device.setup_execution_config(qml.devices.ExecutionConfig(), probe)
        (prepared, *_), _ = device.preprocess_transforms(config)([probe])
        if any(isinstance(op, qml.ops.MidMeasure) for op in prepared.operations):
            return
    raise DeviceError(
        f'Above order 2, scheme="reset" resets wires in mid-circuit, which {device.name} cannot do '
        'through PennyLane. Use scheme="ancilla".'
    )


def check_size(device: Device | None, register: Register, n_copies: int, n_wires: int) -> None:
    """Refuse a circuit that one of PennyLane's simulators cannot hold, and warn if it will crawl."""
    if device is None or device.name not in (*STATE_VECTOR, "default.mixed"):
        return
    subject = f"{device.name}: the widest circuit, on {n_wires} wires,"
    if device.name in STATE_VECTOR:
        memory.require(48 * 2**n_wires, subject, _POINTER)
        return
    operations = register.circuit.base
    n_wires += n_copies * sum(isinstance(op, qml.ops.MidMeasure) for op in operations)  # deferred
    steps = n_copies * sum(4 ** len(op.wires) if isinstance(op, Channel) else 1 for op in operations)
    backprop = any(is_traced(value) for op in operations for value in op.data)
    kept = 4 + backprop * n_copies * len(operations)
    memory.require(16 * kept * 4**n_wires, subject, _POINTER)
    if (seconds := _SECONDS_PER_ENTRY * (steps + n_wires) * 4**n_wires) > 60:
        warn(f"{subject} will take some {seconds / 60:.0f} minutes. {_POINTER}")
