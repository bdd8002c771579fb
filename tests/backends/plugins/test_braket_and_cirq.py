"""The local simulators of the Braket and Cirq plugins, against dense algebra: ``make test-plugins``."""

from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, filtered, finite_differences, mean, pure_ansatz, qnode, state_of

import pl_permfilter as pf
from pl_permfilter.backends.capabilities import capabilities

pytest.importorskip("braket.pennylane_plugin")
cirq_ops = pytest.importorskip("pennylane_cirq.ops")

pytestmark = pytest.mark.filterwarnings("ignore:You are running a noise-free circuit")

SCHEMES = ["ancilla", "controlled", "ancilla-free", "reset", "single-copy"]
CHANNELS = {
    "braket": (qml.DepolarizingChannel, qml.AmplitudeDamping),
    "cirq": (cirq_ops.Depolarize, cirq_ops.AmplitudeDamp),
}


@pytest.fixture(params=CHANNELS)
def vendor(request):
    np.random.seed(1)  # both simulators draw from NumPy's global generator
    return request.param


def device(vendor, wires=5, **options):
    if vendor == "braket":
        return qml.device("braket.local.qubit", wires=wires, backend="braket_dm", **options)
    return qml.device("cirq.mixedsimulator", wires=wires)


def noisy(vendor, x):
    depolarize, damp = CHANNELS[vendor]
    qml.RY(x[0], 0)
    qml.RX(x[1], 1)
    damp(0.05, wires=0)
    qml.CNOT([0, 1])
    depolarize(0.06, wires=1)
    qml.RZ(0.9, 1)
    qml.RX(x[2], 0)
    depolarize(0.04, wires=0)


def circuit_on(vendor, measure=lambda: qml.expval(OBSERVABLE), wires=5, **options):
    return qnode(device(vendor, wires), partial(noisy, vendor), measure, **options)


def filtered_state(order=2):
    return filtered(state_of(partial(noisy, "braket"), [0, 1], ANGLES), order)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_without_shots(vendor, scheme):
    circuit = circuit_on(vendor, lambda: (qml.expval(OBSERVABLE), qml.probs(wires=[1, 0])))
    value, probabilities = pf.estimate(circuit, scheme=scheme, calibrate=scheme != "reset")(ANGLES)
    assert value.value == pytest.approx(mean(filtered_state(), OBSERVABLE, [0, 1]), abs=1e-4)
    assert probabilities.value == pytest.approx(np.diag(filtered_state()).real[[0, 2, 1, 3]], abs=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_with_shots(vendor, scheme):
    result = pf.estimate(circuit_on(vendor, shots=3000), scheme=scheme)(ANGLES)
    assert result.value == pytest.approx(mean(filtered_state(), OBSERVABLE, [0, 1]), abs=4 * result.stderr)
    assert result.stderr < 0.05


def test_order_three_on_labelled_wires(vendor):
    circuit = circuit_on(vendor, wires=["a", 1, "b", 0, 7, 6, 5])
    expected = mean(filtered_state(3), OBSERVABLE, [0, 1])
    assert pf.permutation_filter(circuit, order=3)(ANGLES) == pytest.approx(expected, abs=1e-3)


def test_folds_and_twirls_scale_the_plugins_channels(vendor):
    options = {"order": 1, "scale_factors": (1, 3), "twirls": 2, "seed": 0}
    expected = pf.permutation_filter(qnode("default.mixed", partial(noisy, "braket")), **options)(ANGLES)
    assert pf.permutation_filter(circuit_on(vendor), **options)(ANGLES) == pytest.approx(expected, abs=1e-4)


def test_the_inverses_of_a_fold_undo_their_gates(vendor):
    def ansatz(x):
        pure_ansatz(x)
        for gate in (qml.SX, qml.S, qml.T, qml.ISWAP, qml.SISWAP, qml.Rot, qml.CRot, qml.IsingXY):
            gate(*x[: gate.num_params], wires=[1, 0][: gate.num_wires])

    folded = pf.permutation_filter(qnode(device(vendor, 2), ansatz), order=1, scale_factors=(1, 3))
    assert folded(ANGLES) == pytest.approx(qnode("default.qubit", ansatz)(ANGLES), abs=1e-4)


def test_the_gradient(vendor):
    def measure():
        return qml.expval(qml.Z(1))

    reference = pf.permutation_filter(qnode("default.mixed", partial(noisy, "braket"), measure))
    cost = pf.permutation_filter(circuit_on(vendor, measure, wires=4), scheme="ancilla-free")
    assert qml.grad(cost)(qml.numpy.array(ANGLES)) == pytest.approx(
        finite_differences(reference, ANGLES), abs=1e-4
    )


def test_mitigate(vendor):
    def measure():
        return qml.expval(qml.Z(1))

    result = pf.mitigate(circuit_on(vendor, measure), 20_000, twirls=2, seed=1)(ANGLES)
    low, high = result.interval
    assert abs(result.value - qnode("default.qubit", pure_ansatz, measure)(ANGLES)) < high - low < 0.2


def test_a_braket_noise_model_counts_as_noise_of_the_device():
    from braket.circuits import Gate, noises
    from braket.circuits.noise_model import GateCriteria, NoiseModel

    model = NoiseModel().add_noise(noises.TwoQubitDepolarizing(0.03), GateCriteria(Gate.CNot))
    circuit = qnode(device("braket", 4, noise_model=model), pure_ansatz)
    assert capabilities(circuit.device).is_noisy and not capabilities(device("braket")).is_noisy
    result, exact = (
        pf.estimate(circuit, scheme="ancilla-free", calibrate=True)(ANGLES),
        qnode("default.qubit", pure_ansatz)(ANGLES),
    )
    assert abs(result.value - exact) < abs(result.raw - exact) / 2


def test_cirqs_pasqal_simulator_keeps_folds():
    assert capabilities(qml.device("cirq.pasqal", wires=2, control_radius=2.0)).keeps_folds


def test_a_tape_for_braket_gets_a_warning():
    tape = qml.tape.QuantumScript([qml.H(0)], [qml.expval(qml.X(0))])
    with pytest.warns(pf.MitigationWarning, match="Mitigate a QNode"):
        pf.permutation_filter(tape, device=device("braket"))


def test_brakets_plugin_still_reorders_probabilities():
    plain = qnode(device("braket", 3), lambda _: qml.X(0), lambda: qml.probs(wires=[2, 0, 1]))
    assert plain(0)[0b010] < 0.5, "Braket keeps the order of the wires: backends/measuring.py may shrink."


def test_the_example_in_the_docs():
    page = (Path(__file__).parents[3] / "docs/mitigation/how-to/vendors.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```py\n")[1].split("```")[0], names)
    assert names["result"].value == pytest.approx(1.147, abs=0.1)
