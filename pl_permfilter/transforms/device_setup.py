"""The device that a mitigated QNode runs on. The user's own device object is never changed."""

from pennylane.devices import Device

from ..circuits.calibration_cache import remembering_calibration
from ..compat.widening import widened


def device_for_copies(device: Device, *, reuse_calibration: bool) -> Device:
    """A device like ``device`` that has room for the copies, where that can be arranged."""
    device = widened(device)
    return remembering_calibration(device) if reuse_calibration else device
