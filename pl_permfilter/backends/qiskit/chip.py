"""A backend's qubits and couplers as a graph, with what it costs to use each.

A cost is −log of a fidelity, so the costs of a circuit add up to its expected number of errors.
"""

import math
from collections.abc import Iterable
from typing import Any

import networkx as nx

_PULSES_PER_GATE = 2  # one-qubit pulses on a qubit, for each two-qubit gate on one of its couplers
_READOUT_WEIGHT = 1.5  # a misread bit turns a result over, where a gate error on average only erases it
_COST_OF_TURNING = 2e-3  # of the four pulses that reverse a CNOT; a rough figure
_UNKNOWN_ERROR = 1e-3  # where the backend states none, shorter routes still win


def _cost(error: float) -> float:
    return -math.log1p(-error) if error < 1 else math.inf


def _best_gate(target: Any, qubits: Iterable[tuple[int, ...]], names: Iterable[str]) -> Any:
    """Return the properties of the most reliable of the gates on any of these qubits, or None."""
    qubits = list(qubits)
    found = [target[name].get(key) for name in names if name in target for key in qubits]
    return min((p for p in found if p and p.error is not None), key=lambda p: p.error, default=None)


def _idle_rate(target: Any, qubit: int) -> float:
    """Return the errors a second on a qubit that waits."""
    all_properties = target.qubit_properties or []
    properties = all_properties[qubit] if qubit < len(all_properties) else None
    t1 = getattr(properties, "t1", None) or math.inf
    t2 = getattr(properties, "t2", None) or math.inf
    return 1 / (4 * t1) + 1 / (2 * t2)


def chip_graph(target: Any, couplings: Iterable[tuple[int, int]]) -> nx.Graph:
    """Return the qubits and couplers that work.

    An edge's ``gate`` is the cost of one two-qubit gate, in its better direction. A node's ``gate`` is
    that of the pulses and the waiting that go with such a gate, and its ``readout`` that of measuring it.
    """
    graph = nx.Graph()
    durations = [0.0]
    two_qubit = _two_qubit_gates(target)
    for a, b in couplings:
        gate = _best_gate(target, [(a, b), (b, a)], two_qubit)
        graph.add_edge(a, b, gate=_cost(getattr(gate, "error", None) or _UNKNOWN_ERROR))
        durations.append(getattr(gate, "duration", None) or 0.0)
    median_duration = sorted(durations)[len(durations) // 2]
    for qubit, costs in graph.nodes(data=True):
        pulse = _best_gate(target, [(qubit,)], ["sx", "u2"])
        readout = _best_gate(target, [(qubit,)], ["measure"])
        costs["gate"] = _PULSES_PER_GATE * _cost(pulse.error if pulse else 0)
        costs["gate"] += median_duration * _idle_rate(target, qubit)
        costs["readout"] = _READOUT_WEIGHT * _cost(2 * readout.error if readout else 0) / 2
    graph.remove_edges_from([(a, b) for a, b, cost in graph.edges(data="gate") if cost == math.inf])
    graph.remove_nodes_from([q for q, costs in graph.nodes(data=True) if math.inf in costs.values()])
    return graph


def worse_directions(target: Any) -> set[tuple[int, ...]]:
    """Return the pairs (control, target) whose gate is better run the other way round, between Hadamards."""
    errors: dict[tuple[int, ...], float] = {}
    for name in _two_qubit_gates(target):
        for pair, gate in target[name].items():
            if pair and gate and gate.error is not None:
                errors[pair] = min(gate.error, errors.get(pair, 1.0))
    return {pair for pair, error in errors.items() if error > errors.get(pair[::-1], 1.0) + _COST_OF_TURNING}


def _two_qubit_gates(target: Any) -> list[str]:
    return [name for name in target.operation_names if target.operation_from_name(name).num_qubits == 2]
