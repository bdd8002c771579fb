"""The trajectories of one circuit, against its density matrix."""

import numpy as np
import oracle
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

import pl_permfilter as pf
from pl_permfilter.simulator.trajectories import spans
from pl_permfilter.support.jackknife import Jackknife

MEASUREMENTS = [qml.probs([0, 1, 2]), qml.probs(op=qml.X(0) @ qml.Y(1) @ qml.X(2))]


def run(operations, device, measurements=MEASUREMENTS):
    return np.hstack(qml.execute([qml.tape.QuantumScript(operations, measurements)], device)[0])


def sampler(trajectories=600):
    return qml.device("permfilter.trajectories", seed=0, trajectories=trajectories)


def assert_within_error(operations, exact):
    tape = qml.tape.QuantumScript(operations, [*MEASUREMENTS, Jackknife(MEASUREMENTS)])
    *results, left_out = qml.execute([tape], sampler())[0]
    stderr = np.sqrt(len(left_out) - 1) * left_out.std(axis=0)
    assert stderr.max() < 0.025
    assert np.all(abs(np.hstack(results) - exact) < 5 * stderr + 2e-3)  # rare errors may not be drawn


def random_channel(rng, wires):
    size = 2 ** len(wires)
    isometry = unitary_group.rvs(2 * size, random_state=rng)[:, :size]
    return qml.QubitChannel(
        [np.sqrt(0.9) * np.eye(size), *np.sqrt(0.1) * isometry.reshape(2, size, size)], wires
    )


def random_circuit(rng, noisy):
    """Long runs of monomial gates, which become tables, between layers of others."""
    operations = []
    for layer in range(4):
        for _ in range(16 if layer % 2 else 5):
            (a, b, c), x, p = rng.permutation(3).tolist(), rng.uniform(-3, 3), rng.uniform(0, 0.15)
            monomial = [qml.IsingZZ(x, [a, b]), qml.CNOT([a, b]), qml.Y(a), qml.RZ(x, a), qml.ISWAP([a, b])]
            monomial.append(qml.MultiControlledX([a, b, c], control_values=[0, 1]))
            general = [qml.Rot(x, 1, 2, a), qml.CRX(x, [a, b]), qml.H(a), qml.PauliRot(x, "XYZ", [a, b, c])]
            channels = [
                qml.DepolarizingChannel(p, a),
                qml.AmplitudeDamping(p, b),
                qml.ResetError(p, p / 2, a),
            ]
            channels += [
                pf.TwoQubitDepolarizingChannel(p, [a, b]),
                qml.GeneralizedAmplitudeDamping(p, 0.3, a),
            ]
            channels += [] if layer % 2 else [random_channel(rng, [a, b])]
            gates = monomial if layer % 2 else general
            operations.append(gates[rng.integers(len(gates))])
            if noisy and rng.random() < 0.3:
                operations.append(channels[rng.integers(len(channels))])
    return operations


def exact(operations):
    rho = oracle.density_matrix(operations, range(3))
    return run([qml.QubitDensityMatrix(rho, range(3))], qml.device("default.mixed"))


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=10)
def test_a_noiseless_circuit_is_exact(seed):
    operations = random_circuit(np.random.default_rng(seed), noisy=False)
    assert np.allclose(run(operations, sampler()), exact(operations))


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=8)
def test_noisy_circuits(seed):
    operations = random_circuit(np.random.default_rng(seed), noisy=True)
    assert_within_error(operations, exact(operations))


def test_tables_change_no_trajectory(monkeypatch):
    operations = random_circuit(np.random.default_rng(1), noisy=True)
    with_tables = run(operations, sampler(50))
    monkeypatch.setattr(spans, "_TABLE_BYTES", 0)
    assert np.allclose(run(operations, sampler(50)), with_tables)


def measure_and_correct():
    qml.RY(1.0, 0)
    qml.CNOT([0, 1])
    qml.cond(qml.measure(0, reset=True), qml.RX)(0.7, 2)
    qml.H(1)


MIXED = oracle.state_of(oracle.noisy_ansatz, [0, 1], oracle.ANGLES)
SPECIAL = {
    "an error is certain": [qml.X(0), qml.H(1), qml.AmplitudeDamping(1.0, 0), qml.CNOT([1, 2])],
    "no error is possible": [qml.AmplitudeDamping(0.5, 0), qml.H(0), qml.CNOT([0, 2]), qml.H(1)],
    "a reset": [qml.H(0), qml.CNOT([0, 1]), qml.CRY(1.0, [1, 2]), qml.ResetError(1, 0, 0), qml.RX(0.5, 0)],
    "many errors": [
        op for k in range(9) for op in (qml.CRY(1, [k % 3, (k + 1) % 3]), qml.BitFlip(0.4, k % 3))
    ],
    "a mixed start": [qml.QubitDensityMatrix(MIXED, [2, 0]), qml.CNOT([0, 1])],
    "a prepared start": [qml.StatePrep(np.array([1, 2j, 0, -2]) / 3, [2, 0]), qml.BitFlip(0.2, 0), qml.H(1)],
    "a basis state": [qml.BasisState(np.array([1, 0]), [1, 2]), qml.BitFlip(0.2, 0), qml.CNOT([0, 1])],
    "equal, separate wires": [op for w in range(3) for op in (qml.RY(0.4, w), qml.BitFlip(0.3, w))],
    "a measurement midway": qml.tape.make_qscript(measure_and_correct)().operations,
}


@pytest.mark.parametrize("name", SPECIAL)
def test_special_circuits(name):
    assert_within_error(SPECIAL[name], run(SPECIAL[name], qml.device("default.mixed")))
