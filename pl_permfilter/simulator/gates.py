"""Turning PennyLane operators into the few kinds of gate that the engine runs."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..compat.lazy_copies import Part, Repeat
from ..support.autodiff import Tensor, concrete, is_abstract, is_traced
from ..support.known_operators import KNOWN, MADE_OF_ROTATIONS, ROTATIONS
from ..support.tape_queries import Wire
from .matrices import ADJOINTS, batch_size, keeps_trace, matrices_of, prepares_state
from .templates import fixed_template, known_template, rotation_template

NO_EFFECT = {qml.Identity, qml.GlobalPhase, qml.Barrier, qml.WireCut, qml.Snapshot}

# Quicker as their decomposition than as a matrix.
_COMPOSITES = {
    qml.BasisState, qml.BasisEmbedding, qml.MultiRZ, qml.PauliRot, qml.CSWAP, qml.Toffoli, qml.CCZ,
    qml.DoubleExcitation, qml.OrbitalRotation, qml.Rot,
}  # fmt: skip
# Their matrix is whatever the user gave, and may be a little off unitary or off norm 1.
_GIVEN_AS_MATRICES = {qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.QubitChannel}
_NUMBERS = {float, int, np.float64}
_RESET = np.pad(np.outer([1, 0, 0, 1], [1, 0, 0, 0]), (0, 12))


@dataclass(frozen=True)
class Traced:
    """Where in the batch's input vector a complex array is: its real, then its imaginary part."""

    start: int
    shape: tuple[int, ...]

    def read(self, inputs: Tensor) -> Tensor:
        size = math.prod(self.shape)
        real, imaginary = (inputs[i : i + size] for i in (self.start, self.start + size))
        return (real + 1j * imaginary).reshape(self.shape)


@dataclass(eq=False, slots=True)
class Gate:
    """An operator apart from its wires. Equal operators in one batch share one ``Gate``.

    ``kind`` says which fields hold it. ``"template"``: a ``template`` and an ``angle``, or the
    ``slot`` of a traced one. ``"kraus"`` and ``"state"``: ``matrices``, the Kraus operators or the
    density matrix that replaces the state on the wires. ``"composite"``, a gate's
    decomposition, and ``"circuit"``, a repeated one: ``parts`` on the wires ``labels``.

    A broadcast gate has ``batch_size`` angles, slots from ``slot`` on, or sets of matrices. Only an
    operator of a known class lends its ``name``, so that the name says what the gate does.
    """

    name: str
    kind: Literal["template", "kraus", "state", "composite", "circuit"]
    template: np.ndarray | None = None
    angle: Any = 0.0
    slot: int = -1
    matrices: np.ndarray | Traced | None = None
    parts: list["Step"] = field(default_factory=list)
    labels: tuple[Wire, ...] = ()
    batch_size: int | None = None
    keeps_trace: bool = True

    def fixed_transfer(self) -> np.ndarray | None:
        """The 16×16 (or padded 4×4) transfer matrix, if the gate has just one and it is not traced."""
        if self.template is None or self.slot >= 0 or self.batch_size:
            return None
        constant, even, odd = self.template
        return constant + math.cos(self.angle) * even + math.sin(self.angle) * odd

    def is_reset(self) -> bool:
        transfer = self.fixed_transfer()
        return transfer is not None and np.array_equal(transfer, _RESET)


Step = tuple[Gate, tuple[Wire, ...]]

_NOTHING: Step = Gate("", "composite"), ()


def common_batch_size(steps: Iterable[Step]) -> int | None:
    """The length of the batch axis that ``steps`` broadcast over, if any does."""
    sizes = {gate.batch_size for gate, _ in steps} - {None}
    if len(sizes) > 1:
        raise ValueError(f"The batch sizes of the circuit's operations do not match: they are {sizes}.")
    return sizes.pop() if sizes else None


