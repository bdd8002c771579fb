"""What each operator of a batch does to a state vector."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from ...compat import lightning
from ...support.autodiff import concrete
from ..gate_table import GateTable
from ..gates import Gate
from ..matrices import keeps_trace, matrices_of
from .channels import Branches

_MADE_OF_X = {qml.BasisState, qml.BasisEmbedding}
_NEGLIGIBLE = 1e-12  # an entry of a matrix, or an eigenvalue of a prepared density matrix


@dataclass(frozen=True, eq=False)
class Action:
    """What an operator does to a state vector.

    ``call(qubits)`` applies it without an error; it is None if that changes nothing. ``errors`` is
    None for a gate. A ``monomial`` action only permutes the amplitudes and scales them.
    """

    call: Callable[[Sequence[int]], lightning.Call] | None
    monomial: bool
    errors: Branches | None = None

    @classmethod
    def of(cls, op: Operator) -> "Action":
        if type(op) is qml.MultiControlledX:
            return cls(partial(lightning.controlled_x_call, op.control_values), monomial=True)
        branches = Branches.of(concrete(matrices_of(op)).astype(complex))
        no_error = branches.no_error
        monomial = bool(np.count_nonzero(no_error, axis=1).max() <= 1)
        if type(op) in lightning.KERNELS:
            return cls(partial(lightning.kernel_call, op), monomial)
        if not len(branches.errors):
            return cls(partial(lightning.matrix_call, no_error), monomial)
        is_identity = abs(no_error - no_error[0, 0] * np.eye(len(no_error))).max() < _NEGLIGIBLE
        if is_identity and branches.chances is not None:
            return cls(None, True, branches)
        return cls(partial(lightning.matrix_call, no_error), monomial, branches)


class ActionTable(GateTable):
    """The gates of a batch, without any matrix on as many wires as the state has."""

    def __init__(self) -> None:
        super().__init__()
        self._actions: dict[Gate, Action] = {}

    def _key(self, op: Operator, n_wires: int) -> Any:
        if type(op) is qml.MultiControlledX:
            return type(op), *op.control_values
        return (StatePrepBase, _ket(op).tobytes()) if _is_ket(op) else super()._key(op, n_wires)

    def _gate(self, op: Operator) -> Gate:
        if _is_ket(op):
            keeps_trace(op, np.array([[np.linalg.norm(_ket(op)) ** 2]]))  # raises if it is far off
            return Gate("", "state")
        if type(op) is qml.MultiControlledX:
            return Gate("", "kraus")
        return super()._gate(op)

    def action(self, gate: Gate) -> Action:
        if gate not in self._actions:
            self._actions[gate] = Action.of(self.operators[gate])
        return self._actions[gate]

    def prepared(self, gate: Gate) -> np.ndarray:
        """Return the state that ``gate`` sets. A mixed one is purified by further qubits, after its own."""
        op = self.operators[gate]
        if _is_ket(op):
            return _ket(op)
        values, vectors = np.linalg.eigh(concrete(matrices_of(op)))
        rank = int(np.sum(values > _NEGLIGIBLE))
        columns = (vectors * np.sqrt(abs(values)))[:, ::-1][:, :rank]
        n_purifying_qubits = (rank - 1).bit_length()
        padding = 2**n_purifying_qubits - rank
        return np.pad(columns, ((0, 0), (0, padding))).ravel()


def _is_ket(op: Operator) -> bool:
    return isinstance(op, StatePrepBase) and type(op) not in _MADE_OF_X


def _ket(op: StatePrepBase) -> np.ndarray:
    ket = op.state_vector(op.wires)
    return concrete(ket.toarray() if hasattr(ket, "toarray") else ket).astype(complex).ravel()
