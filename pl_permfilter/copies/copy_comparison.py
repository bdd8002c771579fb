"""Finding out whether a circuit treats all of its copies alike."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from ..compat.moving_wires import Moved
from ..noise.depolarizing import is_channel
from ..noise.twirl_paulis import NOISELESS, is_twirl_pauli
from ..support.autodiff import Tensor, concrete, is_traced
from ..support.tape_queries import Wire, is_reset

_DIFFER = "The copies of the circuit now differ: noise, or another transform, applied after mitigation "
_MISSES_A_COPY = (
    f"{_DIFFER}reaches a later copy less often than the first, as a condition on wires does. The result "
    "then looks better than it would be. Add the noise before mitigating, or let it cover the wires of "
    "every copy."
)
_UNEQUAL = (
    f"{_DIFFER}is not the same on the wires of each. The filter then acts on the product of their states, "
    "as on a chip with unequal qubits. If that is not meant, add the noise before mitigating."
)


class _CopyContents:
    """What happens to one copy, by position in its register, until the shift block reaches it."""

    def __init__(self) -> None:
        self.n_preparations = 0
        self.gates: Counter[Hashable] = Counter()
        self.channels: Counter[Hashable] = Counter()

    def add(self, op: Operator, positions: tuple[int, ...], with_angles: bool) -> None:
        if isinstance(op, StatePrepBase):
            self.n_preparations += 1
        elif is_channel(op):
            self.channels[op.name, positions, *map(_strength, op.data)] += 1
        elif not isinstance(op, qml.Snapshot) and type(op) not in NOISELESS:
            angles = map(_angle, op.data) if with_angles else ()
            name = op.base.name if isinstance(op, Moved) else op.name
            self.gates[name, positions, *angles] += 1

    def size(self) -> int:
        return self.gates.total() + self.channels.total()

    def matches(self, other: "_CopyContents") -> bool:
        """Whether two copies are treated alike.

        A device may keep the first preparation and decompose the others. Only noise need then agree.
        """
        gates_agree = self.gates == other.gates or self.n_preparations != other.n_preparations
        return gates_agree and self.channels == other.channels


def compare_copies(operations: Sequence[Operator], registers: Sequence[Sequence[Wire]]) -> tuple[int, str]:
    """Return the number of operations before the registers are joined, and a warning if the copies differ.

    A copy that is prepared later, on a register that was reset, must have no less noise than the others.
    """
    places = {wire: (r, i) for r, wires in enumerate(registers) for i, wire in enumerate(wires)}
    with_angles = not any(map(is_twirl_pauli, operations))  # a twirl flips angles, copy by copy
    preparing = {register: _CopyContents() for register in range(len(registers))}
    at_start = list(preparing.values())
    after_resets = []
    n_before_block = len(operations)
    for index, op in enumerate(operations):
        inside = [places[wire] for wire in op.wires if wire in places]
        touched = {register for register, _ in inside}
        if len(touched) > 1 and not isinstance(op, StatePrepBase):
            preparing = {}
            n_before_block = min(n_before_block, index)
            continue
        for register in touched:
            if register not in preparing and is_reset(op):
                preparing[register] = _CopyContents()
                after_resets.append(preparing[register])
            if register in preparing:
                preparing[register].add(op, tuple(i for _, i in inside), with_angles)
    first = at_start[0]
    later_copies_have_its_noise = all(first.channels <= later.channels for later in after_resets)
    if all(map(first.matches, at_start)) and later_copies_have_its_noise:
        return n_before_block, ""
    is_missed = any(contents.size() < first.size() for contents in at_start + after_resets)
    return n_before_block, _MISSES_A_COPY if is_missed else _UNEQUAL


def _strength(value: Tensor) -> Hashable:
    return None if is_traced(value) else concrete(value).tobytes()


def _angle(value: Tensor) -> float | None:
    if not isinstance(value, float) and (is_traced(value) or np.ndim(value)):
        return None
    return round(complex(value).real, 9)
