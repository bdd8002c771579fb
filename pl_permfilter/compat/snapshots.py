"""Taking part in ``qml.snapshots``, which talks to a device through its ``_debugger`` attribute."""

from typing import Any


class TakesSnapshots:
    """A mixin for a device that records the ``qml.Snapshot`` operations of its circuits itself.

    Without it, ``qml.snapshots`` turns a circuit's result into a dict before a filter can read it.
    """

    _debugger: Any = None

    def snapshot_log(self) -> dict | None:
        """Return where snapshots go, by their tags, while ``qml.snapshots`` is running a circuit."""
        debugger = self._debugger
        return debugger.snapshots if debugger is not None and debugger.active else None
