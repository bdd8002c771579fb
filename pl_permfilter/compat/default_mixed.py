"""Ways round three faults of ``default.mixed``."""

from collections.abc import Iterable, Iterator

import pennylane as qml
from pennylane.devices.default_mixed import stopping_condition
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..support.autodiff import Tensor, is_traced
from ..support.tape_queries import Wire, expand, is_reset
from .moving_wires import on_standard_wires
from .preparations import ket
from .recording import unrecorded


class DefaultMixedSafeTape(QuantumScript):
    """A tape that ``default.mixed`` runs correctly."""

    def map_to_standard_wires(self) -> QuantumScript:
        """Return the tape on the wires 0, 1, ..., in a form that avoids the faults of ``default.mixed``.

        The device calls this last of all, after any noise.

        - It cannot run a state preparation that is not the first operation.
        - It ignores the order of the wires of a ``QubitDensityMatrix`` that covers all of them, so
          one copy would differ from several.
        - It takes the square root of each probability. A noiseless shift test has exact zeros, which
          would make every backpropagated gradient NaN.
        """
        tape = on_standard_wires(self)
        with unrecorded():
            if any(isinstance(op, StatePrepBase) for op in tape.operations[1:]):
                tape = QuantumScript(_with_late_preparations(tape.operations), tape.measurements, tape.shots)
            if qml.QubitDensityMatrix in map(type, tape.operations):
                tape = QuantumScript(map(_on_sorted_wires, tape.operations), tape.measurements, tape.shots)
            if tape.shots or not any(map(is_traced, tape.get_parameters(trainable_only=False))):
                return tape
            measurements = map(_without_roots, tape.measurements)
            return QuantumScript(tape.operations, measurements, trainable_params=tape.trainable_params)


def _with_late_preparations(operations: Iterable[Operator]) -> Iterator[Operator]:
    """Replace each later preparation by its density matrix if its wires are in |0⟩, and else by gates."""
    excited: set[Wire] = set()
    for index, op in enumerate(operations):
        if not index or not isinstance(op, StatePrepBase):
            yield op
        elif isinstance(op, qml.BasisState) or excited.intersection(op.wires):
            yield from expand(op.decomposition(), _is_runnable_gate, "default.mixed")
        else:
            state = ket(op) + 0j
            yield qml.QubitDensityMatrix(state[:, None] * qml.math.conj(state), op.wires)
        if is_reset(op):
            excited.difference_update(op.wires)
        else:
            excited.update(op.wires)


def _is_runnable_gate(op: Operator) -> bool:
    return stopping_condition(op) and not isinstance(op, StatePrepBase)


def _on_sorted_wires(op: Operator) -> Operator:
    if type(op) is not qml.QubitDensityMatrix:
        return op
    wires = sorted(op.wires)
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
        return qml.math.dot(_marginal(density_matrix, wire_order, self.wires), self.eigvals())


def _without_roots(mp: MeasurementProcess) -> MeasurementProcess:
    kind = {ProbabilityMP: _Probability, ExpectationMP: _Expectation}.get(type(mp))
    if kind is None or mp.mv is not None:
        return mp
    return kind(obs=mp.obs) if mp.obs is not None else kind(wires=mp.wires, eigvals=mp.eigvals())
