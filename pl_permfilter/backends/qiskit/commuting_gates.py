"""Routing layers of ZZ rotations on a line, in whichever order suits the line.

Qiskit's usual router keeps the order of the gates. Those of a QAOA or Ising layer commute, and its
router for such gates needs a third fewer native gates on them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import RZZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGOpNode
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing import Commuting2qGateRouter, SwapStrategy
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing.commuting_2q_block import Commuting2qBlock

Gates = list[CircuitInstruction]

_DIAGONAL_PAIR_GATES = {"rzz", "cz", "cp"}  # each is the same with its two qubits exchanged
_DIAGONAL_GATES = {"rz", "p", "u1", "z", "s", "sdg", "t", "tdg", "id"}


def route_commuting_gates(circuit: QuantumCircuit) -> Iterator[tuple[QuantumCircuit, list[int]]]:
    """Yield the routed circuit and where each qubit ends, if all the gates that join qubits are diagonal."""
    gates = _with_zz_rotations(list(circuit.data))
    if any(len(gate.qubits) > 1 and gate.name not in _DIAGONAL_PAIR_GATES for gate in gates):
        return
    line = list(range(circuit.num_qubits))
    # The first swaps are on the even couplers. The gates there go last, so as to merge with them.
    colours = {pair: 1 - a % 2 for a in line[:-1] for pair in ((a, a + 1), (a + 1, a))}
    router = Commuting2qGateRouter(SwapStrategy.from_line(line), colours)
    routed = circuit.copy_empty_like()
    on_line = list(circuit.qubits)  # the qubit that is at each place

    def places(gate: CircuitInstruction) -> tuple[Qubit, ...]:
        return tuple(routed.qubits[on_line.index(qubit)] for qubit in gate.qubits)

    # Given a second layer, the router of Qiskit 2.3 loses track of the qubits. So it gets one at a time.
    for singles, commuting in _layers(circuit.qubits, gates):
        for gate in singles:
            routed.append(gate.operation, places(gate), copy=False)
        if commuting:
            block = Commuting2qBlock([DAGOpNode(gate.operation, places(gate)) for gate in commuting])
            layer = circuit.copy_empty_like()
            layer.append(block, list(block.qubits), copy=False)
            layer = dag_to_circuit(router.run(circuit_to_dag(layer, copy_operations=False)))
            routed.compose(layer, inplace=True)
            for swap in layer.get_instructions("swap"):
                a, b = (layer.find_bit(qubit).index for qubit in swap.qubits)
                on_line[a], on_line[b] = on_line[b], on_line[a]
    yield routed, [on_line.index(qubit) for qubit in circuit.qubits]


def _with_zz_rotations(gates: Gates) -> Gates:
    """Write each CNOT, RZ, CNOT as the ZZ rotation that it is."""
    fused: Gates = []
    for gate in gates:
        fused.append(gate)
        if [last.name for last in fused[-3:]] == ["cx", "rz", "cx"]:
            first, rotation, _ = fused[-3:]
            if first.qubits == gate.qubits and rotation.qubits == gate.qubits[1:]:
                fused[-3:] = [CircuitInstruction(RZZGate(*rotation.params), gate.qubits)]
    return fused


def _layers(qubits: Sequence[Qubit], gates: Gates) -> list[tuple[Gates, Gates]]:
    """Alternate one-qubit gates with blocks of commuting gates, in which no pair has more than one."""
    singles: dict[int, Gates] = defaultdict(list)  # those before each block
    blocks: dict[int, dict[frozenset, CircuitInstruction]] = defaultdict(dict)
    earliest = dict.fromkeys(qubits, 0)  # the first block that a qubit's next gate may join
    latest = dict.fromkeys(qubits, -1)  # the last block that acts on it
    for gate in gates:
        layer = max(earliest[qubit] for qubit in gate.qubits)
        pair = frozenset(gate.qubits)
        if len(pair) == 2:
            while pair in blocks[layer]:
                layer += 1
            blocks[layer][pair] = gate
            latest.update({qubit: max(latest[qubit], layer) for qubit in pair})
            continue
        if gate.name not in _DIAGONAL_GATES:
            layer = earliest[gate.qubits[0]] = max(layer, latest[gate.qubits[0]] + 1)
        singles[layer].append(gate)
    return [(singles[layer], list(blocks[layer].values())) for layer in range(max(latest.values()) + 2)]
