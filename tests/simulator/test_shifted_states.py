"""The short cuts for shift tests may never change a result."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, density_matrix, finite_differences, noisy_ansatz, qnode
from scipy.stats import chisquare

import pl_permfilter as pf

REGISTERS = [[0, 1], [2, 3], [4, 5]]
ANCILLA = 6


def copies(differ, x=ANGLES):
    operations = []
    for index, wires in enumerate(REGISTERS):
        tape = qml.tape.make_qscript(noisy_ansatz)(x * (1 + 0.5 * index * differ))
        operations += [op.map_wires(dict(enumerate(wires))) for op in tape.operations]
    return operations


def block(before=(), after=(), end=()):
    shift = qml.ctrl(pf.CyclicShift(REGISTERS), ANCILLA)
    return [qml.H(ANCILLA), *before, shift, *after, qml.H(ANCILLA), *end]


BLOCKS = {
    "plain": block(),
    "controlled word": block(after=[qml.CY([ANCILLA, 2]), qml.CNOT([ANCILLA, 3])]),
    "word on two registers": block(after=[qml.CY([ANCILLA, 2]), qml.CZ([ANCILLA, 0])]),
    "noisy ancilla": block(before=[qml.PhaseFlip(0.1, ANCILLA)]),
    "noise on one copy": block(before=[qml.AmplitudeDamping(0.3, 2)]),
    "noise after the shift": block(after=[qml.AmplitudeDamping(0.3, 2)]),
    "reset after the shift": block(after=[qml.ResetError(1.0, 0.0, 2), qml.RX(0.3, 2)]),
    "entangled registers": block(before=[qml.CNOT([1, 2])]),
    "one more swap": block(after=[qml.CSWAP([ANCILLA, 0, 1])]),
    "readout error": block(end=[qml.BitFlip(0.1, ANCILLA)]),
}
WORDS = [
    qml.Z(ANCILLA), qml.X(ANCILLA), qml.Y(ANCILLA) @ qml.Z(0), qml.Y(2), qml.Z(0) @ qml.Z(2),
    qml.Z(ANCILLA) @ qml.Y(0) @ qml.X(1), qml.Z(ANCILLA) @ qml.Z(2), qml.Z(ANCILLA) @ qml.X(5),
    qml.Z(ANCILLA) @ qml.Z(1) @ qml.Z(4),
]  # fmt: skip


def execute(operations, measurements, shots=None):
    tape = qml.tape.QuantumScript(operations, measurements, shots=shots)
    return qml.execute([tape], qml.device("permfilter.mixed", seed=1))[0]


@pytest.mark.parametrize("differ", [False, True])
@pytest.mark.parametrize("name", BLOCKS)
def test_expectations_equal_the_whole_circuits(name, differ):
    operations = copies(differ) + BLOCKS[name]
    rho = density_matrix(operations, range(7))
    expected = [np.trace(rho @ word.matrix(range(7))).real for word in WORDS]
    alone = [execute(operations, [qml.expval(word)]) for word in WORDS]
    np.testing.assert_allclose(alone, expected, atol=1e-12)
    some = [0, 3, 5, 6, 7]
    together = execute(operations, [qml.expval(WORDS[i]) for i in some])
    np.testing.assert_allclose(together, np.take(expected, some), atol=1e-12)


@pytest.mark.parametrize("differ", [False, True])
@pytest.mark.parametrize("letters", ["ZZZZZZ", "XYXYXY", "YZYZYZ", "XYZZYX"])
def test_shots_follow_the_joint_law_of_the_whole_circuit(letters, differ):
    operations, shots = copies(differ) + block(), 400_000
    word = qml.pauli.string_to_pauli_word(letters + "Z")
    law = np.diag(density_matrix(operations + word.diagonalizing_gates(), range(7))).real
    counts = execute(operations, [qml.probs(op=word)], shots) * shots
    common = law * shots > 5
    assert counts[law < 1e-12].sum() == 0
    expected = law[common] / law[common].sum() * counts[common].sum()
    assert chisquare(counts[common], expected).pvalue > 1e-3


def test_gradient_when_the_copies_differ():
    def ansatz(x):
        for op in qml.QueuingManager.stop_recording()(lambda: copies(True, x) + block())():
            qml.apply(op)

    cost = qnode("permfilter.mixed", ansatz, lambda: qml.expval(WORDS[5] + WORDS[6]))
    np.testing.assert_allclose(
        qml.grad(cost)(qml.numpy.array(ANGLES)), finite_differences(cost, ANGLES), atol=1e-8
    )


def test_noisy_gates_on_twin_qubits_equal_the_whole_circuit():
    rng = np.random.default_rng(0)
    operations = [
        qml.BasicEntanglerLayers(rng.normal(size=(2, 3)), wires) for wires in ([0, 1, 2], [3, 4, 5])
    ]
    for a, b in [(0, 4), (5, 1), (2, 3)]:
        operations += [qml.CNOT([a, b]), pf.TwoQubitDepolarizingChannel(0.1, [b, a]), qml.RY(0.4, a)]
        operations += [qml.CRX(0.9, [b, a]), qml.AmplitudeDamping(0.2, b)]
    order = [3, 0, 5, 1, 2, 4]
    expected = np.diag(density_matrix(operations, order)).real
    np.testing.assert_allclose(execute(operations, [qml.probs(order)]), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("scheme", "order"), [("ancilla", 3), ("controlled", 3), ("reset", 3), ("ancilla-free", 2)]
)
@pytest.mark.parametrize("shots", [None, 20_000])
def test_every_scheme_runs_where_the_whole_circuit_could_not(scheme, order, shots):
    def ansatz(x):
        qml.RY(x, 0)
        for wire in range(8):
            qml.CNOT([wire, wire + 1])
        qml.BitFlip(0.1, 8)

    circuit = qnode(
        qml.device("permfilter.mixed", seed=0), ansatz, lambda: qml.expval(qml.Z(0) @ qml.Z(8)), shots=shots
    )
    expected = (0.9**order - 0.1**order) / (0.9**order + 0.1**order)
    value = pf.virtual_distillation(circuit, order, scheme=scheme)(0.3)
    assert value == pytest.approx(expected, abs=0.03 if shots else 1e-10)


@pytest.mark.parametrize("scheme", ["ancilla", "controlled", "reset"])
def test_copies_are_not_made_for_this_device_and_change_nothing_if_they_are(scheme):
    tapes, _ = pf.permutation_filter(
        qml.workflow.construct_tape(qnode("default.mixed"))(ANGLES), 3, scheme=scheme
    )
    parameters = tapes[-1].get_parameters(trainable_only=False)
    unmade = qml.execute(tapes, qml.device("permfilter.mixed"))
    assert not any("_ops" in vars(tape) for tape in tapes)
    plain = [qml.tape.QuantumScript(tape.operations, tape.measurements) for tape in tapes]
    assert plain[-1].get_parameters(trainable_only=False) == parameters
    np.testing.assert_allclose(
        np.hstack(unmade), np.hstack(qml.execute(plain, qml.device("permfilter.mixed"))), atol=1e-14
    )
