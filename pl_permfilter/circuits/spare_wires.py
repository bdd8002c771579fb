"""Handing out labels for the wires of the copies."""

import itertools
from collections.abc import Collection, Iterator

from pennylane.devices import Device
from pennylane.exceptions import WireError
from pennylane.wires import Wires

from ..compat.widening import user_wires
from ..support.tape_queries import Wire


def spare_wires(device: Device | None, used_wires: Collection[Wire], needed: int) -> Iterator[Wire]:
    """Labels for the copies: the device's other wires first, then unused whole numbers."""
    device_wires = user_wires(device) or Wires([])
    if device_wires and (missing := [wire for wire in used_wires if wire not in device_wires]):
        raise WireError(f"The circuit uses the wires {missing}, which {device.name} does not have.")  # type: ignore[union-attr]
    if device is not None and device.wires is not None and len(device_wires) < needed:
        raise WireError(
            f"These circuits need {needed} wires, and {device.name} has {len(device_wires)} and cannot be "
            f"widened. Create it with wires={needed}, or use a lower order or a narrower scheme: "
            '"reset" and "ancilla-free" need two copies of the wires at once.'
        )
    fresh = (number for number in itertools.count() if number not in device_wires)
    return (wire for wire in itertools.chain(device_wires, fresh) if wire not in used_wires)
