"""Scaling noise evenly over a circuit, for zero-noise extrapolation.

A gate G that is folded n times, G (G† G)ⁿ, draws 2n + 1 times its noise. See Giurgica-Tiron and others,
"Digital zero noise extrapolation for quantum error mitigation", arXiv:2005.10921 (2020).
"""

from collections.abc import Sequence

import pennylane as qml
from pennylane.operation import Operator, StatePrepBase
from pennylane.ops import MidMeasure, PauliMeasure
from pennylane.tape import QuantumScript

from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..support.errors import check_number
from ..support.known_operators import KNOWN, PREPARATIONS
from ..support.mixed_states import unnested
from ..support.tape_queries import Batch, is_reset, only_result
from .depolarizing import is_channel, is_gate
from .inverses import as_one_gate, elementary_gates
from .noisy_gates import NoisyGate, Step, group_with_noise

_ONE_QUBIT_NOISE = 0.1  # against a two-qubit gate's, on a typical device


@PicklableTransform
def fold_evenly(tape: QuantumScript, scale_factor: float) -> Batch:
    """Replace some gates G by G G† G, so that the noise grows by `scale_factor` everywhere.

    A like share of the gates of each kind, on each set of wires, is folded, at even steps through
    the depth. `qml.noise.fold_global` puts all of a fractional fold at the circuit's end, which
    changes the kind of error as well as its amount.

    Each G† is one gate, but that of S, T, SX, ISWAP or SISWAP is of another kind, which noise that is
    chosen by kind of gate misses. The `scale_factors` of `permutation_filter` have no such gap.

    Args:
        tape: The circuit, or a QNode. Add its noise after folding.
        scale_factor: How many times the noise is to grow, at least 1.

    Returns:
        The folded tape and its post-processing; or a QNode, if one was given.

    Raises:
        ValueError: If the circuit holds channels, or `scale_factor` is below 1.

    Example:
        >>> tape = qml.tape.QuantumScript([qml.RX(0.1, 0)] * 8)
        >>> (folded,), _ = pf.fold_evenly(tape, 1.5)
        >>> [float(op.data[0]) < 0 for op in folded.operations].count(True), len(folded.operations)
        (2, 12)
    """
    scale = check_number("scale_factor", scale_factor, low=1)
    if any(map(is_channel, tape.operations)):
        raise ValueError(
            "fold_evenly cannot fold a circuit that holds channels. Fold first and add the noise "
            "afterwards, or give scale_factors= to pf.permutation_filter, which folds them too."
        )
    with unrecorded():
        steps = fold(group_with_noise(elementary_gates(tape.operations)), scale)
        operations = [as_one_gate(step.gate) if isinstance(step, NoisyGate) else step for step in steps]
    return [tape.copy(operations=operations)], only_result


def fold(steps: Sequence[Step], scale: float, phase: float = 0.5) -> list[Step]:
    """Deal out (scale − 1) / 2 of a fold to each gate, and fold it when a whole one has built up.

    Each kind of gate on each set of wires has its own count, which starts from ``phase``. The counts
    of one kind are staggered, so that every layer has its share of folds too. Over phases spread
    evenly from 0 to 1, every single gate has its share.
    """
    share = (scale - 1) / 2
    folded = []
    credit: dict[str, dict[frozenset, float]] = {}
    for step in steps:
        folded.append(step)
        if share and isinstance(step, NoisyGate):
            name, wires = step.kind
            credits = credit.setdefault(name, {})
            start = (phase + len(credits) * share) % 1
            count, credits[wires] = divmod(credits.get(wires, start) + share + 1e-12, 1)
            if count:
                folded += [step.inverse, step] * int(count)
    return folded


def noise_growth(steps: Sequence[Step], folded: Sequence[Step]) -> float | None:
    """How many times the noise of ``steps`` is in ``folded``, by a count of gates; None without any."""
    visible = any(isinstance(step, NoisyGate) and step.noise for step in steps)

    def count(circuit: Sequence[Step]) -> float:
        gates = [step for step in circuit if isinstance(step, NoisyGate) and (step.noise or not visible)]
        return sum(1.0 if len(gate.kind[1]) > 1 else _ONE_QUBIT_NOISE for gate in gates)

    return count(folded) / before if (before := count(steps)) else None


def count_mid_measurements(operations: Sequence[Operator]) -> int:
    """Return how many wires are measured in mid-circuit, counting each time."""
    return sum(len(op.wires) for op in unnested(operations) if isinstance(op, MidMeasure | PauliMeasure))


def unfolded_share(operations: Sequence[Operator]) -> float:
    """Return the typical noise of the steps that cannot be folded, over that of the gates."""
    if set(map(type, operations)) <= KNOWN - PREPARATIONS - {qml.ResetError}:
        return 0.0
    steps = list(unnested(operations))
    unfolded = sum(_unfolded_noise(op, is_first=place == 0) for place, op in enumerate(steps))
    folded = sum(max(len(op.wires) - 1, _ONE_QUBIT_NOISE) for op in steps if is_gate(op))
    return unfolded / max(folded, 1)


def _unfolded_noise(op: Operator, is_first: bool) -> float:
    """Return the two-qubit gates whose noise a device may give a step that has no inverse."""
    if isinstance(op, MidMeasure):
        return 1.0 + op.reset
    if isinstance(op, qml.BasisState):
        return _ONE_QUBIT_NOISE * len(op.wires)
    if isinstance(op, StatePrepBase | qml.QubitDensityMatrix):  # simulators take only the first one whole
        return 0.5 if is_first else max(2 ** len(op.wires) - 2, _ONE_QUBIT_NOISE)
    return len(op.wires) * (isinstance(op, PauliMeasure) or is_reset(op))
