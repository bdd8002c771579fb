"""Bringing a tape into the form that the simulator runs."""

from collections.abc import Sequence
from itertools import chain

import pennylane as qml
from pennylane import measurements as mps
from pennylane.devices import ExecutionConfig
from pennylane.devices.preprocess import validate_device_wires
from pennylane.exceptions import DeviceError
from pennylane.ops import Conditional, MidMeasure
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..compat.lazy_copies import Part, Repeat, bases, parts_of
from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..support.tape_queries import Batch, default_wires, is_broadcast, only_result
from .decomposition import SharedWork, decomposed
from .sampled import SHADOWS
from .shiftable import plain_exponentials


def _decompose(tape: QuantumScript, name: str, shared: SharedWork | None = None) -> QuantumScript:
    parts = parts_of(tape)
    pieces = decomposed(parts, name, shared)
    if pieces is parts:
        return tape
    return tape.with_parts(pieces) if bases(parts) else tape.copy(operations=pieces)


def _fill_in_wires(tape: QuantumScript, wires: Wires | None, name: str) -> QuantumScript:
    """Check the tape's wires, and give all of them to each measurement that names none."""
    if not wires and any(mp.obs is None and not mp.wires for mp in tape.measurements):
        wires = Wires(default_wires(tape))
    if wires:
        (tape,), _ = validate_device_wires(tape, wires, name=name)
    return tape


def _measures_midway(parts: Sequence[Part], shared: SharedWork) -> bool:
    if any(issubclass(kind, MidMeasure) for kind in set(map(type, parts))):
        return True
    return any(shared.once(_measures_midway, base, shared) for base in bases(parts).values())


def _remove_mid_measurements(tape: QuantumScript, name: str) -> QuantumScript:
    """Turn a measurement whose outcome is unused into a channel, and defer the others to spare wires."""
    values = [op.meas_val for op in tape.operations if isinstance(op, Conditional)]
    for mp in tape.measurements:
        if isinstance(mp.mv, list | tuple):
            values += mp.mv
        elif mp.mv is not None:
            values.append(mp.mv)
    used = {measurement.meas_uid for value in values for measurement in value.measurements}

    operations = []
    for op in tape.operations:
        if not isinstance(op, MidMeasure):
            operations.append(op)
            continue
        if op.postselect is not None:
            raise DeviceError(
                f"Postselection is not supported on {name}. Return the mid-circuit measurement "
                "with the others, and select the outcomes afterwards."
            )
        if op.meas_uid in used:
            operations.append(op)
        else:
            operations.append(qml.ResetError(1, 0, op.wires) if op.reset else qml.PhaseFlip(0.5, op.wires))
    # A state measured afterwards must show the collapse, so every outcome moves to a spare wire.
    # defer_measurements does that for a wire that is used again, here by a gate that is dropped after.
    reuses = [qml.Identity(op.wires) for op in operations if isinstance(op, MidMeasure)]
    # defer_measurements refuses qml.state(), because of those wires; here it has its own already.
    measurements = [
        mps.DensityMatrixMP(mp.wires) if type(mp) is mps.StateMP else mp for mp in tape.measurements
    ]
    (tape,), _ = qml.defer_measurements(tape.copy(operations=operations + reuses, measurements=measurements))
    return _decompose(tape.copy(operations=tape.operations[: len(tape.operations) - len(reuses)]), name)


def _check_measurements(tape: QuantumScript, name: str) -> None:
    for mp in tape.measurements:
        if not tape.shots and not isinstance(mp, mps.StateMeasurement):
            raise DeviceError(
                f"Measurement {mp} not accepted for analytic simulation on {name}. Use qml.set_shots."
            )
        if tape.shots and not isinstance(mp, (mps.SampleMeasurement, *SHADOWS)):
            raise DeviceError(f"Measurement {mp} not accepted with finite shots on {name}. Remove the shots.")
        obs = mp.obs
        if tape.shots and obs is not None and not (obs.pauli_rep or obs.has_diagonalizing_gates):
            raise DeviceError(
                f"Observable {obs.name} is not supported with finite shots on {name}. Write it as "
                "a sum of Pauli words with qml.pauli_decompose."
            )


def preprocessing(
    config: ExecutionConfig | None, wires: Wires | None, name: str, keep_broadcast: bool
) -> qml.CompilePipeline:
    """Return the steps of the device ``name`` for one call."""
    pipeline = qml.CompilePipeline()
    pipeline.add_transform(
        prepare, wires=wires, name=name, keep_broadcast=keep_broadcast, shared=SharedWork()
    )
    if config and config.interface.value != "numpy" and config.gradient_method != "backprop":
        pipeline.add_transform(plain_exponentials)
    return pipeline


@PicklableTransform
def prepare(
    tape: QuantumScript, wires: Wires | None, name: str, keep_broadcast: bool, shared: SharedWork
) -> Batch:
    """Check a tape for the device ``name``, and leave only gates, channels and preparations in it.

    A broadcast tape becomes one tape for each input, unless the device can ``keep_broadcast``.
    """
    _check_measurements(tape, name)
    with unrecorded():
        tape = _decompose(_fill_in_wires(tape, wires, name), name, shared)
        if _measures_midway(parts_of(tape), shared):
            tape = _remove_mid_measurements(tape, name)
        if keep_broadcast and not any(isinstance(mp, SHADOWS) for mp in tape.measurements):
            return [tape], only_result
        parts = parts_of(tape)
        gates = chain([part for part in parts if not isinstance(part, Repeat)], *bases(parts).values())
        if is_broadcast(QuantumScript(gates)):
            return qml.transforms.broadcast_expand(tape)
    return [tape], only_result
