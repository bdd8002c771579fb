"""The parameter-shift rule, with many shifted circuits as the rows of one broadcast tape.

The circuits, their shots and the sums over them are those of ``qml.gradients.param_shift``. But that
makes a tape for each shift, which takes far longer than simulating a small circuit. As rows, the
shifted circuits are simulated side by side, and share all that no shift touches.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP, ProbabilityMP
from pennylane.tape import QuantumScript

from ...compat.frequencies import parameter_frequencies
from ...compat.recording import unrecorded
from ...support.autodiff import is_abstract
from ...support.known_operators import MADE_OF_ROTATIONS, ROTATIONS
from ...support.tape_queries import Batch, is_broadcast
from ..settings import shaped
from ..shiftable import with_shiftable_gates

_SHIFTED = ROTATIONS | MADE_OF_ROTATIONS | {qml.PauliRot}
_ANGLES_A_TAPE = 256  # each has a value in every row, so a tape's size is the square of this


class _Angle(NamedTuple):
    number: int  # among the trainable parameters
    gate: int
    position: int  # among the gate's parameters


@partial(with_shiftable_gates, qml.gradients.param_shift)
def broadcast_param_shift(tape: QuantumScript) -> Batch:
    """Apply ``qml.gradients.param_shift`` without options, as broadcast tapes wherever that can be done."""
    angles = _angles_that_matter(tape) if _can_serve(tape) else []
    if not angles:
        return qml.gradients.param_shift.tape_transform(tape)
    with unrecorded():
        (numeric,), _ = qml.transforms.convert_to_numpy_parameters(tape)
        groups = list(_groups(tape, angles))
        tapes, weights = zip(*(_shifted(numeric, group) for group in groups), strict=True)

    def derivatives(results: Sequence[np.ndarray]) -> Any:
        """Return one measurement's derivatives, from its rows in each tape."""
        table = np.zeros((len(tape.trainable_params), *np.shape(results[0])[1:]))
        for group, weight, rows in zip(groups, weights, results, strict=True):
            table[[angle.number for angle in group]] = weight @ rows
        return shaped(tuple(table))

    def by_measurement(results: Sequence[Any]) -> Any:
        single = len(tape.measurements) == 1
        return derivatives(results) if single else tuple(map(derivatives, zip(*results, strict=True)))

    def jacobian(results: Sequence[Any]) -> Any:
        if tape.shots.has_partitioned_shots:
            return tuple(map(by_measurement, zip(*results, strict=True)))
        return by_measurement(results)

    return tapes, jacobian


def _can_serve(tape: QuantumScript) -> bool:
    """Whether the tape measures means, and only the angles of known gates are trained."""
    trained = [tape.par_info[index] for index in tape.trainable_params]
    return (
        all(type(mp) in (ExpectationMP, ProbabilityMP) and mp.mv is None for mp in tape.measurements)
        and all(type(info["op"]) in _SHIFTED and info["op_idx"] < len(tape.operations) for info in trained)
        and all(info["op"].grad_recipe[info["p_idx"]] is None for info in trained)
        and {qml.ops.MidMeasure, qml.Snapshot}.isdisjoint(map(type, tape.operations))
        and not any(map(is_abstract, tape.get_parameters(trainable_only=False)))
        and not is_broadcast(tape)
    )


def _angles_that_matter(tape: QuantumScript) -> list[_Angle]:
    """Return the trained angles from which gates lead to a measurement.

    The others' derivative is exactly 0.
    """
    reached = {wire for mp in tape.measurements for wire in mp.wires or tape.wires}
    gates = set()
    for index in reversed(range(len(tape.operations))):
        wires = (tape.operations[index].wires or tape.wires).labels
        if not reached.isdisjoint(wires):
            reached.update(wires)
            gates.add(index)
    places = (tape.par_info[index] for index in tape.trainable_params)
    angles = (_Angle(number, info["op_idx"], info["p_idx"]) for number, info in enumerate(places))
    return [angle for angle in angles if angle.gate in gates]


def _groups(tape: QuantumScript, angles: list[_Angle]) -> Iterator[list[_Angle]]:
    """Yield the angles of each tape. A tape ends where the earlier and the later angles share no wire.

    So each copy in a shift test has its own, and its rows are the same states for every copy.
    """
    wires = [tape.operations[angle.gate].wires.labels for angle in angles]
    last_use = {wire: index for index, labels in enumerate(wires) for wire in labels}
    start = end = 0
    for index, labels in enumerate(wires):
        end = max(end, *(last_use[wire] for wire in labels))
        if index == end or index + 1 - start == _ANGLES_A_TAPE:
            yield angles[start : index + 1]
            start = index + 1


def _shifted(tape: QuantumScript, angles: list[_Angle]) -> tuple[QuantumScript, np.ndarray]:
    """Return a tape with a row for each shift of each angle, and each row's weight in each derivative."""
    operations = list(tape.operations)
    rules = [
        qml.gradients.generate_shift_rule(parameter_frequencies(operations[angle.gate])[angle.position])
        for angle in angles
    ]
    owners = np.repeat(np.arange(len(angles)), list(map(len, rules)))
    owns_row = np.equal.outer(np.arange(len(angles)), owners)
    row_weights, row_shifts = np.vstack(rules).T
    weights = owns_row * row_weights
    shifts = owns_row * row_shifts
    for gate, of_gate in groupby(zip(angles, shifts, strict=True), lambda pair: pair[0].gate):
        data = list(operations[gate].data)
        for angle, shift in of_gate:
            data[angle.position] = data[angle.position] + shift
        operations[gate] = qml.ops.functions.bind_new_parameters(operations[gate], data)
    return tape.copy(operations=operations, measurements=tape.measurements, trainable_params=[]), weights
