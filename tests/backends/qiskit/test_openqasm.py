"""The programs of permfilter.external, as Qiskit reads and compiles them."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError, WireError
from pennylane.tape import QuantumScript
from qiskit import qasm2, qasm3, transpile
from qiskit.quantum_info import Statevector

import pl_permfilter as pf
from pl_permfilter.backends.external import external_circuits

pytestmark = pytest.mark.filterwarnings("ignore::qiskit.exceptions.ExperimentalWarning")

PARSERS = {2: lambda text: qasm2.loads(text, strict=True), 3: qasm3.loads_experimental}
WIRES = ["b", 7, "idle", 3]


def written(operations, measurement, wires=WIRES):
    tape = QuantumScript(operations, [measurement], shots=10)
    (circuit,) = external_circuits([tape], qml.device("permfilter.external", wires=wires))
    return circuit


def random_gates(rng):
    kinds = [qml.H, qml.T, qml.S, qml.SX, qml.Y, qml.RX, qml.RZ, qml.Rot, qml.PhaseShift, qml.CNOT, qml.CZ]
    kinds += [qml.IsingZZ, qml.IsingYY, qml.IsingXY, qml.ISWAP, qml.SWAP, qml.CSWAP, qml.CRY]
    gates = [qml.StatePrep([0.6, 0, 0, 0.8j], [3, "b"]), qml.GlobalPhase(0.3), qml.RY(1e-20, 7)]
    for kind in rng.permutation(kinds):
        wires = [["b", 7, 3][index] for index in rng.permutation(3)[: kind.num_wires]]
        gate = kind(*rng.uniform(-4, 4, kind.num_params), wires=wires)
        gates.append(qml.adjoint(gate) if rng.random() < 0.4 else gate)
    return [*gates, qml.Barrier([7, 3])]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_qiskit_finds_the_same_probabilities(version, seed):
    gates = random_gates(np.random.default_rng(seed))
    measurement = qml.probs(op=qml.Y(3) @ qml.Z("b") @ qml.X(7))
    circuit = written(gates, measurement)
    parsed = PARSERS[version](circuit.to_openqasm(version))
    qubit_of_bit = {
        parsed.find_bit(step.clbits[0]).index: parsed.find_bit(step.qubits[0]).index
        for step in parsed.get_instructions("measure")
    }
    assert qubit_of_bit == {0: 0, 1: 1, 2: 3} and (parsed.num_qubits, parsed.num_clbits) == (
        4,
        circuit.n_bits,
    )
    state = Statevector(parsed.remove_final_measurements(inplace=False))
    found = state.probabilities([qubit_of_bit[bit] for bit in reversed(circuit.columns)])
    (expected,) = qml.execute([QuantumScript(gates, [measurement])], qml.device("default.qubit"))
    assert found == pytest.approx(expected, abs=1e-9)


def compiled_at_level_3(**options):
    gates = [qml.RX(0.4, 0), qml.CNOT([0, 1]), qml.IsingZZ(0.3, [1, 2]), qml.SWAP([0, 1]), qml.RY(0.2, 0)]
    device = qml.device("permfilter.external", wires=3)
    tape = QuantumScript(gates, [qml.expval(qml.Z(0))], shots=800)
    tapes, _ = pf.permutation_filter(tape, order=1, device=device, **options)
    tapes = [tape.copy(measurements=[qml.probs(wires=[0])]) for tape in tapes]
    parsed = [PARSERS[2](circuit.to_openqasm(2)) for circuit in external_circuits(tapes, device)]
    return transpile(parsed, basis_gates=["cz", "rz", "sx", "x"], optimization_level=3, num_processes=1)


def test_folds_survive_level_3():
    plain, folded = (circuit.count_ops() for circuit in compiled_at_level_3(scale_factors=(1, 3)))
    assert (plain["cz"], folded["cz"]) == (6, 18) and folded["sx"] == 3 * plain["sx"]


def test_twirls_survive_level_3():
    circuits = compiled_at_level_3(twirls=8, seed=0)
    assert {circuit.count_ops()["cz"] for circuit in circuits} == {6}
    assert len({qasm2.dumps(circuit) for circuit in circuits}) == 8


def test_a_final_measurement_is_not_repeated():
    measurement = qml.measure(0).measurements[0]
    circuit = written([qml.H(0), measurement], qml.sample(wires=[0]), wires=1)
    assert circuit.to_openqasm().count("measure") == 1
    with pytest.raises(WireError, match="more wires"):
        written([qml.H(0), measurement], qml.probs(op=qml.X(0)), wires=1)


@pytest.mark.parametrize("op", [qml.BitFlip(0.1, 7), qml.RX(np.nan, 7)])
def test_what_cannot_be_written_is_refused(op):
    with pytest.raises(DeviceError, match=op.name):
        written([op], qml.sample(wires=[7]))


def test_the_device_says_how_to_use_it():
    with pytest.raises(WireError, match="wires="):
        qml.device("permfilter.external")
    with pytest.raises(DeviceError, match="next_circuits"):
        qml.QNode(lambda: qml.expval(qml.Z(0)), qml.device("permfilter.external", wires=1), shots=10)()
    with pytest.raises(ValueError, match="2 or 3"):
        written([], qml.sample(wires=[7])).to_openqasm(1)
