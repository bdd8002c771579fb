"""Twirled readout, wires that cannot be read, and calibrations of different batches."""

import numpy as np
import pennylane as qml
import pytest
from oracle import finite_differences

import pl_permfilter as pf
from benchmarks import noise_models

NO_NOISE = qml.NoiseModel({})
CORRELATED = noise_models.with_correlated_readout(NO_NOISE, 0.04)
OBSERVABLE = qml.Z(0) + 0.5 * qml.X(0) @ qml.Y(1) - qml.Z(1) @ qml.Z(2)
TWIRLED = {"calibrate": True, "twirls": 8, "seed": 0}


def chain(device, observable=OBSERVABLE):
    @qml.qnode(device)
    def circuit(x=0.7):
        qml.RY(x, 0)
        qml.RX(2.6, 1)
        qml.CNOT([0, 1])
        qml.RX(0.4, 1)
        qml.CNOT([1, 2])
        return qml.expval(observable)

    return circuit


def truth(observable=OBSERVABLE):
    return chain(qml.device("default.qubit"), observable)()


def misreading(noise, seed=0):
    """Return a device whose only noise is what `noise()` queues before each measurement."""
    model = qml.NoiseModel({}, meas_map={qml.BooleanFn(lambda _: True): lambda *_, **__: noise()})
    return noise_models.noisy_device(model, seed)


@pytest.mark.parametrize("options", [{"order": 1}, {"scheme": "single-copy", "design": "dominant"}], ids=str)
def test_correlated_error_is_undone_exactly_where_wire_by_wire_correction_fails(options):
    circuit = chain(noise_models.noisy_device(CORRELATED, 0))
    twirled = pf.permutation_filter(circuit, **options, calibrate=True, twirls=16, seed=0)
    assert twirled() == pytest.approx(truth(), abs=1e-9)
    assert abs(pf.permutation_filter(circuit, **options, calibrate=True)() - truth()) > 0.004


def test_the_gradient_passes_through_the_flips():
    twirled = pf.permutation_filter(chain(noise_models.noisy_device(CORRELATED, 0)), 1, **TWIRLED)
    exact = finite_differences(lambda x: chain(qml.device("default.qubit"))(x[0]), np.array([0.7]))
    assert qml.grad(twirled)(qml.numpy.array(0.7)) == pytest.approx(exact[0], abs=1e-6)


@pytest.mark.parametrize(
    ("scheme", "error"), [("ancilla", 0.005), ("controlled", 1e-9), ("ancilla-free", 0.04)]
)
def test_two_copies_are_twirled_too(scheme, error):
    """Pairs are corrected wire by wire, and so keep a part of the correlated error."""
    observable = qml.Z(0) + 0.5 * qml.X(0) @ qml.Y(1)
    circuit = chain(noise_models.noisy_device(CORRELATED, 0), observable)
    twirled = pf.permutation_filter(circuit, scheme=scheme, **TWIRLED)
    assert twirled() == pytest.approx(truth(observable), abs=error)


def test_a_circuit_without_two_qubit_gates_is_flipped_too():
    @qml.qnode(noise_models.noisy_device(CORRELATED, 0))
    def circuit():
        qml.RY(0.6, 0)
        qml.RY(2.7, 1)
        return qml.expval(qml.Z(0) @ qml.Z(1))

    assert pf.permutation_filter(circuit, 1, **TWIRLED)() == pytest.approx(np.cos(0.6) * np.cos(2.7))


def test_a_neighbour_that_is_not_read_is_flipped_too():
    def noise():
        qml.CRX(0.5, [1, 0])

    twirled = pf.permutation_filter(chain(misreading(noise), qml.Z(0)), 1, **TWIRLED)
    assert twirled() == pytest.approx(truth(qml.Z(0)), abs=1e-9)


@pytest.mark.slow
def test_a_hundred_wires():
    def misread(measurement, **_):
        for wire in measurement.wires[::2]:
            qml.CRX(0.4, [wire + 1, wire])
            qml.AmplitudeDamping(0.03, wire)

    model = qml.NoiseModel({}, meas_map={qml.BooleanFn(lambda _: True): misread})

    @qml.qnode(noise_models.noisy_device(model, 0))
    def circuit():
        for wire in range(100):
            qml.RY(2.7 if wire % 2 else 0.6, wire)
        for wire in range(0, 100, 2):
            qml.CZ([wire, wire + 1])
        return qml.expval(qml.sum(*[qml.Z(wire) @ qml.Z(wire + 1) for wire in range(0, 100, 2)]))

    result = pf.mitigate(circuit, 20_000, seed=0, progress=False)()
    exact = 50 * np.cos(0.6) * np.cos(2.7)
    assert result.interval[0] < exact < result.interval[1]
    assert abs(result.value - exact) < 0.3 < abs(circuit() - exact) / 5


