"""A transpiled circuit, kept in a form that gives PennyLane gates for any values of the angles."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pennylane as qml
from pennylane.operation import Operator
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression

from ...support.autodiff import Tensor

_NATIVE = {"rz": qml.RZ, "sx": qml.SX, "x": qml.X, "cz": qml.CZ, "cx": qml.CNOT, "barrier": qml.Barrier}


@dataclass
class _LinearAngle:
    """An angle: ``offset`` plus multiples of the original circuit's angles, which are known by number."""

    offset: float = 0.0
    coefficients: dict[int, float] = field(default_factory=dict)

    def add(self, term: float | ParameterExpression) -> None:
        if isinstance(term, ParameterExpression):
            for angle in sorted(term.parameters, key=lambda angle: angle.index):
                earlier = self.coefficients.get(angle.index, 0.0)
                self.coefficients[angle.index] = earlier + float(term.gradient(angle))
            term = term.bind(dict.fromkeys(term.parameters, 0.0))
        self.offset += float(term)

    def value(self, angles: Sequence[Tensor]) -> Tensor:
        terms = (coefficient * angles[index] for index, coefficient in self.coefficients.items())
        return sum(terms, self.offset)


@dataclass(frozen=True)
class NativeCircuit:
    """Gates that each run as one instruction. Qubit i of the original circuit ends on ``ends[i]``."""

    gates: Sequence[tuple[str, tuple[int, ...], _LinearAngle | None]]
    ends: Sequence[int]

    @classmethod
    def of(cls, circuit: QuantumCircuit, ends: Sequence[int]) -> "NativeCircuit":
        """Read a Qiskit circuit. Neighbouring Z rotations become one, which parameter-shift shifts once."""
        gates: list[tuple[str, tuple[int, ...], _LinearAngle | None]] = []
        last_rotation: dict[int, _LinearAngle] = {}
        for instruction in circuit.data:
            qubits = tuple(circuit.find_bit(bit).index for bit in instruction.qubits)
            if instruction.name != "rz":
                gates.append((instruction.name, qubits, None))
                for qubit in qubits:
                    last_rotation.pop(qubit, None)
                continue
            if qubits[0] not in last_rotation:
                gates.append(("rz", qubits, last_rotation.setdefault(qubits[0], _LinearAngle())))
            last_rotation[qubits[0]].add(instruction.params[0])
        return cls(gates, list(ends))

    def count(self, name: str) -> int:
        return sum(gate[0] == name for gate in self.gates)

    def to_qiskit(self, angles: Sequence[float]) -> QuantumCircuit:
        circuit = QuantumCircuit(len(self.ends))
        for name, qubits, angle in self.gates:
            getattr(circuit, name)(*([angle.value(angles)] if angle else []), *qubits)
        return circuit

    def operations(self, wires: Sequence[int], angles: Sequence[Tensor] = ()) -> list[Operator]:
        """Return the gates with qubit i on ``wires[i]``. Gradients pass from them to ``angles``."""
        return [
            _NATIVE[name](*([angle.value(angles)] if angle else []), wires=[wires[qubit] for qubit in qubits])
            for name, qubits, angle in self.gates
        ]
