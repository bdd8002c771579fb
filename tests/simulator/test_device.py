"""permfilter.mixed as a drop-in for default.mixed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, finite_differences, noisy_ansatz, qnode
from pennylane.exceptions import DeviceError, WireError
from scipy.sparse import csr_matrix

import pl_permfilter as pf

MATRIX = np.array([[1, 2 - 1j], [2 + 1j, -0.5]])
EXACT = {
    "state": qml.state,
    "reduced": lambda: qml.density_matrix([1]),
    "reordered": lambda: qml.density_matrix([1, 0]),
    "probs": qml.probs,
    "probs reordered": lambda: qml.probs(wires=[1, 0]),
    "probs in a basis": lambda: qml.probs(op=qml.Y(1) @ qml.X(0)),
    "probs of a matrix": lambda: qml.probs(op=qml.Hermitian(MATRIX, 0)),
    "var": lambda: qml.var(qml.X(0) @ qml.Y(1)),
    "var of a matrix": lambda: qml.var(qml.Hermitian(MATRIX, 1)),
    "mixed product": lambda: qml.expval(qml.Hermitian(MATRIX, 1) @ qml.Z(0)),
    "projector": lambda: qml.expval(qml.Projector([1, 0], [1, 0])),
    "sparse": lambda: qml.expval(qml.SparseHamiltonian(csr_matrix(np.kron(MATRIX, MATRIX.T)), [0, 1])),
    "identity": lambda: qml.expval(qml.I(0)),
    "purity": lambda: qml.purity([0, 1]),
    "entropy": lambda: qml.vn_entropy([1]),
    "mutual information": lambda: qml.mutual_info([0], [1]),
}


def both(ansatz, measure, *args, wires=None):
    names = "permfilter.mixed", "default.mixed"
    return [qnode(qml.device(name, wires=wires), ansatz, measure)(*args) for name in names]


@pytest.mark.parametrize("name", EXACT)
def test_exact_measurements(name):
    ours, theirs = both(noisy_ansatz, EXACT[name], ANGLES)
    assert np.shape(ours) == np.shape(theirs)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("wires", [None, ["b", 3, "idle", "a"]])
def test_wire_order_follows_default_mixed(wires):
    def ansatz(x):
        qml.RX(x, "a")
        qml.CRY(1.0, ["a", 3])
        qml.BitFlip(0.1, "b")

    np.testing.assert_allclose(*both(ansatz, qml.probs, 0.4, wires=wires), atol=1e-12)


def test_broadcasting():
    ours, theirs = both(
        noisy_ansatz, lambda: (qml.probs(), qml.expval(OBSERVABLE)), np.outer(ANGLES, [1, 2, 3, 4])
    )
    for a, b in zip(ours, theirs, strict=True):
        assert a.shape == b.shape
        np.testing.assert_allclose(a, b, atol=1e-10)


def test_a_density_matrix_replaces_the_state_of_some_wires():
    rho = np.array([[0.7, 0.2j], [-0.2j, 0.3]])

    def ansatz(x):
        noisy_ansatz(x)
        qml.QubitDensityMatrix(rho, 0)

    kept = qnode("default.mixed", measure=lambda: qml.density_matrix([1]))(ANGLES)
    np.testing.assert_allclose(
        qnode("permfilter.mixed", ansatz, qml.state)(ANGLES), np.kron(rho, kept), atol=1e-12
    )


def test_mid_circuit_measurement_reset_and_cond():
    def circuit(x):
        noisy_ansatz(x)
        first = qml.measure(0, reset=True)
        qml.cond(first, qml.RY)(x[0], 1)
        qml.measure(1)
        qml.RX(x[1], 1)
        qml.CNOT([1, 0])
        qml.measure(1, reset=True)
        return (qml.expval(qml.Y(0) + qml.Z(0) + qml.Z(1)), qml.expval(2 * first), qml.probs(op=first))

    ours = qml.QNode(circuit, qml.device("permfilter.mixed", wires=2))
    theirs = qml.QNode(circuit, qml.device("default.mixed"))
    np.testing.assert_allclose(np.hstack(ours(ANGLES)), np.hstack(theirs(ANGLES)), atol=1e-10)
    gradient = qml.grad(lambda x: ours(x)[0])(qml.numpy.array(ANGLES))
    np.testing.assert_allclose(gradient, finite_differences(lambda x: theirs(x)[0], ANGLES), atol=1e-8)
    sampled = qml.set_shots(ours.update(device=qml.device("permfilter.mixed", seed=1)), 10**5)
    np.testing.assert_allclose(np.hstack(sampled(ANGLES)), np.hstack(theirs(ANGLES)), atol=0.02)


def test_a_measured_qubit_has_collapsed():
    @qml.qnode(qml.device("permfilter.mixed"))
    def circuit():
        qml.H(0)
        qml.cond(qml.measure(0), qml.X)(1)
        return qml.density_matrix([0, 1])

    np.testing.assert_allclose(circuit(), np.diag([0.5, 0, 0, 0.5]), atol=1e-12)


def test_sampled_measurements_have_default_mixeds_structure_and_means():
    def measure():
        return (
            qml.expval(OBSERVABLE), qml.var(qml.Y(0)), qml.probs(wires=[1, 0]), qml.sample(qml.X(1)),
            qml.sample(), qml.expval(qml.Hermitian(MATRIX, 0)), qml.probs(op=qml.Y(0) @ qml.X(1)),
        )  # fmt: skip

    ours, theirs = (
        qnode(qml.device(name, wires=2, seed=4), measure=measure, shots=[40_000, 50_000])(ANGLES)
        for name in ("permfilter.mixed", "default.mixed")
    )
    for our_part, their_part in zip(ours, theirs, strict=True):
        for a, b in zip(our_part, their_part, strict=True):
            assert np.shape(a) == np.shape(b)
            a, b = (np.mean(v, axis=0) if np.size(v) > 4 else v for v in (a, b))
            np.testing.assert_allclose(a, b, atol=0.05)


def test_classical_shadows():
    exact = qnode("default.mixed")(ANGLES)
    device = qml.device("permfilter.mixed", seed=2)
    shadow = qnode(device, measure=lambda: qml.shadow_expval(OBSERVABLE, seed=3), shots=20_000)
    assert shadow(ANGLES) == pytest.approx(exact, abs=0.1)


def test_seeds(jax):
    def counts(seed):
        circuit = qnode(qml.device("permfilter.mixed", seed=seed), measure=qml.counts, shots=500)
        return circuit(ANGLES), circuit(ANGLES)

    assert counts(7) == counts(7) != counts(8)
    assert counts(7)[0] != counts(7)[1]
    assert counts(jax.random.PRNGKey(1)) == counts(jax.random.key(1)) != counts(jax.random.key(2))


def test_tracker():
    device = qml.device("permfilter.mixed")
    with qml.Tracker(device) as tracker:
        qnode(device, measure=qml.probs, shots=30)(ANGLES)
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (1, 30)


def test_derivatives_asked_of_the_device_directly():
    device = qml.device("permfilter.mixed")
    tape = qml.tape.QuantumScript([qml.RX(0.3, 0), qml.BitFlip(0.1, 0)], [qml.expval(qml.Z(0))])
    expected = np.array([-0.8 * np.sin(0.3), -2 * np.cos(0.3)])
    np.testing.assert_allclose(device.compute_derivatives(tape), expected)
    np.testing.assert_allclose(device.compute_vjp(tape, (2.0,)), 2 * expected)


def test_wires_that_never_meet_cost_little():
    circuit = qnode(
        "permfilter.mixed",
        lambda x: [qml.RX(x, w) for w in range(40)],
        lambda: qml.expval(qml.prod(*map(qml.Z, range(40)))),
    )
    assert circuit(0.1) == pytest.approx(np.cos(0.1) ** 40)


@pytest.mark.parametrize(
    ("ansatz", "measure", "shots", "error", "message"),
    [
        (
            lambda x: [qml.CNOT([w, w + 1]) for w in range(19)],
            qml.probs,
            None,
            MemoryError,
            r"20 wires needs about [\d,.]+ GB",
        ),
        (lambda x: qml.measure(0, postselect=1), qml.probs, None, DeviceError, "Postselection"),
        (noisy_ansatz, qml.sample, None, DeviceError, "set_shots"),
        (noisy_ansatz, qml.state, 10, DeviceError, "Remove the shots"),
        (noisy_ansatz, qml.sample, 10**12, MemoryError, "fewer shots"),
        (lambda x: qml.X(25), qml.probs, None, WireError, "not found"),
    ],
)
def test_refusals(ansatz, measure, shots, error, message):
    with pytest.raises(error, match=message):
        qnode(qml.device("permfilter.mixed", wires=20), ansatz, measure, shots=shots)(ANGLES)


@pytest.mark.parametrize("shots", ["None", "200000"])
def test_pennylanes_own_device_tests(shots, tmp_path):
    scripts = str(Path(sys.executable).parent)
    command = [shutil.which("pl-device-test", path=scripts), "--device", "permfilter.mixed"]
    seeded = ["--device-kwargs", "seed=1234", "-p", "no:cacheprovider", "-q", "--tb=short"]
    environment = os.environ | {"PATH": scripts + os.pathsep + os.environ["PATH"]}
    result = subprocess.run(
        [*command, "--shots", shots, *seeded], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    summary = result.stdout.strip().splitlines()[-1]
    assert result.returncode == 0 and " passed" in summary and " failed" not in summary, result.stdout[-4000:]


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    """Files in the places of the cache folders stop even root from making them."""
    package = shutil.copytree(
        Path(pf.__file__).parent, tmp_path / "pl_permfilter", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "simulator" / "mixed" / "engine" / "__pycache__").touch()
    (tmp_path / "file").touch()
    blocked = dict.fromkeys(("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "file"))
    code = "from pl_permfilter.simulator.mixed.engine import basis; import numpy\n"
    code += "print(basis.__file__, basis.to_matrix(numpy.array([1., 0, 0, 1]))[0, 0])"
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | blocked, capture_output=True, text=True
    )
    assert result.stdout.split() == [
        str(package / "simulator" / "mixed" / "engine" / "basis.py"),
        "(1+0j)",
    ], result.stderr
