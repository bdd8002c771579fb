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


def preprocessed(tapes: Sequence[QuantumScript], device: Device) -> Sequence[QuantumScript]:
    """Return the tapes that the device would be given for these."""
    with unrecorded():
        return with_adapted_noise(device.preprocess_transforms())(tuple(tapes))[0]


def in_shared_basis(tape: QuantumScript, default_shots: int) -> tuple[SampledCircuit, SharedBasis]:
    """Return the circuit that serves all of a tape's measurements, and what reads those from its bits."""
    with unrecorded():
        basis = SharedBasis(tape.measurements)
    shots = tape.shots.total_shots or default_shots
    return SampledCircuit(tape.operations + basis.rotations, basis.wires, shots), basis


def sampled_circuits(tapes: Sequence[QuantumScript], device: Device) -> list[SampledCircuit]:
    """Return a circuit for each tape, after the device's preprocessing.

    Each tape has shots and one measurement, and its circuit measures the wires of that, in their order.
    """
    prepared = preprocessed(tapes, device)
    if len(prepared) != len(tapes):
        raise DeviceError(
            "A transform on this device makes several circuits of one, so its counts cannot be recorded. "
            "Nothing was sent. Remove that transform from the device."
        )
    circuits = []
    for tape in prepared:
        (measurement,) = tape.measurements
        circuit, _ = in_shared_basis(tape, default_shots=0)
        circuits.append(circuit._replace(measured=measurement.wires.labels))
    return circuits
