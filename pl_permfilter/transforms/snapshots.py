"""``qml.Snapshot`` in a circuit that is mitigated: it is taken once, and shows one unfiltered copy."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..compat.lazy_copies import bases, has_operations, parts_of
from ..copies.copies_tape import CopiesTape
from ..support.tape_queries import Batch

_RESULTS = "execution_results"


def passing_snapshots(mitigate: Callable[..., Batch]) -> Callable[..., Batch]:
    """Return a tape transform like ``mitigate``, of whose circuits only one takes the snapshots.

    On a device that cannot take them itself, ``qml.snapshots`` makes a dict of each circuit's result.
    """

    @wraps(mitigate)
    def transform(tape: QuantumScript, *args: Any, **kwargs: Any) -> Batch:
        tapes, combine = mitigate(tape, *args, **kwargs)
        if not tapes or qml.Snapshot not in map(type, tape.operations):
            return tapes, combine
        widest = max(range(len(tapes)), key=lambda index: len(getattr(tapes[index], "registers", ())))

        def combine_beside_snapshots(results: Sequence[Any]) -> Any:
            if not isinstance(results[widest], dict):
                return combine(results)
            return results[widest] | {_RESULTS: combine([result[_RESULTS] for result in results])}

        kept = [part if index == widest else _without_snapshots(part) for index, part in enumerate(tapes)]
        return kept, combine_beside_snapshots

    return transform


def _without_snapshots(tape: QuantumScript) -> QuantumScript:
    if not isinstance(tape, CopiesTape) or has_operations(tape):
        return tape
    repeated = bases(parts_of(tape)).items()
    return tape.with_bases(
        {key: [op for op in base if type(op) is not qml.Snapshot] for key, base in repeated}
    )
