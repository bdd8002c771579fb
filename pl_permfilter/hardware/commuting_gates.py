"""Routing layers of ZZ rotations on a line, in whichever order suits the line.

Qiskit's usual router keeps the order of the gates. Those of a QAOA or Ising layer commute, and its
router for such gates needs a third fewer native gates on them.
"""

from collections import defaultdict
from collections.abc import Iterator

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZZGate
from qiskit.dagcircuit import DAGOpNode
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing import Commuting2qGateRouter, SwapStrategy
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing.commuting_2q_block import Commuting2qBlock

_DIAGONAL_PAIR_GATES = {"rzz", "cz", "cp"}  # each is the same with its two qubits exchanged
_DIAGONAL_GATES = {"rz", "p", "u1", "z", "s", "sdg", "t", "tdg", "id"}


def route_commuting_gates(circuit: QuantumCircuit) -> Iterator[tuple[QuantumCircuit, list[int]]]:
    """The routed circuit and where each qubit ends, if all the gates that join qubits are diagonal."""
    gates = _with_zz_rotations(list(circuit.data))
    if any(len(gate.qubits) > 1 and gate.name not in _DIAGONAL_PAIR_GATES for gate in gates):
        return
    qubits = list(range(circuit.num_qubits))
    # The first swaps are on the even couplers. The gates there go last, so as to merge with them.
    colours = {pair: 1 - a % 2 for a in qubits[:-1] for pair in ((a, a + 1), (a + 1, a))}
    router = Commuting2qGateRouter(SwapStrategy.from_line(qubits), colours)
    routed = PassManager([router]).run(_in_layers(circuit, gates))
    for instruction in routed.get_instructions("swap"):
        a, b = (routed.find_bit(bit).index for bit in instruction.qubits)
        qubits[a], qubits[b] = qubits[b], qubits[a]
    yield routed, [qubits.index(qubit) for qubit in range(len(qubits))]


def _with_zz_rotations(gates: list[CircuitInstruction]) -> list[CircuitInstruction]:
    """Write each CNOT, RZ, CNOT as the ZZ rotation that it is."""
    fused: list[CircuitInstruction] = []
    for gate in gates:
        fused.append(gate)
        if [last.name for last in fused[-3:]] == ["cx", "rz", "cx"]:
            first, rotation, _ = fused[-3:]
            if first.qubits == gate.qubits and rotation.qubits == gate.qubits[1:]:
                fused[-3:] = [CircuitInstruction(RZZGate(*rotation.params), gate.qubits)]
    return fused


def _in_layers(circuit: QuantumCircuit, gates: list[CircuitInstruction]) -> QuantumCircuit:
    """Alternate one-qubit gates with blocks of commuting gates, in which no pair has more than one."""
    singles: dict[int, list[CircuitInstruction]] = defaultdict(list)  # those before each block
    blocks: dict[int, dict[frozenset, CircuitInstruction]] = defaultdict(dict)
    earliest = dict.fromkeys(circuit.qubits, 0)  # the first block that a qubit's next gate may join
    latest = dict.fromkeys(circuit.qubits, -1)  # the last block that acts on it
    for gate in gates:
        layer, pair = max(earliest[qubit] for qubit in gate.qubits), frozenset(gate.qubits)
        if len(pair) == 2:
            while pair in blocks[layer]:
                layer += 1
            blocks[layer][pair] = gate
            latest.update({qubit: max(latest[qubit], layer) for qubit in pair})
            continue
        if gate.name not in _DIAGONAL_GATES:
            layer = earliest[gate.qubits[0]] = max(layer, latest[gate.qubits[0]] + 1)
        singles[layer].append(gate)

    layered = circuit.copy_empty_like()
    for layer in range(max(latest.values()) + 2):
        for gate in singles[layer]:
            layered.append(gate)
        if nodes := [DAGOpNode(gate.operation, gate.qubits) for gate in blocks[layer].values()]:
            block = Commuting2qBlock(nodes)
            layered.append(block, sorted(block.qubits, key=circuit.qubits.index), copy=False)
    return layered
