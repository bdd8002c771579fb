"""Routing and optimising a circuit with Qiskit's transpiler, once for all values of its angles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.transpiler import CouplingMap, PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import Unroll3qOrMore
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from ...support.autodiff import Tensor, concrete, is_traced
from .commuting_gates import route_commuting_gates
from .gates import append_gate
from .native_circuit import NativeCircuit

_MUCH_SHORTER = 0.75  # of the two-qubit gates; a smaller gain is not worth transpiling at each call


class NamedGate(NamedTuple):
    """A gate by its PennyLane name. An angle of None is given later, at each call."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class RoutingProblem:
    """A request to route ``gates`` on qubits with these ``couplers``, for the native gate ``entangler``.

    With ``free_start`` the router chooses where each qubit starts. With ``restore`` each ends where it
    started. The other fields are arguments of Qiskit's transpiler.
    """

    gates: tuple[NamedGate, ...]
    n_qubits: int
    couplers: frozenset[tuple[int, int]]
    entangler: str
    free_start: bool = False
    restore: bool = False
    optimization_level: int = 2
    seed_transpiler: int = 0
    routing_method: str | None = None

    @property
    def n_unknown_angles(self) -> int:
        return sum(gate.angles.count(None) for gate in self.gates)


Routed = tuple[QuantumCircuit, Sequence[int]]  # a circuit, and where each qubit ends


@cache
def _optimiser(level: int, entangler: str, seed: int) -> PassManager:
    """Return passes that optimise a circuit and move no qubit."""
    return generate_preset_pass_manager(
        level,
        basis_gates=[entangler, "rz", "sx", "x"],
        routing_method="none",
        seed_transpiler=seed,
        qubits_initially_zero=False,
    )


def _route(problem: RoutingProblem) -> NativeCircuit:
    """Route in several ways, and return the one that leaves the fewest two-qubit gates."""
    coupling = CouplingMap([pair for a, b in sorted(problem.couplers) for pair in ((a, b), (b, a))])
    optimiser = _optimiser(problem.optimization_level, problem.entangler, problem.seed_transpiler)
    results = []
    for circuit, ends in _routings(problem, coupling):
        if problem.restore:
            swapper = ApproximateTokenSwapper(coupling.graph.to_undirected(), problem.seed_transpiler)
            for pair in swapper.map({end: start for start, end in enumerate(ends)}):
                circuit.swap(*pair)
            ends = range(problem.n_qubits)
        results.append((optimiser.run(_with_early_swaps(circuit)), ends))
    return NativeCircuit.of(*min(results, key=lambda result: result[0].count_ops().get(problem.entangler, 0)))


# A QNode has few circuits, which are long, and may have a short block for each of many Pauli words.
_route_copy = lru_cache(maxsize=32)(_route)
route_block = lru_cache(maxsize=4096)(_route)


def route_copy(problem: RoutingProblem, angles: Sequence[Tensor]) -> NativeCircuit:
    """Return the routed circuit, with numbers for its ``angles`` built in if they make it much shorter.

    That is so where gates pile up on one pair of qubits, for which three native gates always do.
    """
    if any(is_traced(angle) or np.ndim(angle) for angle in angles) or not _numbers_shorten(problem):
        return _route_copy(problem)
    return _with_numbers(problem, [float(concrete(angle)) for angle in angles])


def _with_numbers(problem: RoutingProblem, angles: Sequence[float]) -> NativeCircuit:
    routed = _route_copy(problem)
    optimiser = _optimiser(problem.optimization_level, problem.entangler, problem.seed_transpiler)
    return NativeCircuit.of(optimiser.run(routed.to_qiskit(angles)), routed.ends)


@lru_cache(maxsize=32)
def _numbers_shorten(problem: RoutingProblem) -> bool:
    typical = np.random.default_rng(0).uniform(0.2, 1.2, problem.n_unknown_angles).tolist()
    shortened = _with_numbers(problem, typical)
    routed = _route_copy(problem)
    return shortened.count(problem.entangler) < _MUCH_SHORTER * routed.count(problem.entangler)


def _routings(problem: RoutingProblem, coupling: CouplingMap) -> Iterator[Routed]:
    circuit = _qiskit_circuit(problem)
    wide = [gate for gate in problem.gates if len(gate.qubits) > 1 and gate.name != "Barrier"]
    if all(tuple(sorted(gate.qubits)) in problem.couplers for gate in wide):
        yield circuit, range(problem.n_qubits)
        return
    router = generate_preset_pass_manager(
        problem.optimization_level,
        coupling_map=coupling,
        initial_layout=None if problem.free_start else list(range(problem.n_qubits)),
        routing_method=problem.routing_method,
        seed_transpiler=problem.seed_transpiler,
        qubits_initially_zero=False,
    )
    router.translation = router.optimization = None
    routed = router.run(circuit)
    yield routed, routed.layout.final_index_layout()
    is_line = problem.couplers >= {(qubit - 1, qubit) for qubit in range(1, problem.n_qubits)}
    if is_line and problem.optimization_level and problem.routing_method is None:
        yield from route_commuting_gates(circuit)


def _qiskit_circuit(problem: RoutingProblem) -> QuantumCircuit:
    unknown = iter(ParameterVector("angle", problem.n_unknown_angles))
    circuit = QuantumCircuit(problem.n_qubits)
    for name, qubits, angles in problem.gates:
        append_gate(circuit, name, [next(unknown) if angle is None else angle for angle in angles], qubits)
    return Unroll3qOrMore()(circuit)


def _with_early_swaps(circuit: QuantumCircuit) -> QuantumCircuit:
    """Move each swap ahead of the one-qubit gates before it.

    Straight after a gate on the same pair, it merges with that, and adds one native gate in place of three.
    """
    moved = QuantumCircuit(circuit.num_qubits)
    delayed: list[list] = [[] for _ in circuit.qubits]

    def release(qubits: Sequence[int]) -> None:
        for qubit in qubits:
            for gate in delayed[qubit]:
                moved.append(gate, [qubit], copy=False)
            delayed[qubit] = []

    for instruction in circuit.data:
        gate = instruction.operation
        qubits = [circuit.find_bit(bit).index for bit in instruction.qubits]
        if len(qubits) == 1:
            delayed[qubits[0]].append(gate)
            continue
        if gate.name == "swap":
            a, b = qubits
            delayed[a], delayed[b] = delayed[b], delayed[a]
        else:
            release(qubits)
        moved.append(gate, qubits, copy=False)
    release(range(circuit.num_qubits))
    return moved
