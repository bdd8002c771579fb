"""The tapes that the transforms emit. They look after two things that happen to them later."""

import copy
import operator
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.measurements import ExpectationMP, ProbabilityMP
from pennylane.operation import Channel, Operator
from pennylane.pytrees import register_pytree
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..autodiff import Tensor, concrete, is_traced
from ..errors import warn
from ..repeats import RepeatingTape
from ..tapes import Wire


class CopiesTape(RepeatingTape):
    """A circuit on copies of a state.

    Every later transform, on the QNode or in a device, goes through ``copy``. That is where noise
    that reaches only some of the copies can be seen.
    """

    registers: Sequence[Sequence[Wire]] = ()
    n_alike = 0  # the first operations, which are known to treat the registers alike

    def copy(self, copy_operations: bool = False, **update: Any) -> "CopiesTape":
        new = super().copy(copy_operations, **update)
        old_ops, new_ops = self.operations, new.operations
        if len(self.registers) < 2:
            return new
        if len(new_ops) >= self.n_alike and all(map(operator.is_, old_ops[: self.n_alike], new_ops)):
            new.registers, new.n_alike = self.registers, self.n_alike
        elif len(new_ops) == len(old_ops):
            if all(a.wires == b.wires for a, b in zip(old_ops, new_ops, strict=True)):
                new.registers, new.n_alike = self.registers, self.n_alike
        elif (n_alike := _count_if_alike(new_ops, self.registers)) is not None:
            new.registers, new.n_alike = self.registers, n_alike
        elif len(new_ops) > len(old_ops):
            warn(
                "The copies of the circuit now differ: noise, or another transform, applied after "
                "mitigation does not treat all of them alike. A condition on wires reaches only the "
                "first copy, and the result then looks better than it would be. Add the noise "
                "before mitigating, or let it cover the wires of every copy."
            )
        return new

    def map_to_standard_wires(self) -> QuantumScript:
        """``default.mixed`` calls this last of all, so two of its faults can be avoided here.

        It ignores the order of the wires of a ``QubitDensityMatrix`` that covers all of them, so
        one copy would differ from several. And it takes the square root of each probability: a
        noiseless shift test has exact zeros, which would make every backpropagated gradient NaN.
        """
        tape = super().map_to_standard_wires()
        if qml.QubitDensityMatrix in map(type, tape.operations):
            tape = QuantumScript(map(_on_sorted_wires, tape.operations), tape.measurements, tape.shots)
        if tape.shots or not any(map(is_traced, tape.get_parameters(trainable_only=False))):
            return tape
        measurements = [copy.copy(mp) for mp in tape.measurements]
        for mp in measurements:
            mp.__class__ = _WITHOUT_ROOTS.get(type(mp), type(mp))
        return QuantumScript(tape.operations, measurements, trainable_params=tape.trainable_params)


class CalibrationTape(CopiesTape):
    """A circuit that does not depend on the ansatz, so that its result may be reused."""


for _kind in (CopiesTape, CalibrationTape):
    register_pytree(_kind, _kind._flatten, _kind._unflatten)


def _count_if_alike(operations: Sequence[Operator], registers: Sequence[Sequence[Wire]]) -> int | None:
    """How many operations come before the first that joins registers, if they treat them alike."""
    places = {wire: (r, i) for r, wires in enumerate(registers) for i, wire in enumerate(wires)}
    tallies: list[Counter] = [Counter() for _ in registers]
    count = 0
    for op in operations:
        inside = [places[wire] for wire in op.wires if wire in places]
        if len({register for register, _ in inside}) > 1:
            break
        count += 1
        if inside:
            strength = map(_fingerprint, op.data) if isinstance(op, Channel) else ()
            tallies[inside[0][0]][op.name, tuple(i for _, i in inside), *strength] += 1
    return count if all(tally == tallies[0] for tally in tallies) else None


def _fingerprint(value: Tensor) -> Any:
    return None if is_traced(value) else concrete(value).tobytes()


def _on_sorted_wires(op: Operator) -> Operator:
    if type(op) is not qml.QubitDensityMatrix:
        return op
    wires = sorted(op.wires)
    with qml.QueuingManager.stop_recording():
        return qml.QubitDensityMatrix(qml.math.expand_matrix(op.data[0], op.wires, wires), wires)


def _marginal(density_matrix: Tensor, wire_order: Wires, wires: Wires) -> Tensor:
    kept = wire_order.indices(wires)
    others = [axis for axis in range(len(wire_order)) if axis not in kept]
    diagonal = qml.math.real(qml.math.diag(density_matrix))
    table = qml.math.transpose(qml.math.reshape(diagonal, (2,) * len(wire_order)), kept + others)
    return qml.math.sum(qml.math.reshape(table, (2 ** len(kept), -1)), axis=1)


class _Probability(ProbabilityMP):
    def process_density_matrix(self, density_matrix: Tensor, wire_order: Wires) -> Tensor:
        return _marginal(density_matrix, wire_order, self.wires)


class _Expectation(ExpectationMP):
    def process_density_matrix(self, density_matrix: Tensor, wire_order: Wires) -> Tensor:
        return self._calculate_expectation(_marginal(density_matrix, wire_order, self.wires))


_WITHOUT_ROOTS = {ProbabilityMP: _Probability, ExpectationMP: _Expectation}