class GateTable:
    """The gates of one batch of circuits, and the traced values that they depend on."""

    def __init__(self) -> None:
        self.inputs: list[Tensor] = []
        self.keeps_trace = True  # of every gate so far
        self._n_inputs = 0
        self._gates: dict[Hashable, Gate] = {}
        self._steps: dict[int, Step] = {}
        self._matrices: dict[int, Tensor] = {}
        self._alive: list[Any] = []  # objects whose id is a key above

    def steps(self, operations: Iterable[Part]) -> list[Step]:
        self._alive.append(operations := list(operations))
        find = self._steps.get
        return [step for op in operations if (step := find(id(op)) or self._step(op)) is not _NOTHING]

    def _step(self, op: Any) -> Step:
        kind = type(op)
        if kind is Repeat:
            return self._repeat(op)
        if kind in NO_EFFECT:
            size = op.batch_size if op.data else None
            return (Gate("", "composite", batch_size=size), ()) if size else _NOTHING
        wires, data = op.wires.labels, op.data
        if kind in KNOWN and _NUMBERS.issuperset(map(type, data)):
            key: Any = kind, len(wires), *data  # most gates, and the same key as below
        else:
            key = self._key(op, len(wires))
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self._gate(op)
        step = self._steps[id(op)] = gate, wires
        return step

    def _repeat(self, repeat: Repeat) -> Step:
        key = id(repeat.base), *repeat.moved
        if key not in self._gates:
            self._gates[key] = self._of_parts("Repeat", "circuit", repeat.base, tuple(repeat.moved))
        return self._gates[key], tuple(repeat.moved.values())

    def _key(self, op: Operator, n_wires: int) -> Any:
        """Equal only for operators that act alike and depend on the same traced values."""
        kind = type(op)
        if kind in KNOWN or kind is qml.PauliRot:
            self._alive.append(data := op.data)
            shape = op.hyperparameters["pauli_word"] if kind is qml.PauliRot else n_wires
            return kind, shape, *[value if isinstance(value, float) else _identify(value) for value in data]
        if kind in ADJOINTS and type(op.base) in KNOWN:
            return kind, self._key(op.base, n_wires)
        matrices = self._matrices[id(op)] = matrices_of(op)
        return id(op) if is_traced(matrices) else (kind, _identify(matrices))

    def _gate(self, op: Any) -> Gate:
        kind: Any = type(op)
        n_wires = len(op.wires)
        if n_wires <= 2 and (kind in ROTATIONS or kind is qml.PauliRot):
            return self._rotation(op, n_wires)
        fixed = kind in KNOWN and not any(is_traced(value) or qml.math.ndim(value) for value in op.data)
        if kind in _COMPOSITES or (kind in MADE_OF_ROTATIONS and not fixed):
            return self._of_parts(op.name, "composite", _decomposition(op), tuple(range(n_wires)))
        if fixed and n_wires <= 2:
            numbers = tuple(concrete(value).item() for value in op.data)
            return Gate(op.name, "template", known_template(kind, n_wires, numbers))
        if kind in ADJOINTS and type(op.base) in KNOWN and not op.data and n_wires <= 2:
            base: Any = type(op.base)
            return Gate("", "template", known_template(base, n_wires, ()).transpose(0, 2, 1).copy())
        return self._from_matrices(op)

    def _rotation(self, op: Operator, n_wires: int) -> Gate:
        kind: Any = type(op)
        word = op.hyperparameters["pauli_word"] if kind is qml.PauliRot else None
        template, angle = rotation_template(kind, n_wires, word), op.data[0]
        if isinstance(angle, float):
            return Gate(op.name, "template", template, angle)
        size = op.batch_size if getattr(angle, "ndim", 0) else None
        if is_traced(angle):
            return Gate(op.name, "template", template, slot=self._register(angle, size or 1), batch_size=size)
        angle = concrete(angle).astype(float) if size else float(concrete(angle))
        return Gate(op.name, "template", template, angle, batch_size=size)

    def _of_parts(self, name: str, kind: Any, operations: list[Operator], labels: tuple[Wire, ...]) -> Gate:
        parts = self.steps(operations)
        return Gate(name, kind, parts=parts, labels=labels, batch_size=common_batch_size(parts))

    def _from_matrices(self, op: Operator) -> Gate:
        """The general route, for any operator that has a matrix, Kraus operators or a state."""
        matrices = self._matrices.pop(id(op)) if id(op) in self._matrices else matrices_of(op)
        prepares, traced = prepares_state(op), is_traced(matrices)
        name = op.name if type(op) in KNOWN else ""
        gate = Gate(name, "state" if prepares else "kraus", batch_size=batch_size(op))
        if (given := prepares or type(op) in _GIVEN_AS_MATRICES) or not name:
            exact = not is_abstract(matrices) and keeps_trace(op, concrete(matrices))
            # The gradient by a given matrix includes directions in which the trace changes.
            gate.keeps_trace = exact and not (given and traced)
            self.keeps_trace &= gate.keeps_trace
        if traced:
            gate.matrices = Traced(self._n_inputs, tuple(matrices.shape))
            for part in (qml.math.real(matrices), qml.math.real(-1j * matrices)):
                self._register(part, math.prod(matrices.shape))
        elif len(op.wires) > 2 or prepares or gate.batch_size:
            gate.matrices = concrete(matrices).astype(complex)
        else:
            gate.kind, gate.template = "template", fixed_template(concrete(matrices))
        return gate

    def _register(self, value: Tensor, size: int) -> int:
        self.inputs.append(value)
        self._n_inputs += size
        return self._n_inputs - size


def _decomposition(op: Any) -> list[Operator]:
    """That of a known operator, on the wires 0, 1, ..."""
    kind: Any = type(op)
    wires = qml.wires.Wires(range(len(op.wires)))
    if kind is qml.PauliRot:
        return kind.compute_decomposition(*op.data, wires, op.hyperparameters["pauli_word"])
    return kind.compute_decomposition(*op.data, wires=wires) if op.data else _fixed_decomposition(kind, wires)


@cache
def _fixed_decomposition(kind: Any, wires: qml.wires.Wires) -> list[Operator]:
    return kind.compute_decomposition(wires=wires)


def _identify(value: Tensor) -> Hashable:
    if is_traced(value):
        return ("traced", id(value))
    array = value.toarray() if hasattr(value, "toarray") else concrete(value)
    return array.item() if array.ndim == 0 else (array.shape, array.astype(complex).tobytes())
