"""Putting any operator on other wires, as the same gate to a noise model.

``map_wires`` is not enough. It leaves behind the wires that an operator keeps in its hyperparameters,
as several templates do, and it can change the class: a ``MultiControlledX`` comes back as a ``Toffoli``.
So for a class that is not known, the moved operator is compared with the original, gate by gate.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.exceptions import WireError
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional, MeasurementValue, SymbolicOp
from pennylane.tape import QuantumScript
from pennylane.wires import DynamicWire, Wires

from ..support.autodiff import concrete, is_abstract
from ..support.tape_queries import Wire, default_wires
from .frequencies import share_frequencies_of_base
from .known_gates import KNOWN_COMPOSITES, KNOWN_WRAPPERS, is_known
from .recording import unrecorded

WireMap = Mapping[Wire, Wire]
_MAX_MATRIX_WIRES = 8


def touched_wires(op: Operator) -> list[Wire]:
    """Return ``op.wires``, and those that only its parts show, such as work wires."""
    with unrecorded():
        return [wire for _, wires in _footprint(op, {}) for wire in wires if wire is not DynamicWire]


def move(op: Operator, wire_map: WireMap) -> Operator:
    """Return ``op`` with all of its wires moved. The caller stops PennyLane's recording."""
    if is_known(type(op)) or type(op) in (Moved, qml.Snapshot):
        return op.map_wires(wire_map)
    expected = list(_footprint(op, wire_map))
    own_way = type(op).map_wires
    our_ways: list[Callable] = [_move_with_parts, partial(_move_with_parts, guess_labels=True)]
    ways = [*our_ways, own_way] if own_way is Operator.map_wires else [own_way, *our_ways]
    for way in ways:
        with suppress(Exception):  # an operator that is moved by half can fail in any way
            moved = way(op, wire_map)
            if list(_footprint(moved, {})) == expected:
                return moved
    if isinstance(op, Channel):
        raise WireError(
            f"{op.name} cannot be copied to other wires, because its action depends on their labels. "
            "Give its class a map_wires method."
        )
    return Moved(op, tuple(wire_map.items()))


def on_standard_wires(tape: QuantumScript) -> QuantumScript:
    """Return the tape on the wires 0, 1, .... ``tape.map_to_standard_wires()`` misses some work wires."""
    wires = default_wires(tape)
    if wires == list(range(len(wires))):
        return tape
    hidden = [wire for op in tape.operations if not is_known(type(op)) for wire in touched_wires(op)]
    numbers = {wire: n for n, wire in enumerate(dict.fromkeys([*wires, *tape.wires, *hidden]))}
    with unrecorded():
        operations = [move(op, numbers) for op in tape.operations]
        measurements = [mp.map_wires(numbers) for mp in tape.measurements]
    return QuantumScript(operations, measurements, tape.shots, tape.trainable_params)


def _move_with_parts(op: Operator, wire_map: WireMap, guess_labels: bool = False) -> Operator:
    """Move the hyperparameters too. With ``guess_labels``, also one with a name like ``control_wire``."""
    if isinstance(op, qml.ops.Prod):
        return type(op)(*(move(factor, wire_map) for factor in op.operands))

    def moved_setting(value: Any, names_wires: bool) -> Any:
        if isinstance(value, Operator):
            return move(value, wire_map)
        if isinstance(value, MeasurementValue):
            return value.map_wires(wire_map)
        if isinstance(value, Wires):
            return Wires([wire_map.get(wire, wire) for wire in value])
        if type(value) in (list, tuple):
            return type(value)(moved_setting(entry, names_wires) for entry in value)
        return wire_map.get(value, value) if names_wires and isinstance(value, Hashable) else value

    moved = Operator.map_wires(op, wire_map)
    for name, value in op.hyperparameters.items():
        names_wires = guess_labels and "wire" in name and not name.startswith(("n_", "num"))
        moved.hyperparameters[name] = moved_setting(value, names_wires)
    return moved


def _footprint(op: Operator, wire_map: WireMap) -> Iterator[tuple[Any, list[Wire]]]:
    """Return what ``op`` and each of its parts is, with the wires that ``wire_map`` would put it on."""

    def placed(wires: Any) -> list[Wire]:
        return [DynamicWire if isinstance(w, DynamicWire) else wire_map.get(w, w) for w in Wires(wires)]

    kind = type(op)
    if kind is Moved:
        yield from _footprint(op.base, op.followed_by(wire_map))
        return
    yield (kind, *map(_numbers, op.data)), placed(op.wires)
    if is_known(kind):
        return
    yield "work wires", placed(_work_wires(op))
    if isinstance(op, Conditional):
        yield "measured wires", placed(op.meas_val.wires)
    if kind in KNOWN_WRAPPERS or kind in KNOWN_COMPOSITES:
        parts = [op.base] if kind in KNOWN_WRAPPERS else op.operands
    else:
        yield _custom_matrices(op), []
        parts = _decomposition(op)
    for part in parts:
        yield from _footprint(part, wire_map)


