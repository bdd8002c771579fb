"""What the circuits ask of a device that runs them on a backend's physical qubits."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from .registers import Register
from .trace_circuit import TraceCircuit

Layout = Mapping[str, Any]  # in types that JSON has


class Placement(Protocol):
    """Copies on physical qubits, which are their wires.

    Attributes:
        registers: The ``wires`` of each are the qubits that hold the user's wires after its routed circuit.
    """

    registers: Sequence[Register]

    @property
    def layout(self) -> Layout:
        """What ``Capabilities.place`` needs in order to repeat this placement on another day."""

    def placed(self, circuit: TraceCircuit) -> TraceCircuit:
        """Return ``circuit`` with these registers, its block routed, and its readout moved to match."""
