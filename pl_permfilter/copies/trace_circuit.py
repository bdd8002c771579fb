"""One circuit of a mitigated call: its gates, and the traces that it measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pennylane.operation import Operator

from ..compat.lazy_copies import Part
from ..readout.trace_map import CircuitMap
from .registers import Register


@dataclass(frozen=True, eq=False, kw_only=True)
class TraceCircuit(CircuitMap):
    """A circuit's map with its ``parts``. A register among them stands for a preparation of it."""

    parts: Sequence[Register | Operator]

    def prepared(self, prepare: Callable[[Register], Sequence[Part]]) -> list[Part]:
        """Return the parts, with what ``prepare`` gives in the place of each register."""
        parts: list[Part] = []
        for part in self.parts:
            parts += prepare(part) if isinstance(part, Register) else [part]
        return parts
