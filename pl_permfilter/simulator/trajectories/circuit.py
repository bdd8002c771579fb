"""A planned state as a circuit on one state vector."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from ...compat import lightning
from ...support.autodiff import concrete
from ..clusters import Node
from ..gates import Gate, GateTable
from ..matrices import keeps_trace, matrices_of
from .channels import Branches

_ZERO = np.array([1, 0], complex)
_MADE_OF_X = {qml.BasisState, qml.BasisEmbedding}
_NEGLIGIBLE = 1e-12  # an eigenvalue of a prepared density matrix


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
        usual, errors = branches.usual, branches if len(branches.errors) else None
        monomial = bool(np.count_nonzero(usual, axis=1).max() <= 1)
        if type(op) in lightning.KERNELS:
            return cls(partial(lightning.kernel_call, op), monomial)
        if (
            errors
            and errors.chances is not None
            and abs(usual - usual[0, 0] * np.eye(len(usual))).max() < 1e-12
        ):
            return cls(None, True, errors)
        return cls(partial(lightning.matrix_call, usual), monomial, errors)


class ActionTable(GateTable):
    """The gates of a batch, without any matrix on as many wires as the state has."""

    def __init__(self) -> None:
        super().__init__()
        self._operators: dict[Gate, Operator] = {}
        self._actions: dict[Gate, Action] = {}

    def _key(self, op: Operator, n_wires: int) -> Hashable:
        if type(op) is qml.MultiControlledX:
            return type(op), *op.control_values
        return (StatePrepBase, _ket(op).tobytes()) if _is_ket(op) else super()._key(op, n_wires)

    def _gate(self, op: Operator) -> Gate:
        if _is_ket(op):
            keeps_trace(op, np.array([[np.linalg.norm(_ket(op)) ** 2]]))  # raises if it is far off
            gate = Gate("", "state")
        elif type(op) is qml.MultiControlledX:
            gate = Gate("", "kraus")
        else:
            gate = super()._gate(op)
        self._operators[gate] = op
        return gate

    def action(self, gate: Gate) -> Action:
        if gate not in self._actions:
            self._actions[gate] = Action.of(self._operators[gate])
        return self._actions[gate]

    def prepared(self, gate: Gate) -> np.ndarray:
        """The state that ``gate`` sets. A mixed one is purified by further qubits, after its own."""
        op = self._operators[gate]
        if _is_ket(op):
            return _ket(op)
        values, vectors = np.linalg.eigh(concrete(matrices_of(op)))
        rank = int(np.sum(values > _NEGLIGIBLE))
        columns = (vectors * np.sqrt(abs(values)))[:, ::-1][:, :rank]
        return np.pad(columns, ((0, 0), (0, 2 ** (rank - 1).bit_length() - rank))).ravel()


def _is_ket(op: Operator) -> bool:
    return isinstance(op, StatePrepBase) and type(op) not in _MADE_OF_X


def _ket(op: StatePrepBase) -> np.ndarray:
    ket = op.state_vector(op.wires)
    return concrete(ket.toarray() if hasattr(ket, "toarray") else ket).astype(complex).ravel()


_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], complex)
_DISCARD = Action(partial(lightning.matrix_call, _RESET[0]), True, Branches(_RESET[0], _RESET[1:], None))


class Circuit:
    """``steps`` on ``n_qubits``, whose first ``n_kept`` end in the state of a node, and the rest in |0⟩.

    A qubit that the node leaves out is reset, which on average is the same as tracing it out.
    """

    def __init__(self, node: Node, table: ActionTable) -> None:
        self._table = table
        self._kets: list[np.ndarray] = []
        self.n_qubits, self.n_kept = 0, node.n_qubits
        self.steps: list[tuple[Action, list[int]]] = []
        kept = self._add(node)
        discarded = [qubit for qubit in range(self.n_qubits) if qubit not in kept]
        self.steps += [(_DISCARD, [qubit]) for qubit in discarded]
        self._order = kept + discarded
        position = np.argsort(self._order).tolist()
        self.steps = [(action, [position[qubit] for qubit in qubits]) for action, qubits in self.steps]
        channels = [action.errors for action, _ in self.steps if action.errors]
        self.is_noisy = bool(channels)
        self.errors_depend_on_state = any(channel.chances is None for channel in channels)

    def _add(self, node: Node) -> list[int]:
        """Add the qubits and steps that make ``node``, and return those that hold its state."""
        if not node.parts:
            ket = _ZERO if node.prepared is None else self._table.prepared(node.prepared)
            self._kets.append(ket)
            first = self.n_qubits
            self.n_qubits += len(ket).bit_length() - 1
            return list(range(first, first + node.n_qubits))
        qubits = [qubit for part in node.parts for qubit in self._add(part)]
        if node.keep is not None:
            return [qubits[index] for index in node.keep]
        for gate, sites in zip(node.gates, node.sites, strict=True):
            self.steps.append((self._table.action(gate), [qubits[site] for site in sites]))
        return qubits

    def initial_state(self) -> np.ndarray:
        product = reduce(lambda first, second: np.outer(first, second).ravel(), self._kets)
        product = product.reshape((2,) * self.n_qubits).transpose(self._order).ravel()
        return (product / np.linalg.norm(product)).astype(complex, copy=False)
