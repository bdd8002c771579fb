"""A detection problem as an Ising model, and its QAOA circuit."""

from functools import cached_property, lru_cache
from itertools import combinations

import networkx as nx
import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike

from ..noise.depolarizing import depolarizing_noise
from ..support.autodiff import Tensor, concrete
from ..support.errors import check_integer, check_number
from .modulation import modulation_named

_UNCOUPLED = 1e-14  # as a share of the two signatures' lengths
_ONE_QUBIT_SHARE = 0.1  # the paper's p1 / p2


def _checked_array(name: str, value: ArrayLike) -> np.ndarray:
    array = concrete(value)
    if array.dtype.kind not in "iufc" or not array.size:
        raise ValueError(f"{name} must hold numbers, got shape {array.shape} and type {array.dtype}.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} has NaN or infinity at index {place}. Remove or replace it.")
    array = array.astype(complex if np.iscomplexobj(array) else float)
    array.flags.writeable = False
    return array


class Problem:
    """Find the symbols x that minimise ‖y − Hx‖².

    Args:
        channel: H, real or complex, of shape (antennas, users).
        received: y, with an entry for each antenna.
        modulation: ``"bpsk"`` (±1), ``"qpsk"`` or ``"16qam"``. Each user takes 1, 2 or 4 wires.
        noise_variance: E|w|² on one antenna. MMSE needs it, and so do the baselines' likelihoods.

    >>> problem = pf.mimo.Problem([[1.0, 0.5], [0.0, 1.0]], [0.5, -1.0])
    >>> np.diag(qml.matrix(problem.hamiltonian, wire_order=[0, 1])).real
    array([5., 0., 5., 4.])
    """

    def __init__(
        self,
        channel: ArrayLike,
        received: ArrayLike,
        modulation: str = "bpsk",
        noise_variance: float | None = None,
    ) -> None:
        h, y = _checked_array("The channel H", channel), _checked_array("The signal y", received)
        if h.ndim != 2:
            raise ValueError(f"The channel H must have shape (antennas, users), got {h.shape}.")
        if y.size != len(h) or y.size != max(y.shape, default=1):
            raise ValueError(
                f"The signal y must be a vector with an entry for each of the {len(h)} antennas "
                f"(the rows of H), got shape {y.shape}."
            )
        if not h.any():
            raise ValueError("The channel H is all zeros, so y says nothing about the symbols.")
        self._channel, self._received = h, y.reshape(-1)
        self._modulation = modulation_named(modulation)
        self._noise_variance = (
            None if noise_variance is None else check_number("noise_variance", noise_variance)
        )

    @property
    def channel(self) -> np.ndarray:
        return self._channel

    @property
    def received(self) -> np.ndarray:
        return self._received

    @property
    def modulation(self) -> str:
        return self._modulation.name

    @property
    def noise_variance(self) -> float | None:
        return self._noise_variance

    @property
    def n_wires(self) -> int:
        """The wires are 0, 1, ..., user after user."""
        return self._channel.shape[1] * self._modulation.n_bits

    @cached_property
    def scale(self) -> float:
        """The mean received energy of a wire. The ansatz divides by it, so path loss has no effect."""
        return float(np.sum(abs(self._signatures) ** 2) / self.n_wires)

    @cached_property
    def _signatures(self) -> np.ndarray:
        return np.kron(self._channel, self._modulation.weights)

    @cached_property
    def graph(self) -> nx.Graph:
        """The interference graph: the cost is a constant + Σ ``field`` Z + Σ ``weight`` ZZ.

        Each node has a ``field``, and each edge a ``weight`` and a ``layer``. No two edges in a layer
        share a wire, so their gates can run at once.
        """
        adjoint = self._signatures.conj().T
        gram, fields = (adjoint @ self._signatures).real, -2 * (adjoint @ self._received).real
        lengths = np.sqrt(np.diag(gram))
        coupled = abs(gram) > _UNCOUPLED * np.outer(lengths, lengths)
        edges = tuple(pair for pair in combinations(range(self.n_wires), 2) if coupled[pair])
        graph = nx.Graph()
        graph.add_nodes_from((wire, {"field": float(field)}) for wire, field in enumerate(fields))
        for edge, layer in _edge_colours(edges, self.n_wires).items():
            graph.add_edge(*edge, weight=float(2 * gram[edge]), layer=layer)
        return nx.freeze(graph)

    @cached_property
    def hamiltonian(self) -> qml.Hamiltonian:
        """Equal to ‖y − Hx‖² on every basis state."""
        constant = float(np.sum(abs(self._received) ** 2)) + self.scale * self.n_wires
        with qml.QueuingManager.stop_recording():
            terms = [(constant, qml.I(0))]
            terms += [(field, qml.Z(wire)) for wire, field in self.graph.nodes(data="field")]
            terms += [(w, qml.Z(a) @ qml.Z(b)) for a, b, w in self.graph.edges(data="weight")]
            return qml.Hamiltonian(*zip(*terms, strict=True))

    def ansatz(self, params: Tensor) -> None:
        """Apply the QAOA circuit. ``params`` has shape (2, stages): the phase, then the mixer angles.

        From |+⟩, each stage applies exp(iγC / 2s), with C the cost and s the :attr:`scale`, and then
        exp(−iβ ΣX). At s = 1 these are the paper's angles c and b.
        """
        if len(shape := tuple(qml.math.shape(params))) != 2 or shape[0] != 2:
            raise ValueError(
                f"params must have shape (2, stages), got {shape}. pf.mimo.linear_schedule(stages) "
                "makes a good start."
            )
        fields = [(wire, -field / self.scale) for wire, field in self.graph.nodes(data="field")]
        edges = sorted(self.graph.edges(data=True), key=lambda edge: edge[2]["layer"])
        couplings = [([a, b], -data["weight"] / self.scale) for a, b, data in edges]
        if isinstance(params, np.ndarray) and not getattr(params, "requires_grad", False):
            params = np.asarray(params, float).tolist()
        for wire, _ in fields:
            qml.RY(np.pi / 2, wires=wire)
        for stage in range(shape[1]):
            phase, mixer = params[0][stage], 2 * params[1][stage]
            for wire, field in fields:
                qml.RZ(phase * field, wires=wire)
            for pair, coupling in couplings:
                qml.IsingZZ(phase * coupling, wires=pair)
            for wire, _ in fields:
                qml.RX(mixer, wires=wire)

    def gate_noise(self, stages: int, expected_errors: float) -> qml.NoiseModel:
        """The paper's noise, p2 = 10 p1, at the strength that gives the ansatz this many errors."""
        stages = check_integer("stages", stages)
        one_qubit = self.n_wires * (1 + 2 * stages)
        gates = stages * self.graph.number_of_edges() + _ONE_QUBIT_SHARE * one_qubit
        p2 = check_number("expected_errors", expected_errors, 0, gates) / gates
        return depolarizing_noise(_ONE_QUBIT_SHARE * p2, p2)

    def __repr__(self) -> str:
        antennas, users = self._channel.shape
        return f"<Problem: {antennas} antennas, {users} users, {self.modulation}>"


@lru_cache(maxsize=32)
def _edge_colours(edges: tuple[tuple[int, int], ...], n_wires: int) -> dict[tuple[int, int], int]:
    """Greedy colouring in the order of a round-robin tournament, which is best for a full graph."""
    n_rounds = n_wires - 1 + n_wires % 2

    def by_round(*_: object) -> list[tuple[int, int]]:
        return sorted(edges, key=lambda e: (2 * e[0] if e[1] == n_rounds else sum(e)) % n_rounds)

    graph = nx.empty_graph(n_wires)
    graph.add_edges_from(edges)
    return nx.greedy_color(nx.line_graph(graph), strategy=by_round)


def linear_schedule(stages: int) -> np.ndarray:
    """The paper's angles, of shape (2, stages): the phase rises to 1 while the mixer falls to 0.

    >>> pf.mimo.linear_schedule(4)
    array([[0.25, 0.5 , 0.75, 1.  ],
           [0.75, 0.5 , 0.25, 0.  ]])
    """
    ramp = np.arange(1, check_integer("stages", stages) + 1) / stages
    return np.array([ramp, 1 - ramp])
