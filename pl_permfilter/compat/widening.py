"""Lifting a simulator's limit on wires, so that the copies fit, without changing the user's device."""

import copy

from pennylane.devices import Device

STATE_VECTOR = ("default.qubit", "lightning.qubit")
DENSITY_MATRIX = ("default.mixed", "permfilter.mixed", "permfilter.trajectories")


def can_widen(device: Device) -> bool:
    """Whether ``device`` is a simulator that has a limit on wires, and works without one."""
    return device.wires is not None and device.name in STATE_VECTOR + DENSITY_MATRIX


def widened(device: Device) -> Device:
    """Return a shallow copy without the limit.

    If transforms such as ``add_noise`` wrap it, so is each layer.
    """
    clone = copy.copy(device)
    state = vars(clone)
    state.update({key: None for key in ("_wires", "_wire_map", "_statevector") if key in state})
    if "_original_device" in state:
        state["_original_device"] = widened(device.original_device)
    return clone


def follow(clone: Device, device: Device) -> None:
    """Give a widened copy the public attributes that ``device`` has at present, such as its tracker."""
    vars(clone).update({name: value for name, value in vars(device).items() if not name.startswith("_")})
