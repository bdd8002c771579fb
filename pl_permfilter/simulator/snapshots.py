"""Each ``qml.Snapshot`` of a circuit as a circuit of its own."""

from collections.abc import Sequence

import pennylane as qml
from pennylane.devices.preprocess import validate_device_wires
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..support.tape_queries import default_wires


def snapshot_tapes(tapes: Sequence[QuantumScript]) -> dict[str | int, QuantumScript]:
    """Return the circuit up to each tag's snapshot. As on ``default.mixed``, the last with a tag counts."""
    found: dict[str | int, QuantumScript] = {}
    for tape in tapes:
        for index, op in enumerate(tape.operations):
            if isinstance(op, qml.Snapshot):
                measurement = op.hyperparameters["measurement"]
                shots = op.hyperparameters["shots"]
                shots = tape.shots if isinstance(shots, str) else shots  # the string is "workflow"
                start = QuantumScript(tape.operations[:index], [measurement], shots)
                (start,), _ = validate_device_wires(start, Wires(default_wires(tape)))
                found[len(found) if op.tag is None else op.tag] = start
    return found
