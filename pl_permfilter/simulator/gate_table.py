"""Turning PennyLane operators into the few kinds of gate that the simulators run."""

import math
from collections.abc import Hashable, Iterable
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..compat.known_gates import ADJOINTS
from ..compat.lazy_copies import Part, Repeat
from ..support.autodiff import Tensor, concrete, is_abstract, is_traced
from ..support.errors import warn
from ..support.known_operators import KNOWN, MADE_OF_ROTATIONS, ROTATIONS
from ..support.tape_queries import Wire
from .gates import Gate, Step, Traced, common_batch_size
from .matrices import batch_size, keeps_trace, matrices_of, prepares_state
from .pauli_gates import PauliMover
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
_NOTHING: Step = Gate("", "composite"), ()


class GateTable:
    """The gates of one batch of circuits, and the traced values that they depend on."""

    def __init__(self) -> None:
        self.inputs: list[Tensor] = []
        self.keeps_trace = True  # of every gate so far
        self.operators: dict[Gate, Operator] = {}  # one that each gate stands for
        self._n_inputs = 0
        self._gates: dict[Hashable, Gate] = {}
        self._steps: dict[int, Step] = {}
        self._matrices: dict[int, Tensor] = {}
        self._alive: list[Any] = []  # objects whose id is a key above
        self._paulis = PauliMover(self.operators, self._gate_of)

    def steps(self, operations: Iterable[Part]) -> list[Step]:
        """Return steps that do what ``operations`` do."""
        known_step = self._steps.get
        steps = [known_step(id(op)) or self._step(op) for op in operations]
        return self._paulis.simplified([step for step in steps if step is not _NOTHING])

    def warn_of_lost_gradients(self) -> None:
        """Warn if any value is still traced, in a run that has no gradient of its own.

        A gradient rule has made the tape's parameters plain, so such a value gets no derivative.
        """
        if self.inputs:
            warn(
                "The gradient leaves out a value that is no parameter of the circuit, such as a coefficient "
                "inside qml.evolve or a strength of the device's noise. Use qml.TrotterProduct, add the "
                "noise to the QNode, or use permfilter.mixed without shots."
            )

    def _gate_of(self, op: Operator) -> Gate:
        gate, _ = self._step(op)
        return gate

    def _step(self, op: Any) -> Step:
        self._alive.append(op)
        kind = type(op)
        if kind is Repeat:
            return self._repeat(op)
        if kind in NO_EFFECT:
            size = op.batch_size if op.data else None
            return (Gate("", "composite", batch_size=size), ()) if size else _NOTHING
        wires = op.wires.labels
        data = op.data
        if kind in KNOWN and _NUMBERS.issuperset(map(type, data)):
            key: Any = kind, len(wires), *data  # most gates, and the same key as below
        else:
            key = self._key(op, len(wires))
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self._gate(op)
            self.operators[gate] = op
        step = self._steps[id(op)] = gate, wires
        return step

    def _repeat(self, repeat: Repeat) -> Step:
        """Return a copy's step. Circuits of equal steps, such as twirls under Pauli noise, share a gate."""
        labels = tuple(repeat.moved)
        key = (id(repeat.base), labels)
        if key not in self._gates:
            parts = self.steps(repeat.base)
            contents = (labels, *parts)
            self._gates[key] = self._gates.get(contents) or self._add_circuit(contents, parts, labels)
        return self._gates[key], tuple(repeat.moved.values())

    def _add_circuit(self, key: Hashable, parts: list[Step], labels: tuple[Wire, ...]) -> Gate:
        gate = _of_parts("Repeat", "circuit", parts, labels)
        self._gates[key] = gate
        return gate

    def _key(self, op: Operator, n_wires: int) -> Any:
        """Return a key that is equal only for operators that act alike and share their traced values."""
        kind = type(op)
        if kind in KNOWN or kind is qml.PauliRot:
            data = op.data
            self._alive.append(data)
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
            return _of_parts(op.name, "composite", self.steps(_decomposition(op)), tuple(range(n_wires)))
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
        template = rotation_template(kind, n_wires, word)
        angle = op.data[0]
        if isinstance(angle, float):
            return Gate(op.name, "template", template, angle)
        size = op.batch_size if getattr(angle, "ndim", 0) else None
        if is_traced(angle):
            return Gate(op.name, "template", template, slot=self._register(angle, size or 1), batch_size=size)
        angle = concrete(angle).astype(float) if size else float(concrete(angle))
        return Gate(op.name, "template", template, angle, batch_size=size)

    def _from_matrices(self, op: Operator) -> Gate:
        """Return the gate of any operator that has a matrix, Kraus operators or a state."""
        matrices = self._matrices.pop(id(op)) if id(op) in self._matrices else matrices_of(op)
        prepares = prepares_state(op)
        traced = is_traced(matrices)
        name = op.name if type(op) in KNOWN else ""
        gate = Gate(name, "state" if prepares else "kraus", batch_size=batch_size(op))
        given = prepares or type(op) in _GIVEN_AS_MATRICES
        if given or not name:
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
            gate.kind = "template"
            gate.template = fixed_template(concrete(matrices))
        return gate

    def _register(self, value: Tensor, size: int) -> int:
        self.inputs.append(value)
        self._n_inputs += size
        return self._n_inputs - size


def _of_parts(name: str, kind: Any, parts: list[Step], labels: tuple[Wire, ...]) -> Gate:
    return Gate(name, kind, parts=parts, labels=labels, batch_size=common_batch_size(parts))


def _decomposition(op: Any) -> list[Operator]:
    """Return the decomposition of a known operator, on the wires 0, 1, ..."""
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
