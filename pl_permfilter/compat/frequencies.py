"""The frequencies of a gate's parameters, from which the parameter-shift rule follows.

They are an attribute of the gate in PennyLane 0.45, and a function in ``qml.gradients`` from 0.46 on.
"""

import pennylane as qml
from pennylane.operation import Operator

_function = getattr(qml.gradients, "parameter_frequencies", None)


def parameter_frequencies(op: Operator) -> list[tuple[float, ...]]:
    """Return the frequencies of each of the parameters of ``op``."""
    return op.parameter_frequencies if _function is None else _function(op)


def share_frequencies_of_base(kind: type) -> None:
    """Tell that function that an operator of the class ``kind`` has the frequencies of its ``base``."""
    if _function is not None:
        _function.register(kind, lambda op: _function(op.base))
