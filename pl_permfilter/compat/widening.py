"""Lifting a simulator's limit on wires, so that the copies fit, without changing the user's device."""

from collections.abc import Iterator

from pennylane.devices import Device
from pennylane.wires import Wires

from .stand_ins import stand_in

STATE_VECTOR = ("default.qubit", "lightning.qubit")
DENSITY_MATRIX = ("default.mixed", "permfilter.mixed", "permfilter.trajectories")  # they take channels


def _layers(device: Device) -> Iterator[Device]:
    """The device, and those inside it if transforms such as ``add_noise`` wrap it."""
    yield device
    if inner := getattr(device, "original_device", None):
        yield from _layers(inner)


def user_wires(device: Device | None) -> Wires | None:
    """The wires that the user gave the device."""
    return None if device is None else vars(device).get("_user_wires", device.wires)


def widened(device: Device) -> Device:
    """A simulator like ``device`` without its limit on wires; any other device as it is."""
    if device.wires is None or device.name not in STATE_VECTOR + DENSITY_MATRIX:
        return device
    inner = None
    for layer in reversed(list(_layers(device))):
        clone = stand_in(layer, device)
        state = vars(clone)
        state.update(_user_wires=device.wires, _wires=None)
        state.update({key: None for key in ("_wire_map", "_statevector") if key in state})
        if inner is not None:
            state["_original_device"] = inner
        inner = clone
    return inner
