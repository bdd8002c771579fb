"""Turning PennyLane operators into the few kinds of gate that the engine runs."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Channel, Operator, StatePrepBase

from ..compat.lazy_copies import Part, Repeat
from ..support import memory
from ..support.autodiff import Tensor, concrete, is_traced
from ..support.tape_queries import Wire
from .mixed.engine.basis import transfer_matrix

# Their transfer matrices are A + B cos θ + C sin θ.
_ROTATIONS = {
    qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.U1, qml.ControlledPhaseShift,
    qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.MultiRZ, qml.PauliRot,
}  # fmt: skip
# Quicker as their decomposition than as a matrix.
_COMPOSITES = {
    qml.Rot, qml.BasisState, qml.MultiRZ, qml.PauliRot, qml.CSWAP, qml.Toffoli,
    qml.CCZ, qml.DoubleExcitation, qml.OrbitalRotation,
}  # fmt: skip
# Their hyperparameters only repeat what the class and the wires say.
_NAMED = {
    qml.CNOT, qml.CY, qml.CZ, qml.CH, qml.CSWAP, qml.Toffoli, qml.CCZ, qml.CRX, qml.CRY, qml.CRZ,
    qml.CRot, qml.ControlledPhaseShift, qml.MultiRZ,
}  # fmt: skip
NO_EFFECT = {qml.Identity, qml.GlobalPhase, qml.Barrier, qml.WireCut, qml.Snapshot}

_ROUNDING = 1e-13  # PennyLane adds 1e-14 under the square roots in its Kraus operators
_RESET = np.outer([1, 0, 0, 1], [1, 0, 0, 0])


@dataclass(frozen=True)
class Traced:
    """Where in the batch's input vector a complex array is: its real, then its imaginary part."""

    start: int
    shape: tuple[int, ...]

    def read(self, inputs: Tensor) -> Tensor:
        size = int(np.prod(self.shape))
        real, imaginary = (inputs[i : i + size] for i in (self.start, self.start + size))
        return (real + 1j * imaginary).reshape(self.shape)


@dataclass(eq=False, slots=True)
class Gate:
    """An operator apart from its wires. Equal operators in one batch share one ``Gate``.

    ``kind`` says which fields hold it. ``"template"``: a ``template`` and an ``angle``, or the
    ``slot`` of a traced one. ``"kraus"`` and ``"state"``: ``matrices``, the Kraus operators or the
    density matrix that replaces the state on the wires. ``"composite"``, a gate's
    decomposition, and ``"circuit"``, a repeated one: ``parts`` on the wires ``labels``.
    """

    name: str
    kind: Literal["template", "kraus", "state", "composite", "circuit"]
    template: np.ndarray | None = None
    angle: float = 0.0
    slot: int = -1
    matrices: np.ndarray | Traced | None = None
    parts: list["Step"] = field(default_factory=list)
    labels: tuple[Wire, ...] = ()

    def fixed_transfer(self) -> np.ndarray | None:
        """The 16×16 (or padded 4×4) transfer matrix, unless it is traced or the gate has none."""
        if self.template is None or self.slot >= 0:
            return None
        return np.tensordot([1, np.cos(self.angle), np.sin(self.angle)], self.template, 1)

    def is_reset(self) -> bool:
        transfer = self.fixed_transfer()
        return transfer is not None and np.array_equal(transfer, np.pad(_RESET, (0, 12)))


Step = tuple[Gate, tuple[Wire, ...]]