def test_the_noise_of_the_gates_into_a_basis_is_extrapolated_away():
    model = qml.NoiseModel({qml.noise.op_eq(qml.H): qml.noise.partial_wires(qml.DepolarizingChannel, 0.05)})
    circuit = chain(noise_models.noisy_device(model, 0), qml.X(0) @ qml.Y(1))
    options = {"scale_factors": (1, 3), "extrapolate": "exponential", **TWIRLED}
    assert pf.permutation_filter(circuit, 1, **options)() == pytest.approx(truth(qml.X(0) @ qml.Y(1)))


@pytest.mark.parametrize("twirls", [0, 8])
@pytest.mark.parametrize("options", [{"order": 1}, {"order": 2}, {"scheme": "ancilla-free"}], ids=str)
def test_an_inverted_wire_is_corrected(twirls, options):
    circuit = chain(misreading(lambda: qml.BitFlip(0.97, 1)), qml.Z(1))
    corrected = pf.permutation_filter(circuit, calibrate=True, twirls=twirls, seed=0, **options)
    assert corrected() == pytest.approx(truth(qml.Z(1)), abs=1e-9)


UNREADABLE = {"stuck": lambda: qml.AmplitudeDamping(0.99, 1), "random": lambda: qml.BitFlip(0.495, 1)}


@pytest.mark.parametrize("twirls", [0, 8])
@pytest.mark.parametrize("fault", UNREADABLE)
def test_an_unreadable_wire_is_named_widens_its_words_and_spoils_no_other(fault, twirls):
    @qml.qnode(misreading(UNREADABLE[fault]))
    def circuit():
        qml.RY(0.7, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(0)), qml.expval(qml.Z(1))

    with pytest.warns(pf.MitigationWarning, match="readout of wire 1 hardly"):
        spared, lost = pf.mitigate(circuit, 40_000, twirls=twirls, seed=0)()
    assert spared.value == pytest.approx(np.cos(0.7), abs=0.03)
    assert np.ptp(spared.interval) < 0.15
    assert lost.interval[0] < np.cos(0.7) < lost.interval[1]

    options = {"order": 1, "calibrate": True, "twirls": twirls, "shot_budget": 40_000}
    with pytest.warns(pf.MitigationWarning, match="readout of wire 1 hardly"):
        spared, lost = pf.estimate(circuit, **options)()
    assert spared.stderr < 0.01
    assert lost.stderr > max(0.05, abs(lost.value - np.cos(0.7)) / 3)
    with pytest.warns(pf.MitigationWarning, match="readout of wire 1 hardly"):
        assert np.max(np.abs(pf.permutation_filter(circuit, **options)())) < 1


@pytest.mark.parametrize("transform", [pf.estimate, pf.permutation_filter])
def test_a_calibration_that_overshoots_the_range_gets_a_warning(transform):
    model = qml.NoiseModel({qml.noise.op_eq(qml.X): qml.noise.partial_wires(qml.BitFlip, 0.2)})

    @qml.qnode(noise_models.noisy_device(model, 0))
    def circuit():
        qml.RX(np.pi, 0)
        return qml.expval(qml.Z(0))

    with pytest.warns(pf.MitigationWarning, match="outside its possible range"):
        transform(circuit, order=1, calibrate=True)()


@pytest.mark.parametrize("twirls", [0, 8])
def test_each_batch_is_corrected_by_its_own_calibration(twirls):
    first, later = (noise_models.with_readout_error(NO_NOISE, chance) for chance in (0.01, 0.12))
    circuit = chain(noise_models.drifting_device(first, later, 0))
    result = pf.mitigate(circuit, 10**7, twirls=twirls, seed=0)()
    (inference,) = result.record._contents.datasets()[0].inferences
    values = inference.values[0] * inference.evidence.size
    standard_errors = np.sqrt(np.diag(inference.noise[0])) * inference.evidence.size
    assert np.all(abs(values - truth()) < 4 * standard_errors + 0.002)
    assert result.value == pytest.approx(truth(), abs=0.004)


def test_every_call_calibrates_afresh():
    device = noise_models.noisy_device(CORRELATED, 0)
    mitigated = pf.mitigate(chain(device, qml.Z(0)), 2000, seed=0)
    with qml.Tracker(device) as tracker:
        mitigated()
        mitigated()
    assert tracker.totals["shots"] == 4000


def test_opposite_flips_do_not_pass_for_a_variance_between_twirls():
    device = noise_models.noisy_device(noise_models.with_readout_error(NO_NOISE, 0.1), 0)
    result = pf.estimate(chain(device, qml.Z(0)), order=1, calibrate=True, twirls=4, seed=0)()
    assert result.stderr == pytest.approx(0, abs=1e-9)
