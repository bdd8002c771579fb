"""Splitting a broadcast circuit of copies into one for each input."""

from itertools import chain, islice

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..compat.lazy_copies import bases, has_operations, parts_of
from ..compat.pickling import PicklableTransform
from ..support.tape_queries import Batch, is_broadcast, only_result


@PicklableTransform
def expand_batches(tape: QuantumScript) -> Batch:
    """Return a tape for each input, for the gradient rules that cannot take a batch.

    Each is still a tape of copies, which ``broadcast_expand`` would make an ordinary one. So later
    noise meets every copy's preparation whole, and is checked.
    """
    if has_operations(tape):
        return qml.transforms.broadcast_expand(tape) if is_broadcast(tape) else ([tape], only_result)
    repeated = bases(parts_of(tape))  # only the user's gates can have a batch
    gates = QuantumScript(chain(*repeated.values()), tape.measurements, tape.shots)
    if not is_broadcast(gates):
        return [tape], only_result

    def with_gates(operations: list[Operator]) -> QuantumScript:
        remaining = iter(operations)
        return tape.with_bases({key: list(islice(remaining, len(base))) for key, base in repeated.items()})

    singles, stack = qml.transforms.broadcast_expand(gates)
    return [with_gates(single.operations) for single in singles], stack
