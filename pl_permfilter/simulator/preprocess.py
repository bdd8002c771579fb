"""Bringing a tape into the form that the simulator runs."""

import copy
from collections.abc import Sequence
from itertools import chain

import pennylane as qml
from pennylane import measurements as mps
from pennylane.devices.default_mixed import DEFAULT_MIXED_GATES
from pennylane.devices.preprocess import validate_device_wires
from pennylane.exceptions import DeviceError
from pennylane.operation import Channel, Operator, StatePrepBase
from pennylane.ops import Conditional, MidMeasure
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..compat.lazy_copies import Part, Repeat, bases, parts_of
from ..support.tape_queries import Batch, default_wires, expand, is_broadcast, only_result
from .gates import NO_EFFECT

NAME = "permfilter.mixed"

_NATIVE = DEFAULT_MIXED_GATES - {"BasisState", "StatePrep", "QFT", "MultiControlledX"} | {
    "IsingXX", "IsingYY", "IsingZZ", "PauliRot", "TwoQubitDepolarizingChannel",
}  # fmt: skip


def _runs_as_it_is(op: Operator) -> bool:
    if op.name in _NATIVE or type(op) in NO_EFFECT or isinstance(op, Channel | MidMeasure):
        return True
    if isinstance(op, Conditional):
        return True  # decomposed once it has become a controlled gate
    if isinstance(op, StatePrepBase) or not op.has_matrix or not op.wires:
        return False
    if isinstance(op, qml.MultiControlledX):
        return True
    return not op.has_decomposition or (len(op.wires) <= 2 and not hasattr(qml.templates, op.name))


def _decompose(tape: QuantumScript) -> QuantumScript:
    """Decompose what is not native, but keep state preparations on wires that are still in |0⟩."""
    if all(map(_runs_as_it_is, tape.operations)):
        return tape
    keep = set()
    if any(issubclass(kind, StatePrepBase) for kind in set(map(type, tape.operations))):
        touched: set = set()
        for op in tape.operations:
            if isinstance(op, qml.StatePrep | qml.BasisState) and touched.isdisjoint(op.wires):
                keep.add(id(op))
            touched.update(op.wires)
    stops = (lambda op: id(op) in keep or _runs_as_it_is(op)) if keep else _runs_as_it_is
    return tape.copy(operations=expand(tape.operations, stops, NAME))


def _fill_in_wires(tape: QuantumScript, wires: Wires | None) -> QuantumScript:
    (tape,), _ = validate_device_wires(tape, wires, name=NAME) if wires else ((tape,), None)
    if all(mp.obs is not None or mp.wires for mp in tape.measurements):
        return tape
    measurements = [copy.copy(mp) for mp in tape.measurements]
    for mp in measurements:
        if mp.obs is None and not mp.wires:
            mp._wires = Wires(default_wires(tape))
    return tape.copy(operations=tape.operations, measurements=measurements)


def _remove_mid_measurements(tape: QuantumScript) -> QuantumScript:
    """A measurement whose outcome is unused is a channel; the others are deferred to spare wires."""
    if not any(issubclass(kind, MidMeasure) for kind in set(map(type, tape.operations))):
        return tape
    values = [op.meas_val for op in tape.operations if isinstance(op, Conditional)]
    for mp in tape.measurements:
        values += [] if mp.mv is None else mp.mv if isinstance(mp.mv, list | tuple) else [mp.mv]
    used = {measurement.meas_uid for value in values for measurement in value.measurements}

    operations = []
    for op in tape.operations:
        if not isinstance(op, MidMeasure):
            operations.append(op)
            continue
        if op.postselect is not None:
            raise DeviceError(
                f"Postselection is not supported on {NAME}. Return the mid-circuit measurement "
                "with the others, and select the outcomes afterwards."
            )
        if op.meas_uid in used:
            operations.append(op)
        else:
            operations.append(qml.ResetError(1, 0, op.wires) if op.reset else qml.PhaseFlip(0.5, op.wires))
    # A state measured afterwards must show the collapse, so every outcome moves to a spare wire.
    operations += [qml.Identity(op.wires) for op in operations if isinstance(op, MidMeasure)]
    # defer_measurements refuses qml.state(), because of those wires; here it has its own already.
    measurements = [
        mps.DensityMatrixMP(mp.wires) if type(mp) is mps.StateMP else mp for mp in tape.measurements
    ]
    (tape,), _ = qml.defer_measurements(tape.copy(operations=operations, measurements=measurements))
    return _decompose(tape)


def _repeats_are_ready(parts: Sequence[Part]) -> bool:
    """Whether there are repeats, and at most the gates between them need any work."""
    repeated = list(chain.from_iterable(bases(parts).values()))
    if not repeated or not all(map(_runs_as_it_is, repeated)):
        return False
    operations = repeated + [part for part in parts if not isinstance(part, Repeat)]
    measures = any(issubclass(kind, MidMeasure) for kind in set(map(type, operations)))
    return not measures and not is_broadcast(QuantumScript(operations))


def _check_measurements(tape: QuantumScript) -> None:
    shadows = (mps.ClassicalShadowMP, mps.ShadowExpvalMP)
    for mp in tape.measurements:
        if not tape.shots and not isinstance(mp, mps.StateMeasurement):
            raise DeviceError(
                f"Measurement {mp} not accepted for analytic simulation on {NAME}. Use qml.set_shots."
            )
        if tape.shots and not isinstance(mp, (mps.SampleMeasurement, *shadows)):
            raise DeviceError(f"Measurement {mp} not accepted with finite shots on {NAME}. Remove the shots.")
        obs = mp.obs
        if tape.shots and obs is not None and not (obs.pauli_rep or obs.has_diagonalizing_gates):
            raise DeviceError(
                f"Observable {obs.name} is not supported with finite shots on {NAME}. Write it as "
                "a sum of Pauli words with qml.pauli_decompose."
            )


@qml.transform
def prepare(tape: QuantumScript, wires: Wires | None) -> Batch:
    """Check a tape, and leave only gates, channels and state preparations in it."""
    _check_measurements(tape)
    tape = _fill_in_wires(tape, wires)
    if _repeats_are_ready(parts := parts_of(tape)):
        expanded = [
            [part] if isinstance(part, Repeat) else expand([part], _runs_as_it_is, NAME) for part in parts
        ]
        return [tape.with_parts(list(chain.from_iterable(expanded)))], only_result
    tapes, combine = qml.transforms.broadcast_expand(tape) if is_broadcast(tape) else ([tape], only_result)
    return [_remove_mid_measurements(_decompose(own)) for own in tapes], combine
