"""Scaling noise evenly over a circuit, for zero-noise extrapolation."""

import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional
from pennylane.tape import QuantumScript

from ..support.errors import check_number
from ..support.tape_queries import Batch, expand, only_result
from .depolarizing import is_gate


@qml.transform
def fold_evenly(tape: QuantumScript, scale_factor: float) -> Batch:
    """Replace some gates G by G G† G, so that the noise grows by ``scale_factor`` everywhere.

    A like share of the gates of each kind, on each set of wires, is folded, at even steps through
    the depth. ``qml.noise.fold_global`` puts all of a fractional fold at the circuit's end, which
    changes the kind of error as well as its amount.

    >>> tape = qml.tape.QuantumScript([qml.RX(0.1, 0)] * 8)
    >>> (folded,), _ = pf.fold_evenly(tape, 1.5)
    >>> [float(op.data[0]) < 0 for op in folded.operations].count(True), len(folded.operations)
    (2, 12)
    """
    share = (check_number("scale_factor", scale_factor, low=1) - 1) / 2
    if any(isinstance(op, Channel) for op in tape.operations):
        raise ValueError(
            "fold_evenly cannot fold a circuit that holds channels. Fold first and add the noise "
            "afterwards: apply qml.noise.mitigate_with_zne, then qml.add_noise."
        )
    gates = expand(tape.operations, _is_elementary, "fold_evenly")
    folds = _Folds(share)
    operations = []
    with qml.QueuingManager.stop_recording():
        for op in gates:
            operations.append(op)
            if is_gate(op) and (count := folds.next(op)):
                operations += [_inverse(op), op] * count
    return [tape.copy(operations=operations)], only_result


def _is_elementary(op: Operator) -> bool:
    return not (is_gate(op) and hasattr(qml.templates, op.name) and op.has_decomposition)


def _inverse(op: Operator) -> Operator:
    if isinstance(op, Conditional):
        return Conditional(op.meas_val, _inverse(op.base))
    return qml.adjoint(op, lazy=False)


class _Folds:
    """Deals out ``share`` of a fold to each gate, and folds it when a whole one has built up.

    Each kind of gate on each set of wires has its own count. The counts of one kind start staggered,
    so that every layer has its share of folds too.
    """

    def __init__(self, share: float) -> None:
        self._share = share
        self._credit: dict[str, dict[frozenset, float]] = {}

    def next(self, op: Operator) -> int:
        credits = self._credit.setdefault(op.name, {})
        wires = frozenset(op.wires)
        start = (0.5 + len(credits) * self._share) % 1
        count, credits[wires] = divmod(credits.get(wires, start) + self._share + 1e-12, 1)
        return int(count)
