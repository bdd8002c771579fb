"""Circuits that end in measurements, as those from ``qml.from_qiskit`` and ``qml.from_qasm`` do.

PennyLane takes each for a measurement in mid-circuit, which the QNode's own measurement then follows.
"""

from collections.abc import Collection, Sequence

from pennylane.operation import Operator
from pennylane.ops import Conditional, MidMeasure
from pennylane.tape import QuantumScript

from ..compat.pickling import PicklableTransform
from ..support.tape_queries import Batch, Wire, only_result

_KEEPING_BITS = ("Barrier", "Identity", "PauliX", "PauliY", "PauliZ")  # they map basis states to basis states


def is_plain_measurement(op: Operator) -> bool:
    """Return whether ``op`` measures a wire, and neither resets it nor selects an outcome."""
    return isinstance(op, MidMeasure) and not op.reset and op.postselect is None


def split_final_measurements(
    operations: Sequence[Operator], turned_wires: Collection[Wire] = ()
) -> tuple[list[Operator], list[Operator]]:
    """Return the other operations, and the measurements that could as well come last.

    None of those is on the ``turned_wires``, which will be turned to another basis afterwards.
    """
    kinds = set(map(type, operations))
    if MidMeasure not in kinds or Conditional in kinds:
        return list(operations), []
    others = []
    final = []
    turned_later = set(turned_wires)
    for op in reversed(operations):
        if is_plain_measurement(op) and turned_later.isdisjoint(op.wires):
            final.append(op)
            continue
        others.append(op)
        if op.name not in _KEEPING_BITS:
            turned_later.update(op.wires)
    return others[::-1], final[::-1]


@PicklableTransform
def drop_repeated_measurements(tape: QuantumScript) -> Batch:
    """Leave out each measurement of a wire that the tape then reads in the same basis, or not at all."""
    turned_wires: set[Wire] = set()
    for measurement in tape.measurements:
        if measurement.mv is not None:
            return [tape], only_result
        if measurement.obs is not None and measurement.obs.pauli_rep is None:
            turned_wires.update(measurement.wires)
        elif measurement.obs is not None:
            words = measurement.obs.pauli_rep
            turned_wires.update(wire for word in words for wire, letter in word.items() if letter != "Z")
    others, final = split_final_measurements(tape.operations, turned_wires)
    return [tape.copy(operations=others) if final else tape], only_result
