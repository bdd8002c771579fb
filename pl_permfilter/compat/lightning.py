"""The state vector inside ``lightning.qubit``, driven directly.

The device's public route takes a whole circuit, and spends longer on each small gate than its kernel
does. A trajectory must stop to read its norm, and go on from a saved state.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane_lightning.lightning_qubit_ops import StateVectorC128

Call = tuple[Callable[..., None], tuple]  # a function of the state vector, and its other arguments

# Lightning has a kernel of the same name for each, which takes the operator's data as they are.
KERNELS = {
    qml.PauliX, qml.PauliY, qml.PauliZ, qml.Hadamard, qml.S, qml.T, qml.SX, qml.RX, qml.RY, qml.RZ,
    qml.PhaseShift, qml.CNOT, qml.CY, qml.CZ, qml.SWAP, qml.CRX, qml.CRY, qml.CRZ, qml.CRot,
    qml.ControlledPhaseShift, qml.IsingXX, qml.IsingXY, qml.IsingYY, qml.IsingZZ, qml.MultiRZ,
    qml.SingleExcitation, qml.SingleExcitationPlus, qml.SingleExcitationMinus,
}  # fmt: skip


def kernel_call(op: Operator, qubits: Sequence[int]) -> Call:
    """Return the call that applies a gate whose class is in :data:`KERNELS`."""
    return getattr(StateVectorC128, op.name), (list(qubits), False, [float(value) for value in op.data])


def matrix_call(matrix: np.ndarray, qubits: Sequence[int]) -> Call:
    """Return the call that applies any matrix, unitary or not."""
    return StateVectorC128.applyMatrix, (np.ascontiguousarray(matrix, complex), list(qubits), False)


def controlled_x_call(control_values: Sequence[Any], qubits: Sequence[int]) -> Call:
    """Return the call that flips the last of ``qubits``, where the others have the ``control_values``."""
    *controls, target = qubits
    return StateVectorC128.PauliX, (controls, list(map(bool, control_values)), [target], False, [])


class StateVector:
    """Amplitudes held by Lightning. The first qubit is the most significant."""

    def __init__(self, n_qubits: int) -> None:
        self._state = StateVectorC128(n_qubits)
        self._scratch = np.empty(2**n_qubits, complex)

    def run(self, calls: Iterable[Call]) -> None:
        state = self._state
        for function, arguments in calls:
            function(state, *arguments)

    def write(self, amplitudes: np.ndarray) -> None:
        self._state.updateData(amplitudes)

    def read(self, out: np.ndarray | None = None) -> np.ndarray:
        """Return a copy of the amplitudes. Without ``out``, it is good only until the vector is next used."""
        out = self._scratch if out is None else out
        self._state.getState(out)
        return out

    def table_call(self, factors: np.ndarray, sources: np.ndarray | None) -> Call:
        """Return the call that makes amplitude i ``factors[i]`` times amplitude ``sources[i]``, or itself."""
        return _apply_table, (self._scratch, factors, sources)


def _apply_table(state: Any, scratch: np.ndarray, factors: np.ndarray, sources: np.ndarray | None) -> None:
    state.getState(scratch)
    permuted = scratch if sources is None else scratch.take(sources)
    state.updateData(np.multiply(permuted, factors, out=scratch))
