"""A circuit as gates that each carry their own noise, so that folds and twirls can enclose it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from itertools import repeat
from typing import TypeAlias

from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..support.errors import warn
from ..support.mixed_states import erases
from ..support.tape_queries import BARRIERS, Wire, wires_of
from .adding import NoiseSource, in_order
from .depolarizing import is_channel, is_gate
from .inverses import as_run, elementary_gates, inverse, is_compound


@dataclass(eq=False)
class NoisyGate:
    """A ``gate``, and its noise ``before`` and ``after`` it: channels, and a model's coherent errors.

    Noise that follows no gate, as after a state preparation, has ``gate=None``.
    """

    gate: Operator | None
    before: list[Operator] = field(default_factory=list)
    after: list[Operator] = field(default_factory=list)
    n_drawn: int = 0  # of ``after``, those that the gate drew; the rest only stand behind it

    @cached_property
    def inverse(self) -> "NoisyGate":
        """The gate's inverse, with the same noise."""
        undone = NoisyGate(None if self.gate is None else inverse(self.gate), self.before, self.after)
        undone.inverse = self
        return undone

    @cached_property
    def noise(self) -> list[Operator]:
        return self.before + self.after

    @cached_property
    def as_run(self) -> list[Operator]:
        return [] if self.gate is None else as_run(self.gate)

    @cached_property
    def operations(self) -> list[Operator]:
        return self.before + self.as_run + self.after

    @cached_property
    def wires(self) -> list[Wire]:
        """The gate's, and then any others that its noise reaches."""
        return wires_of(self.noise if self.gate is None else [self.gate, *self.noise])

    @cached_property
    def kind(self) -> tuple[str, frozenset[Wire]]:
        """The name and the wires of the gate; or of the noise, without one."""
        op = self.after[0] if self.gate is None else self.gate
        return op.name, frozenset(op.wires.labels)


Step: TypeAlias = NoisyGate | Operator  # the latter is no gate: a preparation, measurement, reset or marker


def flatten(steps: Iterable[Step]) -> list[Operator]:
    return [op for step in steps for op in (step.operations if isinstance(step, NoisyGate) else [step])]


class Role(Enum):
    """Why an operator is in a circuit."""

    WRITTEN = auto()  # by the user; it may be a channel
    BEFORE = auto()  # noise that the next written gate drew
    AFTER = auto()  # noise that the last written gate drew
    LOOSE = auto()  # noise that no gate drew


def group_with_noise(operations: Sequence[Operator], roles: Iterable[Role] | None = None) -> list[Step]:
    """Give each gate the noise that it drew. All other noise goes to the last gate on its wires."""
    steps: list[Step] = []
    last: dict[Wire, int] = {}  # the step that each wire was last in
    before: list[Operator] = []
    for op, role in zip(operations, roles or repeat(Role.WRITTEN), strict=False):
        wires = op.wires.labels
        index = len(steps)
        if role is Role.BEFORE:
            before.append(op)
            continue
        if role is Role.WRITTEN and is_gate(op):
            steps.append(NoisyGate(op, before))
            wires += tuple(wires_of(before))
            before = []
        elif role is Role.WRITTEN and (not is_channel(op) or erases(op)):
            steps.append(op)
        else:
            on_its_wires = max((last.get(wire, -1) for wire in wires), default=-1)
            index = len(steps) - 1 if role is Role.AFTER else on_its_wires
            if index < 0 or not isinstance(steps[index], NoisyGate):
                index = len(steps)
                steps.append(NoisyGate(None))
            steps[index].after.append(op)
            steps[index].n_drawn += role is Role.AFTER
        for wire in wires:
            last[wire] = index
    return steps


@dataclass(frozen=True)
class NoisyCircuit:
    """The ``operations`` of a circuit, with the role of each, and the ``sources`` that added its noise.

    The roles go by position, so they hold for each input of a batch, whose operators are built anew.
    """

    operations: list[Operator]
    roles: list[Role]
    sources: tuple[NoiseSource, ...] = ()

    @classmethod
    def of(cls, operations: Sequence[Operator]) -> "NoisyCircuit":
        """A circuit as the user wrote it."""
        written = elementary_gates(operations)
        return cls(written, [Role.WRITTEN] * len(written))

    def with_noise(self, source: NoiseSource, measurements: Sequence = ()) -> "NoisyCircuit":
        """The circuit once ``source`` has added its noise. What noise draws is noise of the same gate."""
        old_operations = []
        old_roles = []
        for op, role in zip(self.operations, self.roles, strict=True):
            parts = elementary_gates([op]) if role is not Role.WRITTEN and is_compound(op) else [op]
            old_operations += parts
            old_roles += [role] * len(parts)
        drawn = source.drawn(QuantumScript(old_operations, measurements))
        remaining = iter(old_roles)
        roles = []
        for before, op, after in drawn:
            if op is None:
                roles += [Role.LOOSE] * len(after)
                continue
            role = next(remaining)
            if role is not Role.WRITTEN:
                ahead = role
                behind = role
            else:
                ahead, behind = (Role.BEFORE, Role.AFTER) if is_gate(op) else (Role.LOOSE, Role.LOOSE)
            roles += [ahead] * len(before) + [role] + [behind] * len(after)
        return NoisyCircuit(in_order(drawn), roles, (*self.sources, source))

    def roles_in(self, operations: Sequence[Operator]) -> list[Role] | None:
        """The roles of ``operations``, if they are this circuit's, with any parameters and barriers."""
        recorded = [
            pair for pair in zip(self.operations, self.roles, strict=True) if type(pair[0]) not in BARRIERS
        ]
        if [type(op) for op, _ in recorded] != [type(op) for op in operations if type(op) not in BARRIERS]:
            if Role.BEFORE in self.roles or self._has_coherent_errors:
                warn(
                    "The circuit was rebuilt after its noise was added, so folds and twirls cannot tell "
                    "which gate each error belongs to. Apply qml.add_noise as the last transform before "
                    "mitigating, or to the device."
                )
            return None
        roles = (role for _, role in recorded)
        return [Role.WRITTEN if type(op) in BARRIERS else next(roles) for op in operations]

    def steps(self, operations: Sequence[Operator]) -> list[Step]:
        """Group ``operations``: the circuit's own, those of one input, or what a device has made of them."""
        roles = self.roles_in(operations)
        if roles is None:
            return group_with_noise(elementary_gates(operations))
        steps = group_with_noise(operations, roles)
        if self._has_coherent_errors:
            for step in steps:
                if isinstance(step, NoisyGate) and step.gate is not None and step.gate.data:
                    self._ask_about_inverse(step)
        return steps

    @cached_property
    def _has_coherent_errors(self) -> bool:
        pairs = zip(self.operations, self.roles, strict=True)
        return any(role is not Role.WRITTEN and is_gate(op) for op, role in pairs)

    def _ask_about_inverse(self, step: NoisyGate) -> None:
        """A coherent error may follow the sign of a rotation's angle, so the inverse draws its own."""
        circuit = NoisyCircuit([step.inverse.gate], [Role.WRITTEN])
        for source in self.sources:
            circuit = circuit.with_noise(source)
        pairs = list(zip(circuit.operations, circuit.roles, strict=True))
        step.inverse.before = [op for op, role in pairs if role is Role.BEFORE]
        step.inverse.after = [op for op, role in pairs if role is Role.AFTER] + step.after[step.n_drawn :]
