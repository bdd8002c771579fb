"""Every copy starts with its state preparation, whole, as the plain QNode does."""

import numpy as np
import pennylane as qml
import pytest
from operator_catalogue import KET, Bell
from oracle import ANGLES, filtered, finite_differences, mean, qnode
from pennylane.tape import QuantumScript

import pl_permfilter as pf

OBSERVABLE = qml.X(0) + 0.5 * qml.Z(1)
AMPLITUDES = np.array([0.5, 0.3, 0.2])  # the fourth is zero


def embedded(x):
    qml.AmplitudeEmbedding(x, [0, 1], pad_with=0.0)
    qml.RY(0.4, 0)


def expval():
    return qml.expval(OBSERVABLE)


def noise_on(*kinds):
    return qml.NoiseModel({qml.noise.op_in(kinds): lambda op, **_: qml.AmplitudeDamping(0.2, op.wires[0])})


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("add_noise", lambda tape: qml.add_noise(tape, qml.NoiseModel({}))),
        ("default.qubit", lambda tape: qml.device("default.qubit").preprocess_transforms()([tape])),
        ("default.mixed", lambda tape: qml.device("default.mixed").preprocess_transforms()([tape])),
    ],
)
def test_pennylane_still_keeps_only_a_first_preparation_whole(name, step):
    (tape,), _ = step(QuantumScript([qml.AmplitudeEmbedding(KET, wires) for wires in ([0, 1], [2, 3])]))
    kinds = list(map(type, tape.operations))
    assert kinds[0] is qml.AmplitudeEmbedding, (
        f"{name} decomposes a first preparation, so the copies must too."
    )
    assert kinds[1] is not qml.AmplitudeEmbedding, f"{name} keeps later ones: see compat/preparations.py."


@pytest.mark.parametrize("place", ["after", "device"])
@pytest.mark.parametrize(
    "prepare",
    [
        embedded,
        lambda x: qml.BasisEmbedding([1, 0], [0, 1]),
        lambda x: qml.CosineWindow([0, 1]),
        lambda x: Bell([0, 1]),
    ],
)
@pytest.mark.parametrize(("scheme", "order"), [("ancilla", 2), ("reset", 3)])
def test_noise_meets_the_preparation_and_not_its_gates(noisy_device, place, prepare, scheme, order):
    model = noise_on(
        qml.AmplitudeEmbedding, qml.BasisEmbedding, qml.CosineWindow, Bell, qml.RY, qml.X, qml.RZ
    )

    def noisy(measure, mitigate=lambda plain: plain):
        device = qml.device(noisy_device, wires=2)
        circuit = mitigate(
            qnode(qml.add_noise(device, model) if place == "device" else device, prepare, measure)
        )
        return (circuit if place == "device" else qml.add_noise(circuit, model))(AMPLITUDES)

    rho = noisy(lambda: qml.density_matrix([0, 1]))
    value = noisy(expval, pf.virtual_distillation(order=order, scheme=scheme))
    assert value == pytest.approx(mean(filtered(rho, order, "vd"), OBSERVABLE, [0, 1]), abs=1e-9)


@pytest.mark.parametrize("position", ["start", "all"])
def test_insert_passes_over_the_preparation_of_every_copy(position):
    tapes, _ = pf.virtual_distillation(QuantumScript([qml.StatePrep(KET, [0, 1])], [qml.expval(qml.Z(0))]))
    (tape,), _ = qml.noise.insert(tapes[0], qml.BitFlip, 0.1, position)
    assert tape.num_preps == 2


@pytest.mark.filterwarnings("ignore:Casting complex values")  # as for the plain QNode
@pytest.mark.parametrize("device", ["default.mixed", "permfilter.mixed", "default.qubit"])
def test_the_gradient_at_an_amplitude_of_zero(device, torch):
    plain = qnode(device, embedded, expval)
    cost, expected = pf.virtual_distillation(plain), finite_differences(plain, AMPLITUDES)
    np.testing.assert_allclose(qml.grad(cost)(qml.numpy.array(AMPLITUDES)), expected, atol=1e-7)
    cost(x := torch.tensor(AMPLITUDES, requires_grad=True)).backward()
    np.testing.assert_allclose(x.grad, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("device", "method"), [("default.mixed", "backprop"), ("default.mixed", "parameter-shift")]
)
def test_under_jax_jit(jax, device, method):
    def ansatz(x):
        qml.AmplitudeEmbedding(jax.numpy.array([0.6, 0.8]), [0])
        qml.RX(x[0], 0)

    noisy = qml.add_noise(qml.device(device), noise_on(qml.AmplitudeEmbedding, qml.RY))
    cost = pf.virtual_distillation(qnode(noisy, ansatz, lambda: qml.expval(qml.Z(0)), diff_method=method))
    rho = qnode(noisy, ansatz, lambda: qml.density_matrix([0]))(ANGLES)
    assert jax.jit(cost)(ANGLES) == pytest.approx(mean(filtered(np.array(rho), 2, "vd"), qml.Z(0), [0]))


@pytest.mark.parametrize("method", ["best", "parameter-shift"])
def test_a_batch_of_preparations_under_later_noise(method):
    plain = qnode("permfilter.mixed", embedded, expval, diff_method=method)
    cost = qml.add_noise(pf.permutation_filter(plain), noise_on(qml.AmplitudeEmbedding, qml.RY, qml.CNOT))
    batch = np.array([AMPLITUDES, AMPLITUDES[::-1]])
    np.testing.assert_allclose(cost(batch), [cost(x) for x in batch], atol=1e-10)


def test_a_warning_where_noise_tells_the_preparations_apart(noisy_device):
    by_name = qml.BooleanFn(lambda op: op.name == "AmplitudeEmbedding")
    model = qml.NoiseModel({by_name: lambda op, **_: qml.BitFlip(0.1, op.wires[0])})
    with pytest.warns(pf.MitigationWarning, match="copies of the circuit now differ"):
        qml.add_noise(pf.virtual_distillation(qnode(noisy_device, embedded, expval)), model)(AMPLITUDES)


class Lab(qml.devices.DefaultQubit):
    name = "lab.chip"


def test_another_partys_device_decomposes_the_later_preparations():
    plain = qnode(Lab(), embedded, expval)
    assert pf.permutation_filter(plain, order=3)(AMPLITUDES) == pytest.approx(plain(AMPLITUDES))


def test_parameter_shift_prepares_every_copy_on_default_mixed():
    @qml.qnode(qml.device("default.mixed"), diff_method="parameter-shift")
    def circuit(x):
        qml.BasisState([1, 0], [0, 1])
        qml.RY(x, 0)
        return qml.expval(qml.Z(0))

    assert qml.grad(pf.permutation_filter(circuit))(qml.numpy.array(0.9)) == pytest.approx(np.sin(0.9))
