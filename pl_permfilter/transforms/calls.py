"""Recording the circuit of one call, together with the structure of what it returns."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.measurements import MeasurementProcess
from pennylane.tape import QuantumScript

from ..compat.pickling import PicklableTransform
from ..compat.qnodes import updated
from ..support.tape_queries import Batch, only_result


class Recorded(NamedTuple):
    """The ``tapes`` that a QNode's own transforms make of one call, and what joins their results.

    ``returned`` is what the QNode's function returned.
    """

    tapes: Sequence[QuantumScript]
    combine: Callable[[Sequence[Any]], Any]
    returned: Any

    def only_tape(self) -> QuantumScript:
        if len(self.tapes) != 1:
            raise TransformError(
                f"A transform of this QNode makes {len(self.tapes)} circuits of it, and an experiment is of "
                "one. Remove that transform, or plan each circuit by a QNode of its own."
            )
        return self.tapes[0]

    def structure(self, n_results: int) -> Any:
        """Return the places of ``n_results`` in the containers of ``returned``; None if they do not fit."""
        places = count()

        def numbered(part: Any) -> Any:
            if isinstance(part, dict):
                return {key: numbered(value) for key, value in part.items()}
            if isinstance(part, MeasurementProcess):
                return next(places)
            return (list if isinstance(part, list) else tuple)(map(numbered, part))

        structure = numbered(self.returned)
        return structure if next(places) == n_results else None


def record_call(qnode: qml.QNode, args: tuple, kwargs: dict[str, Any]) -> Recorded:
    """Apply the transforms of ``qnode`` to its circuit at these arguments. Nothing runs."""
    returned = []

    def circuit(*args: Any, **kwargs: Any) -> Any:
        returned.append(qnode.func(*args, **kwargs))
        return returned[-1]

    tapes, combine = qml.workflow.construct_batch(updated(qnode, func=circuit), level="user")(*args, **kwargs)
    return Recorded(tapes, combine, returned[-1])


@PicklableTransform
def with_numpy_parameters(tape: QuantumScript) -> Batch:
    """Convert the parameters once, and not in each of the circuits that run."""
    if qml.math.get_interface(*tape.get_parameters(trainable_only=False)) == "numpy":
        return [tape], only_result
    return qml.transforms.convert_to_numpy_parameters(tape)