class GateTable:
    """The gates of one batch of circuits, and the traced values that they depend on."""

    def __init__(self) -> None:
        self.inputs: list[Tensor] = []
        self._n_inputs = 0
        self._gates: dict[Hashable, Gate] = {}
        self._steps: dict[int, Step] = {}
        self._alive: list[Any] = []  # objects whose id is a key above

    def steps(self, operations: Iterable[Part]) -> list[Step]:
        operations = [op for op in operations if type(op) not in NO_EFFECT]
        self._alive.append(operations)
        known = self._steps
        return [known.get(id(op)) or self._step(op) for op in operations]

    def _repeat(self, repeat: Repeat) -> Step:
        key = id(repeat.base), *repeat.moved
        if key not in self._gates:
            self._gates[key] = Gate(
                "Repeat", "circuit", parts=self.steps(repeat.base), labels=tuple(repeat.moved)
            )
        return self._gates[key], tuple(repeat.moved.values())

    def _step(self, op: Part) -> Step:
        if isinstance(op, Repeat):
            return self._repeat(op)
        wires, data = op.wires.labels, op.data
        if len(data) == 1 and isinstance(data[0], float) and _is_described(op):
            key: Any = type(op), len(wires), data[0]  # most gates, and the same key as below
        else:
            key = self._key(op, len(wires))
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self._gate(op)
        step = self._steps[id(op)] = gate, wires
        return step

    def _key(self, op: Operator, n_wires: int) -> Any:
        """Equal only for operators that act alike and depend on the same traced values."""
        kind, data = type(op), op.data
        values = [v if isinstance(v, float) else _identify(v) for v in data]
        if _is_described(op):
            self._alive.append(data)
            return kind, n_wires, *values
        if kind is qml.PauliRot:
            return kind, op.hyperparameters["pauli_word"], *values
        if any(map(is_traced, data)):
            return id(op)
        if kind is qml.BasisState:
            return kind, *values
        return kind, n_wires, concrete(_matrices(op)).astype(complex).tobytes()

    def _gate(self, op: Operator) -> Gate:
        kind: Any = type(op)
        n_wires = len(op.wires)
        if kind in _ROTATIONS and n_wires <= 2:
            word = op.hyperparameters["pauli_word"] if kind is qml.PauliRot else None
            gate = Gate(op.name, "template", _rotation_template(kind, n_wires, word))
            if is_traced(angle := op.data[0]):
                gate.slot = self._register(angle, 1)
            else:
                gate.angle = angle if isinstance(angle, float) else float(concrete(angle))
            return gate
        if kind in _COMPOSITES:
            local = op.map_wires({wire: index for index, wire in enumerate(op.wires)})
            return Gate(
                op.name, "composite", parts=self.steps(local.decomposition()), labels=tuple(range(n_wires))
            )

        prepares = isinstance(op, StatePrepBase | qml.QubitDensityMatrix)
        small = n_wires <= 2 and not prepares
        if small and _is_described(op) and all(isinstance(value, int | float) for value in op.data):
            return Gate(op.name, "template", _named_template(_Described(op)))
        matrices = _matrices(op)
        if is_traced(matrices):
            held: Any = Traced(self._n_inputs, tuple(matrices.shape))
            for part in (qml.math.real(matrices), qml.math.real(-1j * matrices)):
                self._register(part, int(np.prod(held.shape)))
        elif small:
            return Gate(op.name, "template", _fixed_template(concrete(matrices)))
        else:
            held = concrete(matrices).astype(complex)
        return Gate(op.name, "state" if prepares else "kraus", matrices=held)

    def _register(self, value: Tensor, size: int) -> int:
        self.inputs.append(value)
        self._n_inputs += size
        return self._n_inputs - size


def _is_described(op: Operator) -> bool:
    """Whether the class, the width and the data are sure to fix what ``op`` does."""
    kind: Any = type(op)
    return _kind_is_described(kind, bool(op.hyperparameters))


@cache
def _kind_is_described(kind: Any, has_settings: bool) -> bool:
    own_kraus = issubclass(kind, Channel) and kind.kraus_matrices is not Channel.kraus_matrices
    return kind in _NAMED or not (has_settings or own_kraus or kind.matrix is not Operator.matrix)


def _identify(value: Tensor) -> Hashable:
    if is_traced(value):
        return ("traced", id(value))
    array = qml.math.toarray(value) if hasattr(value, "toarray") else concrete(value)
    return array.item() if array.ndim == 0 else (array.shape, array.astype(complex).tobytes())


def _matrices(op: Operator) -> Tensor:
    """An operator's Kraus operators, or the density matrix that it prepares."""
    n_wires = len(op.wires)
    memory.require(80 * 4**n_wires, f"{op.name} on {n_wires} wires", "Use fewer wires.")
    if isinstance(op, qml.QubitDensityMatrix):
        return _checked_state(op.data[0], n_wires)
    if isinstance(op, StatePrepBase):
        ket = op.state_vector()
        ket = qml.math.reshape(ket.toarray() if hasattr(ket, "toarray") else ket, (-1,))
        return ket[:, None] * qml.math.conj(ket)[None, :]
    if isinstance(op, Channel):
        return qml.math.stack([k + 0j for k in op.kraus_matrices()])
    return op.matrix()[None]


def _checked_state(matrix: Tensor, n_wires: int) -> Tensor:
    shape = (2**n_wires,) * 2
    if tuple(qml.math.shape(matrix)) != shape:
        raise DeviceError(
            f"QubitDensityMatrix on {n_wires} wires needs a matrix of shape {shape}, got "
            f"{qml.math.shape(matrix)}. Run several matrices as separate circuits."
        )
    return matrix


def _padded(matrices: list[np.ndarray]) -> np.ndarray:
    template = np.zeros((3, 16, 16))
    for part, matrix in zip(template, matrices, strict=False):
        nearest = np.round(matrix)
        part[: len(matrix), : len(matrix)] = np.where(abs(matrix - nearest) < _ROUNDING, nearest, matrix)
    return template


def _fixed_template(kraus: np.ndarray) -> np.ndarray:
    return _padded([transfer_matrix(kraus.astype(complex))])


class _Described:
    """An operator that compares by its class, width and parameters, as a key to a cache."""

    def __init__(self, op: Operator) -> None:
        self.op, self._key = op, (type(op), len(op.wires), op.data)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: Any) -> bool:
        return bool(self._key == other._key)


@lru_cache(maxsize=1024)
def _named_template(described: _Described) -> np.ndarray:
    return _fixed_template(concrete(_matrices(described.op)))


@lru_cache
def _rotation_template(kind: type, n_wires: int, word: str | None) -> np.ndarray:
    extra = [] if word is None else [word]
    zero, quarter, half = (
        transfer_matrix(kind(angle, *extra, wires=range(n_wires)).matrix()[None].astype(complex))
        for angle in (0.0, np.pi / 2, np.pi)
    )
    constant = (zero + half) / 2
    return _padded([constant, zero - constant, quarter - constant])
