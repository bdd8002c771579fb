"""What mitigation will cost, found without running anything."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..noise.depolarizing import is_gate
from ..noise.wide_gates import decompose_wide_gates
from .filtering import permutation_filter


@dataclass(frozen=True, kw_only=True)
class Resources:
    """The price of one call. Gates are counted before any routing for a coupling map.

    Attributes:
        wires: The wires of the widest circuit.
        circuits: The number of circuits, calibration included.
        two_qubit_gates: The one- and two-qubit form of the largest circuit has this many of the
            latter. A CSWAP counts as 8.
        total_two_qubit_gates: The same, summed over the circuits.
        shots: The shots of all circuits together, or None.
    """

    wires: int
    circuits: int
    two_qubit_gates: int
    total_two_qubit_gates: int
    shots: int | None


def _two_qubit_gates(tape: QuantumScript) -> int:
    (narrow,), _ = decompose_wide_gates(tape)
    return sum(len(op.wires) == 2 and is_gate(op) for op in narrow.operations)


def resources(qnode: qml.QNode, order: int = 2, **options: Any) -> Callable[..., Resources]:
    """Make a function that takes the QNode's arguments and gives the price of filtering it.

    ``order`` and ``options`` are those of :func:`permutation_filter`; ``design="vd"`` prices virtual
    distillation. The size of the QNode's device does not matter.

    >>> @qml.qnode(qml.device("default.qubit"), shots=1000)
    ... def bell():
    ...     qml.H(0)
    ...     qml.CNOT([0, 1])
    ...     return qml.expval(qml.Z(0) @ qml.Z(1))
    >>> pf.resources(bell, order=3)()
    Resources(wires=7, circuits=3, two_qubit_gates=35, total_two_qubit_gates=54, shots=3000)
    """
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"resources takes a QNode, got {qnode!r}.")
    permutation_filter.check_pipeline(qnode.compile_pipeline)
    transform = permutation_filter(order=order, **options)

    def price(*args: Any, **kwargs: Any) -> Resources:
        plain, _ = qml.workflow.construct_batch(qnode, level="user")(*args, **kwargs)
        if qnode.device.wires:  # a bare qml.probs() covers all of them
            plain, _ = qml.devices.preprocess.validate_device_wires(plain, qnode.device.wires)
        tapes, _ = transform(list(plain))
        gates = [_two_qubit_gates(tape) for tape in tapes]
        return Resources(
            wires=max((len(tape.wires) for tape in tapes), default=0),
            circuits=len(tapes),
            two_qubit_gates=max(gates, default=0),
            total_two_qubit_gates=sum(gates),
            shots=sum(tape.shots.total_shots or 0 for tape in tapes) or None,
        )

    return price
