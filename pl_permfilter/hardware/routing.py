"""Routing and optimising a circuit with Qiskit's transpiler, once for all values of its angles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager
from qiskit.transpiler.passes import Unroll3qOrMore
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from .commuting_gates import route_commuting_gates
from .gates import append_gate
from .native_circuit import NativeCircuit


class Gate(NamedTuple):
    """A gate by its PennyLane name. An angle of None is given later, at each call."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class Task:
    """To route ``gates`` on ``n_qubits`` qubits with these ``couplers``, for the native gate ``entangler``.

    With ``free_start`` the router chooses where each qubit starts. With ``restore`` each ends where it
    started. The other fields are arguments of Qiskit's transpiler.
    """

    gates: tuple[Gate, ...]
    n_qubits: int
    couplers: frozenset[tuple[int, int]]
    entangler: str
    free_start: bool = False
    restore: bool = False
    optimization_level: int = 2
    seed_transpiler: int = 0
    routing_method: str | None = None


Routed = tuple[QuantumCircuit, Sequence[int]]  # a circuit, and where each qubit ends


def _route(task: Task) -> NativeCircuit:
    """Of several ways to route, the one that leaves the fewest two-qubit gates."""
    coupling = CouplingMap([pair for a, b in sorted(task.couplers) for pair in ((a, b), (b, a))])
    optimiser = generate_preset_pass_manager(
        task.optimization_level,
        basis_gates=[task.entangler, "rz", "sx", "x"],
        routing_method="none",
        seed_transpiler=task.seed_transpiler,
        qubits_initially_zero=False,
    )
    results = []
    for circuit, ends in _routings(task, coupling):
        if task.restore:
            swapper = ApproximateTokenSwapper(coupling.graph.to_undirected(), task.seed_transpiler)
            for pair in swapper.map({end: start for start, end in enumerate(ends)}):
                circuit.swap(*pair)
            ends = range(task.n_qubits)
        results.append((optimiser.run(_with_early_swaps(circuit)), ends))
    return NativeCircuit.of(*min(results, key=lambda result: result[0].count_ops().get(task.entangler, 0)))


# A QNode has few circuits, which are long, and may have a short block for each of many Pauli words.
route_copy = lru_cache(maxsize=32)(_route)
route_block = lru_cache(maxsize=4096)(_route)


def _routings(task: Task, coupling: CouplingMap) -> Iterator[Routed]:
    circuit = _qiskit_circuit(task)
    wide = [gate for gate in task.gates if len(gate.qubits) > 1 and gate.name != "Barrier"]
    if all(tuple(sorted(gate.qubits)) in task.couplers for gate in wide):
        yield circuit, range(task.n_qubits)
        return
    router = generate_preset_pass_manager(
        task.optimization_level,
        coupling_map=coupling,
        initial_layout=None if task.free_start else list(range(task.n_qubits)),
        routing_method=task.routing_method,
        seed_transpiler=task.seed_transpiler,
        qubits_initially_zero=False,
    )
    router.translation = router.optimization = None
    routed = router.run(circuit)
    yield routed, routed.layout.final_index_layout()
    is_line = task.couplers >= {(qubit - 1, qubit) for qubit in range(1, task.n_qubits)}
    if is_line and task.optimization_level and task.routing_method is None:
        yield from route_commuting_gates(circuit)


def _qiskit_circuit(task: Task) -> QuantumCircuit:
    unknown = iter(ParameterVector("angle", sum(gate.angles.count(None) for gate in task.gates)))
    circuit = QuantumCircuit(task.n_qubits)
    for name, qubits, angles in task.gates:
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
        gate, qubits = instruction.operation, [circuit.find_bit(bit).index for bit in instruction.qubits]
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
