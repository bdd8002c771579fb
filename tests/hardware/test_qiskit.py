"""A third party's back end, through pennylane-qiskit."""

import pennylane as qml
import pytest
from oracle import ANGLES, pure_ansatz, qnode
from pennylane.exceptions import DeviceError, WireError

import pl_permfilter as pf

pytest.importorskip("pennylane_qiskit")

from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

PROBLEM = pf.mimo.random_transmission(2, 2, seed=3).problem
PARAMS = pf.mimo.linear_schedule(30)


def cost(device, shots=20_000):
    return qnode(device, PROBLEM.ansatz, lambda: qml.expval(PROBLEM.hamiltonian), shots=shots)


def error(value):
    return abs(value - cost("default.qubit", shots=None)(PARAMS))


@pytest.mark.parametrize("scheme", ["ancilla", "controlled", "ancilla-free", "reset"])
def test_every_scheme_runs_on_noiseless_aer(scheme):
    circuit = qnode(qml.device("qiskit.aer", wires=5, seed_simulator=1), pure_ansatz, shots=10_000)
    truth = qnode("default.qubit", pure_ansatz)(ANGLES)
    assert pf.permutation_filter(circuit, scheme=scheme)(ANGLES) == pytest.approx(truth, abs=0.04)
    assert pf.estimate(circuit, scheme=scheme)(ANGLES).value == pytest.approx(truth, abs=0.04)


def test_aer_under_an_ibm_noise_model():
    noise = NoiseModel.from_backend(FakeManilaV2())
    circuit = cost(qml.device("qiskit.aer", wires=5, noise_model=noise, seed_simulator=1))
    result = pf.estimate(circuit, scheme="ancilla-free", calibrate=True)(PARAMS)
    assert error(result.value) < error(result.raw) / 2 and error(result.value) < 4 * result.stderr
    filtered = pf.permutation_filter(circuit, scheme="ancilla-free", calibrate=True)
    assert [filtered(PARAMS), filtered(PARAMS)] == pytest.approx([result.value] * 2, abs=6 * result.stderr)


@pytest.mark.parametrize("scheme", ["ancilla", "ancilla-free"])
def test_a_fake_backend_with_its_coupling_map(scheme):
    options = {"initial_layout": list(range(5)), "seed_transpiler": 1, "simulator": {"seed_simulator": 1}}
    circuit = cost(qml.device("qiskit.remote", wires=5, backend=FakeManilaV2(), **options))
    filtered = pf.permutation_filter(circuit, scheme=scheme, calibrate=True)
    assert error(filtered(PARAMS)) < error(circuit(PARAMS)) / 2


@pytest.mark.parametrize(
    ("name", "options"), [("qiskit.aer", {}), ("qiskit.remote", {"backend": FakeManilaV2()})]
)
def test_what_the_back_end_cannot_run(name, options):
    circuit = cost(qml.device(name, wires=5, **options))
    with pytest.raises(WireError, match="need 7 wires"):
        pf.permutation_filter(circuit, order=3)(PARAMS)
    with pytest.raises(DeviceError, match='Use scheme="ancilla"'):
        pf.permutation_filter(circuit, order=3, scheme="reset")(PARAMS)
