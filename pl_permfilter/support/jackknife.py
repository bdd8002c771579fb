"""A measurement that asks a sampling simulator how much its results owe to chance.

A device whose capabilities say that it ``samples_states`` takes it.
"""

from collections.abc import Hashable, Sequence
from typing import Any

from pennylane.exceptions import DeviceError
from pennylane.measurements import MeasurementProcess, StateMeasurement
from pennylane.wires import Wires


class Jackknife(StateMeasurement):
    """The results of ``measurements``, with each group of trajectories left out in turn.

    Its tape has no shots. The result has a row for each of the device's ``jackknife_groups``, which
    holds the flattened results one after another. The last row leaves out nothing, and stands for an
    error that no trajectory drew. Row g leaves out the same group in all tapes of a batch, so if f is
    any smooth function of their results, and f_g its value on the rows g, then the variance of f is
    (G − 1)/G Σ (f_g − their mean)².
    """

    def __init__(self, measurements: Sequence[MeasurementProcess]) -> None:
        self.measurements = tuple(measurements)
        if not self.measurements or not all(mp.wires for mp in self.measurements):
            raise ValueError(f"Jackknife needs measurements that name their wires, got {measurements}.")
        super().__init__(wires=Wires.all_wires([mp.wires for mp in self.measurements]))

    @property
    def numeric_type(self) -> type:
        return float

    @property
    def hash(self) -> int:
        """The hash, under the name by which PennyLane 0.45 asks for it."""
        return hash(self)

    def __repr__(self) -> str:
        return f"Jackknife({list(self.measurements)})"

    def __hash__(self) -> int:
        return hash((type(self), *self.measurements))

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Jackknife) and self.measurements == other.measurements

    def _flatten(self) -> tuple[tuple, Hashable]:
        return self.measurements, ()

    @classmethod
    def _unflatten(cls, data: Sequence[MeasurementProcess], _metadata: Hashable) -> "Jackknife":
        return cls(data)

    def map_wires(self, wire_map: dict) -> "Jackknife":
        return Jackknife([mp.map_wires(wire_map) for mp in self.measurements])

    def process_state(self, state: Any, wire_order: Wires) -> Any:
        raise DeviceError("Jackknife needs a device that samples trajectories: permfilter.trajectories.")
