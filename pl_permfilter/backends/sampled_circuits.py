"""Tapes in the form that a machine runs: gates, then some wires read in the Z basis."""

from collections.abc import Sequence
from typing import NamedTuple

from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..compat.recording import unrecorded
from ..copies.later_noise import with_adapted_noise
from ..support.tape_queries import Wire
from .measuring import SharedBasis


class SampledCircuit(NamedTuple):
    """Gates, the wires to measure after them, and how many times to do so."""

    operations: Sequence[Operator]
    measured: Sequence[Wire]
    shots: int


class EqualRuns(NamedTuple):
    """Runs of ``shots`` shots each. ``circuits`` has the number of the circuit of each run."""

    shots: int
    circuits: list[int]


def sampled_circuits(tapes: Sequence[QuantumScript], device: Device) -> list[SampledCircuit]:
    """Return a circuit for each tape, after the device's preprocessing.

    Each tape has one measurement, and its circuit measures the wires of that, in their order.
    """
    with unrecorded():
        prepared, _ = with_adapted_noise(device.preprocess_transforms())(tuple(tapes))
        if len(prepared) != len(tapes):
            raise DeviceError(
                "A transform on this device makes several circuits of one, so its counts cannot be "
                "recorded. Nothing was sent. Remove that transform from the device."
            )
        circuits = []
        for tape in prepared:
            (measurement,) = tape.measurements
            operations = tape.operations + SharedBasis([measurement]).rotations
            circuits.append(SampledCircuit(operations, measurement.wires.labels, tape.shots.total_shots))
    return circuits
