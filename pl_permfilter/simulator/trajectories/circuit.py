"""A planned state as a circuit on one state vector."""

from functools import partial, reduce

import numpy as np

from ...compat import lightning
from ..clusters import Node
from .actions import Action, ActionTable
from .channels import Branches

_ZERO = np.array([1, 0], complex)
_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], complex)
_DISCARD = Action(partial(lightning.matrix_call, _RESET[0]), True, Branches(_RESET[0], _RESET[1:], None))


class Circuit:
    """A list of ``steps`` on ``n_qubits``, whose first ``n_kept`` end in a node's state, and the rest in |0⟩.

    A qubit that the node leaves out is reset, which on average is the same as tracing it out.
    """

    def __init__(self, node: Node, table: ActionTable) -> None:
        self._table = table
        self._kets: list[np.ndarray] = []
        self.n_qubits = 0
        self.n_kept = node.n_qubits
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
