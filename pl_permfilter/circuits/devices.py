"""Fitting the wider circuits to the user's device. All use of devices' private attributes is here."""

import itertools
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import pennylane as qml
from autograd.tracer import getval
from pennylane.devices import Device
from pennylane.exceptions import DeviceError, WireError
from pennylane.operation import Channel
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .. import memory
from ..autodiff import concrete, is_abstract, is_traced
from ..errors import warn
from ..tapes import Batch, Wire, only_result
from .registers import Register
from .tape import CalibrationTape

_STATE_VECTOR = ("default.qubit", "lightning.qubit")
DENSITY_MATRIX = ("default.mixed", "permfilter.mixed")

_SECONDS_PER_ENTRY = 5e-8  # of default.mixed, for a gate or Kraus operator; a rough figure
_POINTER = (
    'qml.device("permfilter.mixed") simulates one copy in place of all, if the shift block is noiseless.'
)


def _layers(device: Device) -> Iterator[Device]:
    """The device, and those inside it if transforms such as ``add_noise`` wrap it."""
    yield device
    if inner := vars(device).get("_original_device"):
        yield from _layers(inner)


def own_wires(device: Device | None) -> Wires | None:
    """The wires that the user gave the device."""
    return None if device is None else vars(device).get("_own_wires", device.wires)


def _stand_in(device: Device, user_device: Device) -> Device:
    """A shallow copy that reports to whichever tracker the user's device has at the time."""
    tracker = property(lambda _: user_device.tracker, lambda _, new: setattr(user_device, "tracker", new))
    clone: Device = object.__new__(type(type(device).__name__, (type(device),), {"tracker": tracker}))
    vars(clone).update({key: value for key, value in vars(device).items() if key != "tracker"})
    return clone


def widened(device: Device) -> Device:
    """A simulator like ``device`` without its limit on wires; any other device as it is."""
    if device.wires is None or device.name not in _STATE_VECTOR + DENSITY_MATRIX:
        return device
    inner = None
    for layer in reversed(list(_layers(device))):
        clone = _stand_in(layer, device)
        state = vars(clone)
        state.update(_own_wires=device.wires, _wires=None)
        state.update({key: None for key in ("_wire_map", "_statevector") if key in state})
        if inner is not None:
            state["_original_device"] = inner
        inner = clone
    return inner


class _Compiling(Exception):
    """Under ``jax.jit`` a result has no numbers yet."""


def _numbers(result: Any) -> Any:
    if is_abstract(result):
        raise _Compiling
    result = getval(result)
    return tuple(map(_numbers, result)) if isinstance(result, tuple | list) else concrete(result)


def remembering_calibration(device: Device) -> Device:
    """A device like ``device`` that runs each calibration circuit once.

    It recognises a circuit after all noise has been added to it, so another noise model, or another
    number of shots, gets its own run.
    """
    results: dict[int, Any] = {}

    @qml.transform
    def reuse_calibration(tape: QuantumScript) -> Batch:
        parameters = tape.get_parameters(trainable_only=False)
        if not isinstance(tape, CalibrationTape) or any(map(is_traced, parameters)):
            return [tape], only_result
        if tape.hash in results:
            return [], lambda _: results[tape.hash]

        def remember(batch: Any) -> Any:
            with suppress(_Compiling):
                results[tape.hash] = _numbers(batch[0])
            return batch[0]

        return [tape], remember

    return _stand_in(reuse_calibration(device), device)


def spare_wires(device: Device | None, taken: Collection[Wire], needed: int) -> Iterator[Wire]:
    """Labels for the copies: the device's other wires first, then unused whole numbers."""
    own = own_wires(device) or Wires([])
    if own and (missing := [wire for wire in taken if wire not in own]):
        raise WireError(f"The circuit uses the wires {missing}, which {device.name} does not have.")  # type: ignore[union-attr]
    if device is not None and device.wires is not None and len(own) < needed:
        raise WireError(
            f"These circuits need {needed} wires, and {device.name} has {len(own)} and cannot be "
            f"widened. Create it with wires={needed}, or use a lower order or a narrower scheme: "
            '"reset" and "ancilla-free" need two copies of the wires at once.'
        )
    fresh = (number for number in itertools.count() if number not in own)
    return (wire for wire in itertools.chain(own, fresh) if wire not in taken)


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
    if device is None or device.name not in (*_STATE_VECTOR, "default.mixed"):
        return
    subject = f"{device.name}: the widest circuit, on {n_wires} wires,"
    if device.name in _STATE_VECTOR:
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
