"""Telling for certain that two circuits are the same.

``tape.hash`` cannot: it is made from printed parameters, and from the names of the operators.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..compat.known_gates import KNOWN_COMPOSITES, KNOWN_WRAPPERS, is_known
from ..copies.shift import CyclicShift
from ..support.autodiff import concrete, framework, is_traced

_MAX_MATRIX_WIRES = 6


class _Unknown(Exception):
    """Something cannot be compared exactly."""


def fingerprint(tape: QuantumScript) -> Hashable | None:
    """Return a value that only tapes with equal gates, measurements and shots share, or None if in doubt."""
    return exact_value([tape.operations, tape.measurements, list(tape.shots)])


def exact_value(value: Any) -> Hashable | None:
    """Return a value that only equal numbers, arrays, strings, operators or containers share, or None."""
    try:
        return (_exact(value),)
    except _Unknown:
        return None


def _exact(value: Any) -> Any:
    """Return ``value`` in a hashable form that loses nothing."""
    if value is None or isinstance(value, str | int | float | complex):
        return value
    if isinstance(value, Wires):
        return value.labels
    if isinstance(value, list | tuple | dict):
        return tuple(map(_exact, value.items() if isinstance(value, dict) else value))
    if isinstance(value, Operator):
        return type(value), value.wires.labels, _exact(_action(value))
    if isinstance(value, MeasurementProcess) and value.mv is None:
        reading = value.eigvals() if value.obs is None else value.obs
        return type(value), value.wires.labels, _exact(reading), getattr(value, "all_outcomes", None)
    if (isinstance(value, np.ndarray | np.generic) or framework(value) != "numpy") and not is_traced(value):
        array = concrete(value)
        if array.dtype != object:
            return array.dtype.str, array.shape, array.tobytes()
    raise _Unknown


def _action(op: Operator) -> Any:
    """Return all that decides what ``op`` does on its wires. For a class that is not known, its matrices."""
    kind = type(op)
    if kind is qml.ops.MidMeasure:
        return op.reset, op.postselect
    if is_known(kind) or kind in KNOWN_WRAPPERS or kind is CyclicShift:
        return op.data, op.hyperparameters
    if kind in KNOWN_COMPOSITES:
        return op.operands
    if len(op.wires) <= _MAX_MATRIX_WIRES and (isinstance(op, Channel) or op.has_matrix):
        return op.data, op.hyperparameters, op.kraus_matrices() if isinstance(op, Channel) else op.matrix()
    raise _Unknown
