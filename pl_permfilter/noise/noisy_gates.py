"""A circuit as gates that each carry their own noise, so that folds and twirls can enclose it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from pennylane.operation import Channel, Operator

from ..support.tape_queries import Wire
from .depolarizing import is_gate
from .inverses import elementary_gates, inverse

AddNoise = Callable[[list[Operator]], list[Operator]]


@dataclass(eq=False)
class NoisyGate:
    """A ``gate``, and the ``noise`` that follows it: channels, and coherent errors that a model added.

    Noise that follows no gate, as after a state preparation, has ``gate=None``.
    """

    gate: Operator | None
    noise: list[Operator] = field(default_factory=list)
    inverse_noise: list[Operator] | None = None  # where it differs from ``noise``

    @cached_property
    def inverse(self) -> "NoisyGate":
        noise = self.noise if self.inverse_noise is None else self.inverse_noise
        undone = NoisyGate(None if self.gate is None else inverse(self.gate), noise)
        undone.inverse = self
        return undone

    @cached_property
    def operations(self) -> list[Operator]:
        return self.noise if self.gate is None else [self.gate, *self.noise]

    @cached_property
    def wires(self) -> tuple[Wire, ...]:
        """The gate's, and then any others that its noise reaches."""
        return tuple(dict.fromkeys(wire for op in self.operations for wire in op.wires.labels))


Step: TypeAlias = NoisyGate | Operator  # the latter is no gate: a preparation, a measurement or a marker


def flatten(steps: Iterable[Step]) -> list[Operator]:
    return [op for step in steps for op in (step.operations if isinstance(step, NoisyGate) else [step])]


def group_with_noise(operations: Sequence[Operator], errors: Collection[int] = ()) -> list[Step]:
    """Give each channel, and each gate whose id is in ``errors``, to the last gate on its wires."""
    steps: list[Step] = []
    last: dict[Wire, int] = {}
    for op in operations:
        wires = op.wires.labels
        if isinstance(op, Channel) or id(op) in errors:
            index = max((last.get(wire, -1) for wire in wires), default=-1)
            if index >= 0 and isinstance(owner := steps[index], NoisyGate):
                owner.noise.append(op)
                last.update(dict.fromkeys(wires, index))
                continue
            steps.append(NoisyGate(None, [op]))
        else:
            steps.append(NoisyGate(op) if is_gate(op) else op)
        last.update(dict.fromkeys(wires, len(steps) - 1))
    return steps


class NoisyCircuit:
    """The ``operations`` of a circuit after ``add_noise``, with a record of which of them are noise."""

    def __init__(self, operations: Sequence[Operator], add_noise: AddNoise) -> None:
        self._clean, self._add_noise = elementary_gates(operations), add_noise
        self.operations = add_noise(self._clean)
        self._errors = _added_gates(self._clean, self.operations)

    def steps(self, operations: Sequence[Operator]) -> list[Step]:
        """Group ``operations``: the circuit's own, or what a device has made of them."""
        steps = group_with_noise(elementary_gates(operations), self._errors)
        if self._errors:
            by_gate = self._noise_of_inverses()
            for step in steps:
                if isinstance(step, NoisyGate):
                    step.inverse_noise = by_gate.get(id(step.gate))
        return steps

    def _noise_of_inverses(self) -> dict[int, list[Operator]]:
        """A coherent error may follow the sign of a rotation's angle, so ask the model for both."""
        turned = [inverse(op) if is_gate(op) and op.data else op for op in self._clean]
        turned = [
            new if type(new) is type(old) else old for old, new in zip(self._clean, turned, strict=True)
        ]
        noisy = self._add_noise(turned)
        steps = group_with_noise(noisy, _added_gates(turned, noisy))
        noise = {id(step.gate): step.noise for step in steps if isinstance(step, NoisyGate)}
        pairs = zip(self._clean, turned, strict=True)
        return {id(old): noise[id(new)] for old, new in pairs if new is not old and id(new) in noise}


def _added_gates(clean: Sequence[Operator], noisy: Sequence[Operator]) -> set[int]:
    known = set(map(id, clean))
    return {id(op) for op in noisy if id(op) not in known and is_gate(op)}
