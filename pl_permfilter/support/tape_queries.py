"""Questions about a tape that both the transforms and the simulator ask."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import decompose
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .autodiff import is_traced

Wire = Hashable
Batch = tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]  # what a transform returns
BARRIERS = frozenset({qml.Barrier, qml.WireCut})


def only_result(results: Sequence[Any]) -> Any:
    """The post-processing of a transform that turns one tape into one."""
    return results[0]


def is_broadcast(tape: QuantumScript) -> bool:
    """Whether ``tape.batch_size`` is set. Asking for it directly costs 12 µs a gate."""
    return any(
        op.batch_size is not None
        for op in tape.operations
        for value in op.data
        if not isinstance(value, float) and getattr(value, "ndim", 1) > 0
    )


def is_reset(op: Operator) -> bool:
    """Whether ``op`` is the channel that puts its wire in |0⟩."""
    return type(op) is qml.ResetError and not is_traced(op.data[0]) and bool(op.data[0] == 1)


def has_traced_parameters(operations: Iterable[Operator]) -> bool:
    """Whether any parameter is being differentiated or compiled."""
    return any(is_traced(value) for op in operations for value in op.data)


def without_barriers(tape: QuantumScript) -> QuantumScript:
    """A tape without its barriers and wire cuts. A wire that only they touch is not part of the state."""
    if BARRIERS.isdisjoint(map(type, tape.operations)):
        return tape
    return QuantumScript([op for op in tape.operations if type(op) not in BARRIERS], tape.measurements)


def wires_of(items: Iterable[Any]) -> list[Wire]:
    """Return the wires of operators or measurements in order of first use, sooner than ``tape.wires``."""
    groups = dict.fromkeys([item.wires.labels for item in items])
    return list(dict.fromkeys(wire for group in groups for wire in group))


def default_wires(tape: QuantumScript) -> list[Wire]:
    """The wires that ``qml.probs()`` covers, in their order, on a simulator without fixed wires."""
    tape = without_barriers(tape)
    acted_on = wires_of(tape.operations)
    idle = [wire for wire in wires_of(tape.measurements) if wire not in acted_on]
    n_wires = len(acted_on) + len(idle)
    standard = set(acted_on) == set(range(len(acted_on)))
    if standard and set(idle) == set(range(len(acted_on), n_wires)):
        return list(range(n_wires))
    return acted_on + idle


def expand(operations: Iterable[Operator], keep: Callable[[Operator], bool], name: str) -> list[Operator]:
    """Decompose the operations that ``keep`` rejects, passing quickly over the others."""
    expanded = []
    for op in operations:
        if keep(op):
            expanded.append(op)
        else:
            (tape,), _ = decompose(QuantumScript([op]), keep, skip_initial_state_prep=False, name=name)
            expanded.extend(tape.operations)
    return expanded
