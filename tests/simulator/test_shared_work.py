"""Tapes that differ in their twirls or their bases share one simulation, and each gets its own result."""

import itertools

import numpy as np
import pennylane as qml
import pytest
from oracle import density_matrix
from scipy.stats import chisquare

import pl_permfilter as pf
from pl_permfilter.simulator.mixed import evaluator


@pytest.fixture
def evolved(monkeypatch):
    """The number of steps in each run of the engine."""
    lengths, original = [], evaluator.evolve
    monkeypatch.setattr(evaluator, "evolve", lambda *args: lengths.append(len(args[2])) or original(*args))
    return lengths


def noisy_circuit(wires, seed=0):
    rng, operations = np.random.default_rng(seed), []
    for a, b in 2 * list(itertools.pairwise(wires)):
        operations += [qml.U3(*rng.normal(size=3), a), qml.CNOT([a, b]), qml.AmplitudeDamping(0.1, b)]
    return [*operations, qml.RY(0.4, wires[0])]


def noisy_rotations(letters, wires):
    gates = [{"X": qml.H, "Y": qml.SX}[p](wire) for p, wire in zip(letters, wires, strict=True) if p != "Z"]
    return [op for gate in gates for op in (gate, qml.AmplitudeDamping(0.2, gate.wires))]


def run(tapes):
    return qml.execute(tapes, qml.device("permfilter.mixed", seed=0))


@pytest.mark.parametrize("shots", [None, 10**6])
def test_one_state_serves_every_basis(shots, evolved):
    bases = itertools.product("XYZ", repeat=3)
    circuits = [noisy_circuit([0, 1, 2]) + noisy_rotations(letters, [0, 1, 2]) for letters in bases]
    found = run([qml.tape.QuantumScript(ops, [qml.probs([2, 0, 1])], shots) for ops in circuits])
    assert len(evolved) == 1
    expected = [np.diag(density_matrix(ops, [2, 0, 1])).real for ops in circuits]
    np.testing.assert_allclose(found, expected, atol=3e-3 if shots else 1e-12)


def test_last_gates_before_a_pauli_basis_on_some_wires_of_several_clusters():
    operations = noisy_circuit([0, 1, 2]) + noisy_circuit([3, 4], 1) + noisy_rotations("XYXYX", range(5))
    tape = qml.tape.QuantumScript(
        [*operations, qml.RX(0.3, 5)], [qml.probs(op=qml.Y(3) @ qml.X(0) @ qml.Y(5))]
    )
    np.testing.assert_allclose(run([tape]), qml.execute([tape], qml.device("default.mixed")), atol=1e-12)


def test_copies_that_are_read_in_pairs_share_their_state_among_the_bases(evolved):
    copies = noisy_circuit([0, 1, 2]) + noisy_circuit([3, 4, 5])
    pairs = [op for a in range(3) for op in (qml.CNOT([a, a + 3]), qml.H(a), qml.BitFlip(0.1, a))]
    circuits = [copies + noisy_rotations(2 * letters, range(6)) + pairs for letters in ("ZZZ", "XYZ", "YYX")]
    found = run([qml.tape.QuantumScript(ops, [qml.probs(range(6))]) for ops in circuits])
    assert sum(length > 10 for length in evolved) == 1
    expected = [np.diag(density_matrix(ops, range(6))).real for ops in circuits]
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_twirls_under_pauli_noise_are_simulated_once(evolved):
    @qml.add_noise(noise_model=pf.depolarizing_noise(0.01, 0.05))
    @qml.qnode(qml.device("permfilter.mixed"))
    def circuit():
        qml.RY(0.7, 0)
        qml.CNOT([0, 1])
        qml.SingleExcitation(0.4, [1, 2])
        qml.IsingXX(0.3, [2, 0])
        return qml.expval(qml.Z(2) + qml.X(0) @ qml.X(1))

    twirled = pf.permutation_filter(circuit, order=3, twirls=16, seed=0)()
    assert len(evolved) == 1
    assert twirled == pytest.approx(pf.permutation_filter(circuit, order=3)(), abs=1e-12)


@pytest.mark.parametrize("shots", [100, 4000])  # drawn one by one, and as counts
@pytest.mark.parametrize("differ", [False, True])
def test_shots_of_a_swap_test_follow_its_law(shots, differ):
    copies = noisy_circuit([1, 2, 3, 4]) + noisy_circuit([5, 6, 7, 8], seed=int(differ))
    operations = [*copies, qml.H(0), *(qml.CSWAP([0, a, a + 4]) for a in range(1, 5)), qml.H(0)]
    measurements = [qml.probs(op=qml.Z(0) @ qml.Y(2) @ qml.X(1) @ qml.X(5) @ qml.Y(6))]
    (law,) = qml.execute([qml.tape.QuantumScript(operations, measurements)], qml.device("default.mixed"))
    counts = shots * np.sum(run([qml.tape.QuantumScript(operations, measurements, shots)] * 60), axis=0)
    assert chisquare(counts, law * counts.sum()).pvalue > 1e-3


def test_many_separate_pairs_are_sampled_pair_by_pair():
    def pair(first):
        rotations = [qml.RY(1.0, first), qml.RY(2.0, first + 1)]
        return [*rotations, qml.CRX(1.5, [first + 1, first]), qml.AmplitudeDamping(0.1, first)]

    gates = [gate for first in range(0, 100, 2) for gate in pair(first)]
    wide = qml.tape.QuantumScript(gates, [qml.sample(wires=range(100))], shots=1000)
    (bits,) = qml.execute([wide], qml.device("permfilter.mixed", seed=0))
    one_pair = qml.tape.QuantumScript(pair(0), [qml.probs([0, 1])])
    (expected,) = qml.execute([one_pair], qml.device("default.mixed"))
    outcomes = bits.reshape(-1, 2) @ [2, 1]
    np.testing.assert_allclose(np.bincount(outcomes) / len(outcomes), expected, atol=0.01)


def test_only_shots_that_are_kept_one_by_one_need_memory():
    def run(measurement):
        tape = qml.tape.QuantumScript([qml.RY(1.0, 0)], [measurement], shots=10**13)
        return qml.device("permfilter.mixed", seed=0).execute(tape)

    assert run(qml.probs([0]))[0] == pytest.approx(np.cos(0.5) ** 2, abs=1e-6)
    with pytest.raises(MemoryError, match="Use fewer shots"):
        run(qml.sample(wires=[0]))
