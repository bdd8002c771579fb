"""Undoing uneven readout error, from probabilities and from samples."""

from dataclasses import replace

import autograd
import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, finite_differences, qnode

import pl_permfilter as pf
from pl_permfilter.readout.correction import corrected_factors, readout_inverses
from pl_permfilter.readout.readout import Readout, Request
from pl_permfilter.readout.tallies import tally


def misread(mp, **_):
    for wire in mp.wires:
        qml.GeneralizedAmplitudeDamping(0.1 + 0.02 * wire, 0.8, wire)


UNEVEN = qml.NoiseModel({}, meas_map={qml.BooleanFn(lambda mp: True): misread})


@pytest.mark.parametrize("scheme", ["ancilla", "ancilla-free"])
def test_order_one_is_corrected_in_value_and_gradient(noisy_device, scheme):
    circuit = qnode(noisy_device, measure=lambda: (qml.expval(OBSERVABLE), qml.probs(wires=[1, 0])))
    corrected = qml.add_noise(pf.permutation_filter(circuit, 1, scheme=scheme, calibrate=True), UNEVEN)
    assert np.hstack(corrected(ANGLES)) == pytest.approx(np.hstack(circuit(ANGLES)), abs=1e-10)
    slope = qml.grad(lambda x: corrected(x)[0])(qml.numpy.array(ANGLES))
    assert slope == pytest.approx(finite_differences(lambda x: circuit(x)[0], ANGLES), abs=1e-7)


def test_an_estimates_raw_value_is_not_corrected():
    circuit = qnode("permfilter.mixed", measure=lambda: qml.expval(qml.Z(0) @ qml.Z(1) + qml.Z(1)))
    result = qml.add_noise(pf.estimate(circuit, scheme="ancilla-free", calibrate=True), UNEVEN)(ANGLES)
    assert result.distilled[0] == pytest.approx(circuit(ANGLES))
    assert result.raw == pytest.approx(qml.add_noise(pf.estimate(circuit, order=1), UNEVEN)(ANGLES).value)
    assert abs(result.raw - circuit(ANGLES)) > 0.02


@pytest.mark.parametrize("pairs", [False, True])
def test_samples_and_their_table_give_what_a_product_over_each_shot_gives(pairs):
    rng, n_sites = np.random.default_rng(0), 4 if pairs else 8
    factors = rng.normal(size=(n_sites, 2, 4, 2)) @ [1, 1j] if pairs else rng.normal(size=(n_sites, 2, 2))
    words = np.array([[rng.permutation(n_sites) <= size for size in range(3)] for _ in range(2)], np.uint8)
    readout = Readout(wires=range(8), bases=["Z" * 8], words=words, factors=factors)
    runs = [rng.random((shots, 8)) < 0.2 for shots in (120, 80)]
    tables = [np.bincount(bits @ 2 ** np.arange(8)[::-1], minlength=256) / len(bits) for bits in runs]
    table = tally(readout, tables, [120, 80])
    samples = tally(replace(readout, request=Request.SAMPLES), [bits.ravel() for bits in runs], [120, 80])

    bits = np.vstack(runs).astype(int)
    outcomes = 2 * bits[:, ::2] + bits[:, 1::2] if pairs else bits
    shots = np.array([factors[range(n_sites), words, row].prod(axis=2).real.mean(axis=0) for row in outcomes])
    by_run = np.array([shots[:120].mean(axis=0), shots[120:].mean(axis=0)])
    levels = np.concatenate([rng.uniform(1, 1.1, 8), rng.uniform(0, 0.1, 8)])
    for pooled in (table, samples):
        assert pooled.traces(factors) == pytest.approx(shots.mean(axis=0))
        assert pooled.traces_by_round(factors) == pytest.approx(by_run.T)
        covariance, deviations = pooled.scatter(factors, np.eye(3)[None])
        assert covariance[0] == pytest.approx(np.cov(shots.T))
        assert deviations[:, 0, 0] == pytest.approx(by_run - shots.mean(axis=0))

        def corrected(levels, pooled=pooled):
            return pooled.traces(corrected_factors(factors, readout_inverses(levels[:8], levels[8:])))

        slopes = [finite_differences(lambda x, i=i: corrected(x)[i], levels) for i in range(3)]
        assert autograd.jacobian(corrected)(levels) == pytest.approx(np.array(slopes), abs=1e-6)


def chain(x, n_wires):
    for wire in range(n_wires):
        qml.RY(x, wire)
    qml.CNOT([0, 1])
    qml.DepolarizingChannel(0.1, 1)


def wide(n_wires, shots):
    device = qml.device("permfilter.mixed", seed=0)
    return qnode(device, lambda x: chain(x, n_wires), lambda: qml.expval(qml.Z(1)), shots=shots)


def test_seven_wires_from_samples():
    sampled = pf.virtual_distillation(wide(7, 200_000), scheme="ancilla-free", calibrate=True)
    assert qml.add_noise(sampled, UNEVEN)(0.5) == pytest.approx(
        pf.virtual_distillation(wide(2, None))(0.5), abs=0.08
    )


def test_wide_pairs_need_shots_and_have_no_gradient():
    with pytest.raises(ValueError, match="needs shots"):
        pf.permutation_filter(wide(13, None), scheme="ancilla-free")(0.5)
    with pytest.raises(ValueError, match="SPSAOptimizer"):
        qml.grad(pf.permutation_filter(wide(13, 100), scheme="ancilla-free"))(qml.numpy.array(0.5))


def test_calibrating_on_an_unknown_device_gets_a_warning():
    class Elsewhere(qml.devices.DefaultMixed):
        name = "elsewhere.qpu"

    with pytest.warns(pf.MitigationWarning, match="elsewhere.qpu may place each circuit on other"):
        pf.permutation_filter(qnode(Elsewhere(wires=5)), calibrate=True)(ANGLES)


@pytest.mark.parametrize("calibrate", [False, True])
def test_x_on_a_hundred_wires(calibrate):
    circuit = qnode(
        qml.device("permfilter.mixed", seed=0),
        lambda x: [qml.RY(x, wire) for wire in range(100)],
        lambda: qml.expval(qml.sum(*map(qml.X, range(100)))),
        shots=2000,
    )
    result = pf.estimate(circuit, order=1, calibrate=calibrate)(0.5)
    assert result.stderr == pytest.approx(np.cos(0.5) * np.sqrt(100 / 2000), rel=0.1)
    assert result.value == pytest.approx(100 * np.sin(0.5), abs=4 * result.stderr)


def test_marginals_give_the_error_bar_of_the_joint_outcomes():
    """On 13 wires a simulator is asked for X register by register, and for Z shot by shot."""

    def stderr(letter, turn):
        def ansatz(x):
            chain(x, 6)
            for wire in range(6):
                turn(wire)

        device = qml.device("permfilter.mixed", seed=0)
        circuit = qnode(device, ansatz, lambda: qml.expval(qml.sum(*map(letter, range(6)))), shots=50_000)
        return pf.estimate(circuit, design="vd")(0.5).stderr

    assert stderr(qml.X, qml.H) == pytest.approx(stderr(qml.Z, qml.I), rel=0.03)
