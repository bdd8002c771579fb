"""Computing the states that a plan names, each once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import groupby, islice

import autograd.numpy as anp
import numpy as np

from ...support.autodiff import Tensor
from ..clusters import Node
from ..gates import Gate, Traced
from ..templates import transfer_matrix
from .engine.basis import apply_kraus, square, to_coefficients, to_matrix
from .engine.compiled import Structure
from .engine.evolution import evolve

_ZERO = np.array([1.0, 0.0, 0.0, 1.0])
_WORTH_SHARING = 5  # qubits; for fewer, one more run costs more than the steps that it shares


class Evaluator:
    """States and their products, as Autograd functions of the batch's traced ``inputs``.

    A broadcast state has a batch axis in front, which covers the ``rows`` of the whole batch.
    """

    def __init__(self, inputs: Tensor, rows: slice = slice(None)) -> None:
        self._inputs = inputs
        self.rows = rows
        self._known: dict[Hashable, Tensor] = {}
        self._keys: dict[Node, list[Hashable]] = defaultdict(list)

    def remember(self, label: Hashable, nodes: tuple[Node, ...], compute: Callable) -> Tensor:
        """Return ``compute()``, kept for as long as all of ``nodes`` are."""
        key = label, nodes
        if key not in self._known:
            self._known[key] = compute()
            for node in nodes:
                self._keys[node].append(key)
        return self._known[key]

    def forget(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            for key in self._keys.pop(node, ()):
                self._known.pop(key, None)

    def coefficients(self, node: Node) -> Tensor:
        return self.remember("coefficients", (node,), lambda: self._compute(node))

    def product(self, nodes: tuple[Node, ...]) -> Tensor:
        """Return the matrix product of the nodes' density matrices."""
        if len(nodes) == 1:
            return self.remember("product", nodes, lambda: to_matrix(self.coefficients(nodes[0])))
        if len(nodes) == 2 and nodes[0] is nodes[1] and not nodes[0].is_broadcast:
            return self.remember("product", nodes, lambda: square(self.product(nodes[:1])))
        return self.remember("product", nodes, lambda: anp.matmul(*self.halves(nodes)))

    def halves(self, nodes: tuple[Node, ...]) -> tuple[Tensor, Tensor]:
        """Return two matrices that multiply to :meth:`product`."""
        middle = (len(nodes) + 1) // 2
        return self.product(nodes[:middle]), self.product(nodes[middle:])

    def _compute(self, node: Node) -> Tensor:
        if node.prepared is not None:
            return to_coefficients(self._matrices(node.prepared))
        if not node.parts:
            return _ZERO
        state = self.coefficients(node.parts[-1])
        for part in node.parts[-2::-1]:
            pairs = self.coefficients(part)[..., :, None] * state[..., None, :]
            state = anp.reshape(pairs, (*pairs.shape[:-2], -1))
        if node.keep is not None:
            return _reduce(state, node.keep)
        by_matrix = {gate for gate in set(node.gates) if _needs_density_matrix(gate)}
        remaining_sites = iter(node.sites)
        for by_density_matrix, run in groupby(node.gates, by_matrix.__contains__):
            gates = tuple(run)
            sites = tuple(islice(remaining_sites, len(gates)))
            if not by_density_matrix:
                state = self._evolve(state, node.n_qubits, gates, sites)
                continue
            for gate, qubits in zip(gates, sites, strict=True):
                state = apply_kraus(state, self._matrices(gate), qubits)
        return state

    def _matrices(self, gate: Gate) -> Tensor:
        held = gate.matrices
        matrices: Tensor = held.read(self._inputs) if isinstance(held, Traced) else held
        return matrices[self.rows] if gate.batch_size else matrices

    def _evolve(
        self, state: Tensor, n_qubits: int, gates: Sequence[Gate], sites: Sequence[tuple[int, ...]]
    ) -> Tensor:
        """Return the state after ``gates``, which the engine runs.

        Each distinct gate is looked at once, and ``numbers`` spreads the findings over the steps.
        """
        distinct, numbers = _numbered(gates)
        sources = [gate if gate.template is None else gate.template for gate in distinct]
        by_id = {id(source): source for source in sources}
        _, kinds = _numbered(list(map(id, sources)))
        templates = [self._template(s) if isinstance(s, Gate) else s for s in by_id.values()]
        pairs, pair_numbers = _numbered(sites)
        angles, slots = (array[..., numbers] for array in self._angles_and_slots(distinct))
        structure = Structure(
            n_qubits,
            kinds=kinds[numbers],
            sites=np.array([(*pair, -1)[:2] for pair in pairs])[pair_numbers],
            free_angles=np.atleast_2d(slots)[0] >= 0,
            free_templates=np.array([isinstance(source, Gate) for source in by_id.values()]),
        )
        shared = 0  # the first steps, which are the same for a whole batch that starts from one state
        if angles.ndim > state.ndim and n_qubits >= _WORTH_SHARING:
            differs_by_row = ((angles != angles[0]) | (slots != slots[0])).any(axis=0)
            shared = int(differs_by_row.argmax())
        if structure.free_angles.any():
            angles = anp.where(slots >= 0, self._inputs[slots], angles)
        stacked = anp.array(templates) if structure.free_templates.any() else np.array(templates)
        if shared:
            state = evolve(state, stacked, angles[0, :shared], structure.of_steps(slice(shared)))
            angles = angles[:, shared:]
            structure = structure.of_steps(slice(shared, None))
        return evolve(state, stacked, angles, structure)

    def _angles_and_slots(self, gates: Sequence[Gate]) -> tuple[np.ndarray, np.ndarray]:
        """Return each gate's fixed angle, and the slot of its traced one or -1.

        A batch has a row for each input.
        """
        slots = np.array([gate.slot for gate in gates])
        angles = np.array([0.0 if gate.batch_size else gate.angle for gate in gates], float)
        broadcast = [(index, gate) for index, gate in enumerate(gates) if gate.batch_size]
        if not broadcast:
            return angles, slots
        rows = np.arange(broadcast[0][1].batch_size or 1)[self.rows]
        angles = np.tile(angles, (len(rows), 1))
        slots = np.tile(slots, (len(rows), 1))
        for index, gate in broadcast:
            if gate.slot >= 0:
                slots[:, index] += rows
            else:
                angles[:, index] = gate.angle[self.rows]
        return angles, slots

    def _template(self, gate: Gate) -> Tensor:
        transfer = transfer_matrix(self._matrices(gate))
        spare = 16 - len(transfer)
        return anp.pad(transfer[None], ((0, 2), (0, spare), (0, spare)), "constant")


def _needs_density_matrix(gate: Gate) -> bool:
    """Whether the gate is wide or has a batch of matrices, neither of which the engine takes."""
    return gate.matrices is not None and (gate.matrices.shape[-1] > 4 or gate.batch_size is not None)


def _numbered(items: Sequence[Hashable]) -> tuple[list, np.ndarray]:
    """Return the distinct items in order, and the number of each item among them."""
    numbers = {item: number for number, item in enumerate(dict.fromkeys(items))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, items), np.int64, len(items))


def _reduce(state: Tensor, keep: tuple[int, ...]) -> Tensor:
    """Return the state of the qubits ``keep``. A partial trace keeps the words that are I on the others."""
    *batch, size = state.shape
    n_qubits = size.bit_length() // 2
    kept = (slice(None) if qubit in keep else 0 for qubit in range(n_qubits))
    tensor = anp.reshape(state, (-1,) + (4,) * n_qubits)[:, *kept]
    axes = [0, *(1 + np.argsort(np.argsort(keep)))]
    return anp.reshape(anp.transpose(tensor, axes), (*batch, -1))
