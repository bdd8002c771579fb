"""A problem in PennyLane's terms: its graph, its Hamiltonian, its QAOA circuit and the gate noise."""

import math
from functools import lru_cache

import networkx as nx
import numpy as np
import pennylane as qml

from ..noise.depolarizing import depolarizing_noise
from ..support.autodiff import Tensor
from ..support.errors import check_choice, check_integer, check_number
from .angles import count_stages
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
    """Colour the edges greedily, in the order of a round-robin tournament, which is best for a full graph."""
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


def apply_stages(graph: nx.Graph, scale: float, params: Tensor, spins: np.ndarray | None) -> None:
    """Apply the QAOA circuit.

    ``spins`` has the mean of Z on each wire of a warm start. Either way the gates are as many.
    """
    n_stages = count_stages(tuple(qml.math.shape(params)))
    fields = [(wire, -field / scale) for wire, field in graph.nodes(data="field")]
    edges = sorted(graph.edges(data=True), key=lambda edge: edge[2]["layer"])
    couplings = [([a, b], -data["weight"] / scale) for a, b, data in edges]
    if isinstance(params, np.ndarray) and not getattr(params, "requires_grad", False):
        params = np.asarray(params, float).tolist()
    for wire in graph:
        qml.RY(np.pi / 2 if spins is None else float(np.arccos(spins[wire])), wires=wire)
    for stage in range(n_stages):
        phase = params[0][stage]
        mixer = params[1][stage]
        for wire, field in fields:
            qml.RZ(phase * field, wires=wire)
        for pair, coupling in couplings:
            qml.IsingZZ(phase * coupling, wires=pair)
        if spins is None:
            angle = 2 * mixer
            for wire in graph:
                qml.RX(angle, wires=wire)
        else:
            _tilted_mixers(mixer, spins)


def _tilted_mixers(mixer: Tensor, spins: np.ndarray) -> None:
    """Apply exp(−iβ (√(1 − m²) X + m Z)) to each wire, as one gate, from its Euler angles."""
    sine = qml.math.sin(mixer)
    cosine = qml.math.cos(mixer)
    for wire, spin in enumerate(spins.tolist()):
        about_z = qml.math.arctan2(spin * sine, cosine)
        about_y = qml.math.arcsin((1 - spin**2) ** 0.5 * sine)
        qml.Rot(about_z + np.pi / 2, 2 * about_y, about_z - np.pi / 2, wires=wire)


def gate_noise(ising: Ising, stages: int, expected_errors: float, kind: str) -> qml.NoiseModel:
    stages = check_integer("stages", stages)
    gates: float = stages * len(ising.edges)
    if check_choice("kind", kind, ("depolarizing", "damping", "coherent")) != "depolarizing":
        rate = check_number("expected_errors", expected_errors, 0, gates or np.inf) / (gates or np.inf)
        if kind == "damping":
            return qml.NoiseModel({qml.BooleanFn(_is_two_qubit_gate): _damp}, damping=rate)
        angle = 2 * math.asin(math.sqrt(rate))
        return qml.NoiseModel({qml.BooleanFn(_is_two_qubit_gate): _turn}, angle=angle)
    gates += _ONE_QUBIT_SHARE * (ising.n_wires * (1 + 2 * stages))
    p2 = check_number("expected_errors", expected_errors, 0, gates) / gates
    return depolarizing_noise(_ONE_QUBIT_SHARE * p2, p2)


def _is_two_qubit_gate(op: qml.operation.Operator) -> bool:
    return len(op.wires) == 2 and not isinstance(op, qml.operation.Channel)


def _damp(op: qml.operation.Operator, damping: float, **_: object) -> None:
    for wire in op.wires:
        qml.AmplitudeDamping(damping, wires=wire)


def _turn(op: qml.operation.Operator, angle: float, **_: object) -> None:
    qml.IsingZZ(angle, wires=op.wires)
