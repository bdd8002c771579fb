"""Tapes that repeat a circuit on other wires, and make its copies only if someone looks at them.

To PennyLane and to any device such a tape is an ordinary one. The package's simulators read the
repeats themselves, through :func:`parts_of`, and so run one copy without ever making the others.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import pennylane as qml
from pennylane.operation import Operator, StatePrepBase
from pennylane.pytrees import register_pytree
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..support.tape_queries import Wire
from .known_gates import is_known
from .moving_wires import move
from .preparations import opening_a_copy
from .recording import unrecorded


@dataclass(frozen=True, eq=False)
class Repeat:
    """The operations ``base``, with each wire moved as ``moved`` says. It lists all that they use."""

    base: list[Operator]
    moved: dict[Wire, Wire]

    @cached_property
    def operations(self) -> list[Operator]:
        """The gates of this copy. Only the copy on the circuit's own wires takes snapshots."""
        return self.gates_from({})

    def gates_from(self, made: dict[int, Operator]) -> list[Operator]:
        """Return the ``operations``, where ``made`` has those that were moved before, by the original's id.

        So the twirls and folds of one circuit share the gates of each copy, as they share the originals.
        """
        if all(old == new for old, new in self.moved.items()):
            return self.base
        missing = {id(op): op for op in self.base if id(op) not in made}
        labels = {old: Wires([self.moved[w] for w in old]) for old in {op.wires for op in missing.values()}}
        with unrecorded():
            made.update({key: self._move(op, labels) for key, op in missing.items()})
        if self.n_preparations and id(self.base[0]) in missing:
            made[id(self.base[0])] = opening_a_copy(made[id(self.base[0])])
        return [made[id(op)] for op in self.base if type(op) is not qml.Snapshot]

    @cached_property
    def n_preparations(self) -> int:
        """The number of state preparations that the circuit starts with."""
        gates = (index for index, op in enumerate(self.base) if not isinstance(op, StatePrepBase))
        return next(gates, len(self.base))

    def _move(self, op: Operator, labels: dict[Wires, Wires]) -> Operator:
        """Return ``op`` on this copy's wires.

        For most known gates, a copy that shares the data takes a tenth of the time of ``map_wires``.
        """
        kind = type(op)
        state = op.__dict__
        is_plain = is_known(kind) and kind.map_wires is Operator.map_wires
        if not is_plain or state.get("_pauli_rep") is not None:
            return move(op, self.moved)
        twin = object.__new__(kind)
        twin.__dict__ = {**state, "_wires": labels[op.wires]}
        return twin


Part: TypeAlias = Repeat | Operator


class RepeatingTape(QuantumScript):
    """A tape that can be made :meth:`from_parts`."""

    _parts: Sequence[Part] = ()

    def __init_subclass__(cls) -> None:
        register_pytree(cls, cls._flatten, cls._unflatten)

    @classmethod
    def from_parts(cls, parts: Sequence[Part], measurements: Sequence, shots: Any) -> Self:
        return cls([], measurements, shots).with_parts(parts)

    def with_parts(self, parts: Sequence[Part]) -> Self:
        """Return a tape like this one in all else. Nothing may have been worked out from its operations."""
        tape = object.__new__(type(self))
        tape.__dict__ = {name: value for name, value in vars(self).items() if name != "_ops"}
        tape._parts = parts
        return tape

    def with_bases(self, new: Mapping[int, list[Operator]]) -> Self:
        """Return a tape like this one that repeats other circuits. ``new`` has the keys of :func:`bases`."""
        return self.with_parts(
            [
                replace(part, base=new[id(part.base)]) if isinstance(part, Repeat) else part
                for part in self._parts
            ]
        )

    @cached_property
    def _ops(self) -> list[Operator]:
        """The operations of all the copies, made when ``operations``, ``wires`` or the like is read.

        From then on :func:`parts_of` gives these gates and not the repeats, because the reader may
        have changed them. A simulator then finds the same result, but has to look at every copy.
        """
        operations: list[Operator] = []
        for part, piece in _in_order(self._parts):
            operations += part.operations[piece] if isinstance(part, Repeat) else [part]
        return operations

    def get_parameters(
        self, trainable_only: bool = True, operations_only: bool = False, **kwargs: Any
    ) -> list:
        """Return the parameters. PennyLane asks every tape for all of them, so that makes no copies."""
        if trainable_only or has_operations(self):
            return super().get_parameters(trainable_only, operations_only, **kwargs)
        of_observables = QuantumScript([], self.measurements).get_parameters(False, operations_only)
        listed: dict[Hashable, list] = {}  # the copies of one circuit have the same parameters
        parameters: list = []
        for part, piece in _in_order(self._parts):
            if not isinstance(part, Repeat):
                parameters += part.data
                continue
            key = (id(part.base), piece.start, piece.stop)
            if key not in listed:
                listed[key] = [value for op in part.base[piece] for value in op.data]
            parameters += listed[key]
        return parameters + of_observables

    def bind_new_parameters(self, params: Sequence, indices: Sequence[int]) -> Self:
        """Return the tape with new parameters, and with each copy's preparation under its own name again."""
        tape = super().bind_new_parameters(params, indices)
        if self.num_preps:
            for index, (old, new) in enumerate(zip(self.operations, tape.operations, strict=True)):
                if isinstance(old, StatePrepBase) and old.name != new.name:
                    tape.operations[index] = opening_a_copy(new)
        return tape


def _in_order(parts: Sequence[Part]) -> Iterator[tuple[Part, slice]]:
    """Return the parts, and which operations of each. The copies that open the tape are all prepared first.

    ``qml.noise.insert`` gives no noise to the preparations at the start of a tape, and only to those.
    """
    opening: list[Repeat] = []
    used: set[Wire] = set()
    for part in parts:
        if not isinstance(part, Repeat) or not used.isdisjoint(part.moved.values()):
            break
        opening.append(part)
        used.update(part.moved.values())
    yield from ((repeat, slice(repeat.n_preparations)) for repeat in opening)
    yield from ((repeat, slice(repeat.n_preparations, None)) for repeat in opening)
    yield from ((part, slice(None)) for part in parts[len(opening) :])


def has_operations(tape: QuantumScript) -> bool:
    """Return false for a tape that was made from parts, until something reads its operations."""
    return "_ops" in vars(tape)


def parts_of(tape: QuantumScript) -> Sequence[Part]:
    """Return the repeats and gates that a tape was made from, or its operations if it has made them.

    Either gives the same result, so a caller's path depends on earlier readers only in its speed.
    """
    return tape.operations if has_operations(tape) else tape._parts


def bases(parts: Sequence[Part]) -> dict[int, list[Operator]]:
    """Return the distinct circuits that are repeated, by their id."""
    return {id(part.base): part.base for part in parts if isinstance(part, Repeat)}
