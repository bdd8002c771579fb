"""Computing the states that a plan names, each once."""

from collections.abc import Callable, Collection, Hashable, Sequence
from itertools import groupby

import autograd.numpy as anp
import numpy as np

from ...support.autodiff import Tensor
from ..clusters import Node
from ..gates import Gate, Traced
from .engine.basis import apply_kraus, square, to_coefficients, to_matrix, transfer_matrix
from .engine.evolution import evolve
from .engine.program import Layout

_ZERO = np.array([1.0, 0.0, 0.0, 1.0])


class Evaluator:
    """States and their products, as Autograd functions of the batch's traced ``inputs``."""

    def __init__(self, inputs: Tensor) -> None:
        self._inputs = inputs
        self._known: dict[tuple[Hashable, tuple[Node, ...]], Tensor] = {}

    def remember(self, label: Hashable, nodes: tuple[Node, ...], compute: Callable) -> Tensor:
        """``compute()``, kept for as long as all of ``nodes`` are."""
        if (label, nodes) not in self._known:
            self._known[label, nodes] = compute()
        return self._known[label, nodes]

    def forget(self, nodes: Collection[Node]) -> None:
        self._known = {k: v for k, v in self._known.items() if not any(n in nodes for n in k[1])}

    def coefficients(self, node: Node) -> Tensor:
        return self.remember("coefficients", (node,), lambda: self._compute(node))

    def product(self, nodes: tuple[Node, ...]) -> Tensor:
        """The matrix product of the nodes' density matrices."""
        if len(nodes) == 1:
            return self.remember("product", nodes, lambda: to_matrix(self.coefficients(nodes[0])))
        if len(nodes) == 2 and nodes[0] is nodes[1]:
            return self.remember("product", nodes, lambda: square(self.product(nodes[:1])))
        return self.remember("product", nodes, lambda: anp.dot(*self.halves(nodes)))

    def halves(self, nodes: tuple[Node, ...]) -> tuple[Tensor, Tensor]:
        """Two matrices that multiply to :meth:`product`."""
        middle = (len(nodes) + 1) // 2
        return self.product(nodes[:middle]), self.product(nodes[middle:])

    def _compute(self, node: Node) -> Tensor:
        if node.prepared is not None:
            return to_coefficients(self._matrices(node.prepared))
        if not node.parts:
            return _ZERO
        state = self.coefficients(node.parts[-1])
        for part in node.parts[-2::-1]:
            state = anp.ravel(self.coefficients(part)[:, None] * state)
        if node.keep is not None:
            return _reduce(state, node.keep)
        steps = zip(node.gates, node.sites, strict=True)
        for wide, run in groupby(steps, lambda step: len(step[1]) > 2):
            if not wide:
                state = self._evolve(state, node.n_qubits, *zip(*run, strict=True))
                continue
            for gate, sites in run:
                state = apply_kraus(state, self._matrices(gate), sites)
        return state

    def _matrices(self, gate: Gate) -> Tensor:
        held = gate.matrices
        return held.read(self._inputs) if isinstance(held, Traced) else held

    def _evolve(
        self, state: Tensor, n_qubits: int, gates: Sequence[Gate], sites: Sequence[tuple[int, ...]]
    ) -> Tensor:
        sources = [gate if gate.template is None else gate.template for gate in gates]
        distinct = {id(source): source for source in sources}
        numbers = {key: number for number, key in enumerate(distinct)}
        templates = [self._template(s) if isinstance(s, Gate) else s for s in distinct.values()]
        slots = np.array([gate.slot for gate in gates])
        angles = np.array([gate.angle for gate in gates], float)
        if (free := slots >= 0).any():
            angles = anp.where(free, self._inputs[slots], angles)
        layout = Layout(
            n_qubits,
            kinds=np.array([numbers[id(source)] for source in sources]),
            sites=np.array([(*pair, -1)[:2] for pair in sites]),
            free_angles=free,
            free_templates=np.array([isinstance(source, Gate) for source in distinct.values()]),
        )
        return evolve(state, anp.array(templates), angles, layout)

    def _template(self, gate: Gate) -> Tensor:
        transfer = transfer_matrix(self._matrices(gate))
        spare = 16 - len(transfer)
        return anp.pad(transfer[None], ((0, 2), (0, spare), (0, spare)), "constant")


def _reduce(state: Tensor, keep: tuple[int, ...]) -> Tensor:
    """A partial trace keeps the words that are I on the other qubits."""
    n_qubits = len(state).bit_length() // 2
    kept = tuple(slice(None) if qubit in keep else 0 for qubit in range(n_qubits))
    tensor = anp.reshape(state, (4,) * n_qubits)[kept]
    return anp.ravel(anp.transpose(tensor, np.argsort(np.argsort(keep))) if keep else tensor)
