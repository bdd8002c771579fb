"""Transforms and snapshots that a QNode has before it is mitigated."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, filtered, mean, pure_ansatz, qnode
from pennylane.exceptions import TransformError

import pl_permfilter as pf

NOISE = pf.depolarizing_noise(0.02, 0.05)


def measuring(x):
    qml.RY(x[0], 0)
    qml.cond(qml.measure(0), qml.X)(1)


@pytest.mark.parametrize("level", ["device", slice(0, None)])
def test_noise_at_the_devices_level(noisy_device, level):
    def noisy(ansatz, **options):
        return qml.add_noise(qnode(qml.device(noisy_device, wires=2), ansatz, **options), NOISE, level=level)

    rho = noisy(pure_ansatz, measure=lambda: qml.density_matrix([0, 1]))(ANGLES)
    expected = mean(filtered(rho, 2), OBSERVABLE, [0, 1])
    assert pf.permutation_filter(noisy(pure_ansatz))(ANGLES) == pytest.approx(expected, abs=1e-9)


def test_a_measurement_that_the_device_level_defers_is_refused(noisy_device):
    noisy = qml.add_noise(qnode(noisy_device, measuring), NOISE, level="device")
    with pytest.raises(TransformError, match="Add the noise after mitigating"):
        pf.permutation_filter(noisy)(ANGLES)


def test_a_measurement_that_the_device_level_makes_a_channel_gets_a_warning():
    noisy = qml.add_noise(
        qnode("permfilter.mixed", lambda x: (qml.RY(x[0], 0), qml.measure(0))), NOISE, level="device"
    )
    with pytest.warns(pf.MitigationWarning, match="may be mixed"):
        pf.permutation_filter(noisy)(ANGLES)


@pytest.mark.parametrize("transform", [pf.permutation_filter, pf.virtual_distillation, pf.estimate])
def test_a_state_that_is_mixed_by_design_is_not_purified_in_silence(transform):
    circuit = qnode("permfilter.mixed", measuring, lambda: qml.expval(qml.Z(1)))
    with pytest.warns(pf.MitigationWarning, match="measure"):
        transform(circuit)(ANGLES)
    unfiltered = transform(circuit, order=1)(ANGLES)
    assert getattr(unfiltered, "value", unfiltered) == pytest.approx(np.cos(ANGLES[0]))


def test_markers_stay_where_they_are():
    noisy = qml.add_noise(qnode("permfilter.mixed", pure_ansatz), NOISE)
    noisy.compile_pipeline.add_marker("ideal", 0)
    noisy.compile_pipeline.add_marker("noisy", 1)
    pipeline = pf.permutation_filter(noisy).compile_pipeline
    assert [pipeline.get_marker_level(label) for label in ("ideal", "noisy")] == [0, 1]


@pytest.mark.filterwarnings("ignore:Snapshots are not supported")
@pytest.mark.parametrize("device", ["default.mixed", "permfilter.mixed", "default.qubit", "lightning.qubit"])
def test_a_snapshot_is_taken_once_and_shows_one_copy(device):
    def ansatz(x):
        qml.RY(x[0], 0)
        qml.Snapshot("mean", qml.expval(qml.Z(0)))
        qml.Snapshot("probabilities", qml.probs())
        qml.Snapshot("state")
        qml.RX(x[1], 0)

    circuit = pf.permutation_filter(
        qnode(device, ansatz, lambda: qml.expval(qml.Z(0)), diff_method=None), order=3
    )
    found, ket = qml.snapshots(circuit)(ANGLES), np.array([np.cos(0.35), np.sin(0.35)])
    expected = {"mean": np.cos(0.7), "probabilities": ket**2, "state": np.outer(ket, ket)}
    assert found.pop("execution_results") == pytest.approx(np.cos(0.7) * np.cos(0.4))
    assert found.keys() == expected.keys()
    for tag, value in expected.items():
        np.testing.assert_allclose(found[tag], value, atol=1e-12, strict=False)
        assert np.shape(found[tag]) == np.shape(value)