def _work_wires(op: Operator) -> list[Wire]:
    """Return the work wires of ``op``, and those of any operator that it wraps.

    PennyLane 0.45 has them among the hyperparameters, and 0.46 as an attribute.
    """
    own = op.hyperparameters.get("work_wires", getattr(op, "work_wires", None))
    base = getattr(op, "base", None)
    wrapped = _work_wires(base) if isinstance(base, Operator) else []
    return wrapped if own is None else list(dict.fromkeys([*Wires(own), *wrapped]))


def _numbers(value: Any) -> bytes | None:
    return None if is_abstract(value) else concrete(value).tobytes()


def _decomposition(op: Operator) -> list[Operator]:
    with suppress(Exception):  # a device that runs the operator whole does not need one
        return list(op.decomposition()) if op.has_decomposition else []
    return []


def _custom_matrices(op: Operator) -> list[bytes | None]:
    """Return the matrices of a user's class, if they could depend on the labels of the wires."""
    kind = type(op)
    if kind.__module__.startswith("pennylane.") or len(op.wires) > _MAX_MATRIX_WIRES:
        return []
    if isinstance(op, Channel):
        sees_labels = op.hyperparameters or kind.kraus_matrices is not Channel.kraus_matrices
        return list(map(_numbers, op.kraus_matrices())) if sees_labels else []
    sees_labels = op.hyperparameters or kind.matrix is not Operator.matrix
    return [_numbers(op.matrix())] if sees_labels and op.has_matrix else []


class Moved(SymbolicOp):
    """An operator that cannot be told of its new wires. Its parts are moved as they are asked for."""

    def __init__(self, base: Operator, wire_pairs: tuple[tuple[Wire, Wire], ...]) -> None:
        super().__init__(base)
        self.hyperparameters["wire_pairs"] = wire_pairs
        # qml.add_noise decomposes a template, which it knows by name.
        self.name = base.name if hasattr(qml.templates, base.name) else "Moved"

    def _flatten(self) -> tuple[tuple, Hashable]:
        return (self.base,), self.hyperparameters["wire_pairs"]

    @classmethod
    def _unflatten(cls, data: Any, metadata: Any) -> "Moved":
        return cls(data[0], metadata)

    @property
    def wire_map(self) -> dict[Wire, Wire]:
        return dict(self.hyperparameters["wire_pairs"])

    def followed_by(self, wire_map: WireMap) -> dict[Wire, Wire]:
        """Return the wire map that moves the base to here, and then on as ``wire_map`` says."""
        return dict(wire_map) | {old: wire_map.get(new, new) for old, new in self.wire_map.items()}

    @property
    def wires(self) -> Wires:
        wire_map = self.wire_map
        return Wires([wire_map.get(wire, wire) for wire in self.base.wires])

    def __hash__(self) -> int:
        return hash((self.base, self.hyperparameters["wire_pairs"]))

    @property
    def hash(self) -> int:
        """The hash, under the name by which PennyLane 0.45 asks for it."""
        return hash(self)

    @property
    def has_decomposition(self) -> bool:
        return self.base.has_decomposition

    def __getattr__(self, name: str) -> Any:
        """Give the base's gradient attributes, so that a gradient transform treats all copies alike."""
        if name not in ("grad_method", "grad_recipe", "parameter_frequencies"):
            raise AttributeError(name)
        return getattr(self.base, name)

    @property
    def has_generator(self) -> bool:
        return self.base.has_generator

    def generator(self) -> Operator:
        with unrecorded():
            return move(self.base.generator(), self.wire_map)

    def decomposition(self) -> list[Operator]:
        with unrecorded():
            parts = [move(part, self.wire_map) for part in self.base.decomposition()]
        return [qml.apply(part) for part in parts] if qml.QueuingManager.recording() else parts

    def matrix(self, wire_order: Any = None) -> Any:
        return qml.math.expand_matrix(self.base.matrix(), self.wires, wire_order)

    def map_wires(self, wire_map: WireMap) -> "Moved":
        return Moved(self.base, tuple(self.followed_by(wire_map).items()))


share_frequencies_of_base(Moved)
