"""A tape that warns when later noise treats its copies differently."""

import operator
from collections.abc import Sequence
from itertools import chain
from typing import Any, Self

from pennylane.operation import Operator

from ..compat.default_mixed import DefaultMixedSafeTape
from ..compat.fixed_tapes import FixedTape
from ..compat.lazy_copies import Part, Repeat, RepeatingTape, bases
from ..noise.twirl_paulis import without_their_noise
from ..support.errors import silenced, warn
from ..support.tape_queries import Wire
from .copy_comparison import compare_copies


class CopiesTape(RepeatingTape, DefaultMixedSafeTape):
    """A circuit on copies of a state.

    Every later transform, on the QNode or in a device, goes through ``with_noise`` or ``copy``. That is
    where noise that reaches only some of the copies can be seen.
    """

    registers: Sequence[Sequence[Wire]] = ()
    n_alike = 0  # the first operations, which are known to treat the registers alike

    def with_parts(self, parts: Sequence[Part]) -> Self:
        tape = super().with_parts(parts)
        opening = [part for part in parts[: len(self.registers)] if isinstance(part, Repeat)]
        tape.n_alike = 1 + sum(len(repeat.base) for repeat in opening)
        return tape

    def with_noise(self, parts: Sequence[Part], measurements: Sequence, compare: bool) -> Self:
        """Return a tape like this one of ``parts``, which hold later noise. It may ``compare`` the copies."""
        if bases(parts):
            tape = self.from_parts(parts, measurements, self.shots)
        else:
            tape = type(self)(parts, measurements, self.shots)
        tape.registers = self.registers
        tape.n_alike = sum(len(part.base) if isinstance(part, Repeat) else 1 for part in parts)
        if compare and len(self.registers) > 1:
            pieces = (part.operations if isinstance(part, Repeat) else [part] for part in parts)
            tape._compare_copies(list(chain.from_iterable(pieces)), warns=True)
        return tape

    def __copy__(self) -> "CopiesTape":
        with silenced():
            return self.copy(copy_operations=True)

    def copy(self, copy_operations: bool = False, **update: Any) -> "CopiesTape":
        if copy_operations and not update:  # as only QNSPSA does in PennyLane, to run the tape itself
            warn(
                "A circuit of a mitigated QNode was copied to be run alone, but its result is not the "
                "QNode's value. In place of qml.QNSPSAOptimizer, use pf.optimizers.QNSPSAOptimizer."
            )
        for name in update.keys() & {"operations", "ops"}:
            update[name] = without_their_noise(self.operations, list(update[name]))
        new = super().copy(copy_operations, **update)
        if len(self.registers) < 2:
            return new
        old_ops = self.operations
        new_ops = new.operations
        new.registers = self.registers
        new.n_alike = self.n_alike
        if len(new_ops) >= self.n_alike and all(map(operator.is_, old_ops[: self.n_alike], new_ops)):
            return new
        if len(new_ops) != len(old_ops):
            new._compare_copies(new_ops, warns=len(new_ops) > len(old_ops))
        elif any(a.wires != b.wires for a, b in zip(old_ops, new_ops, strict=True)):
            new.registers = ()
        return new

    def _compare_copies(self, operations: Sequence[Operator], warns: bool) -> None:
        """Compare the copies, and stop following the registers if they differ."""
        self.n_alike, difference = compare_copies(operations, self.registers)
        if difference:
            self.registers = ()
        if difference and warns:
            warn(difference)


class CalibrationTape(CopiesTape, FixedTape):
    """A circuit that does not depend on the ansatz, so that its result may be reused."""
