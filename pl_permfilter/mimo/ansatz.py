"""A problem in PennyLane's terms: its graph, its Hamiltonian, its QAOA circuit and the gate noise."""

from functools import lru_cache

import networkx as nx
import numpy as np
import pennylane as qml

from ..noise.depolarizing import depolarizing_noise
from ..support.autodiff import Tensor
from ..support.errors import check_integer, check_number
from .ising import Ising

_ONE_QUBIT_SHARE = 0.1  # the paper's p1 / p2


def interference_graph(ising: Ising) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from((wire, {"field": float(field)}) for wire, field in enumerate(ising.fields))
    for edge, layer in _edge_colours(ising.edges, ising.n_wires).items():
        graph.add_edge(*edge, weight=float(ising.couplings[edge]), layer=layer)
    return nx.freeze(graph)


@lru_cache(maxsize=32)
def _edge_colours(edges: tuple[tuple[int, int], ...], n_wires: int) -> dict[tuple[int, int], int]:
    """Greedy colouring in the order of a round-robin tournament, which is best for a full graph."""
    n_rounds = n_wires - 1 + n_wires % 2

    def by_round(*_: object) -> list[tuple[int, int]]:
        return sorted(edges, key=lambda e: (2 * e[0] if e[1] == n_rounds else sum(e)) % n_rounds)

    graph = nx.empty_graph(n_wires)
    graph.add_edges_from(edges)
    return nx.greedy_color(nx.line_graph(graph), strategy=by_round)


def hamiltonian(graph: nx.Graph, constant: float) -> qml.Hamiltonian:
    with qml.QueuingManager.stop_recording():
        terms = [(constant, qml.I(0))]
        terms += [(field, qml.Z(wire)) for wire, field in graph.nodes(data="field")]
        terms += [(weight, qml.Z(a) @ qml.Z(b)) for a, b, weight in graph.edges(data="weight")]
        return qml.Hamiltonian(*zip(*terms, strict=True))


def apply_stages(graph: nx.Graph, scale: float, params: Tensor) -> None:
    if len(shape := tuple(qml.math.shape(params))) != 2 or shape[0] != 2:
        raise ValueError(
            f"params must have shape (2, stages), got {shape}. pf.mimo.linear_schedule(stages) "
            "makes a good start."
        )
    fields = [(wire, -field / scale) for wire, field in graph.nodes(data="field")]
    edges = sorted(graph.edges(data=True), key=lambda edge: edge[2]["layer"])
    couplings = [([a, b], -data["weight"] / scale) for a, b, data in edges]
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


def gate_noise(ising: Ising, stages: int, expected_errors: float) -> qml.NoiseModel:
    stages = check_integer("stages", stages)
    one_qubit = ising.n_wires * (1 + 2 * stages)
    gates = stages * len(ising.edges) + _ONE_QUBIT_SHARE * one_qubit
    p2 = check_number("expected_errors", expected_errors, 0, gates) / gates
    return depolarizing_noise(_ONE_QUBIT_SHARE * p2, p2)
