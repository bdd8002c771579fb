"""Ways round two faults of ``default.mixed``."""

import copy

import pennylane as qml
from pennylane.measurements import ExpectationMP, ProbabilityMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..support.autodiff import Tensor, is_traced


class DefaultMixedSafeTape(QuantumScript):
    """A tape that ``default.mixed`` runs correctly."""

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
