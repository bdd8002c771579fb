"""Reading twin qubits pair by pair, and undoing the errors of that reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess

from ..support.autodiff import Tensor, concrete
from ..support.errors import warn
from ..support.tape_queries import Wire
from .readout import Statistics

_LEAST_CONTRAST = 0.2  # of the 2 by which a perfect wire's mean Z differs between |0⟩ and |1⟩


@dataclass(frozen=True)
class PairReadout:
    """Traces that are the real part of a product over the pairs of ``wires``.

    ``factors[i, j]`` has the values, in trace i, of pair j's outcomes 00, 01, 10 and 11.
    """

    wires: Sequence[Wire]
    factors: Tensor

    @classmethod
    def of_each_wire(cls, wires: Sequence[Wire]) -> "PairReadout":
        """The mean of Z on every wire."""
        factors = np.ones((len(wires), len(wires) // 2, 4), complex)
        for index in range(len(wires)):
            factors[index, index // 2] = [1, -1, 1, -1] if index % 2 else [1, 1, -1, -1]
        return cls(wires, factors)

    def corrected(self, levels: Tensor) -> "PairReadout":
        """With each wire's readout error inverted, given its mean Z in |0⟩ and then in |1⟩.

        A misread bit here does more than scale a trace: it harms a pair in |11⟩ and spares one in
        |00⟩. So dividing by a result on one state cannot undo it.
        """
        high, low = anp.reshape(levels, (2, -1))
        if np.any(concrete(high - low) < _LEAST_CONTRAST):
            warn("A wire's readout hardly tells 0 from 1, so it is not corrected. Use more shots.")
            return self
        inverses = [
            anp.array([[1 - b, -1 - b], [a - 1, 1 + a]]) / (a - b) for a, b in zip(high, low, strict=True)
        ]
        columns = [
            anp.dot(self.factors[:, pair], anp.kron(*inverses[2 * pair : 2 * pair + 2]) + 0j)
            for pair in range(len(self.wires) // 2)
        ]
        return replace(self, factors=anp.stack(columns, axis=1))

    def measurements(self) -> list[MeasurementProcess]:
        return [qml.probs(wires=self.wires)]

    def traces(self, results: Tensor) -> Tensor:
        def contract(table: Tensor, values: Tensor) -> Tensor:
            return anp.dot(values, anp.reshape(table, (4, -1)))

        return anp.real(anp.concatenate([reduce(contract, row, results + 0j) for row in self.factors]))

    def outcome_measurements(self, sampled: bool) -> list[MeasurementProcess]:
        return self.measurements()

    def statistics(self, results: Sequence[np.ndarray], sampled: bool) -> Statistics:
        seen = np.flatnonzero(results[0])
        table = np.array([reduce(np.kron, row).real[seen] for row in self.factors])
        mean = table @ results[0][seen]
        return mean, (table * results[0][seen]) @ table.T - np.outer(mean, mean)
