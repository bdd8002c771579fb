"""Error bars against repeated sampling, poor data, and shot budgets."""

import re
import warnings

import numpy as np
import pennylane as qml
import pytest
from oracle import (
    ANGLES,
    OBSERVABLE,
    filtered,
    mean,
    moments,
    mud_reference,
    noisy_ansatz,
    pure_ansatz,
    qnode,
    state_of,
)

import pl_permfilter as pf

pytestmark = pytest.mark.filterwarnings("ignore:.*may be mixed")  # noisy states are prepared in one step
RHO = state_of(noisy_ansatz, [0, 1], ANGLES)


def repeated(transform, tape, count, after=lambda tapes: (tapes, lambda results: results), **options):
    """Results of many seeded runs. One batch lets the device simulate each circuit only once."""
    tapes, combine = transform(tape, **options)
    noisy, undo = after(tapes)
    results = qml.execute(list(noisy) * count, qml.device("permfilter.mixed", seed=2024))
    return [combine(undo(results[i : i + len(noisy)])) for i in range(0, len(results), len(noisy))]


def small_tape(measurement=None, shots=None, ansatz=noisy_ansatz):
    operations = qml.tape.make_qscript(ansatz)(ANGLES).operations
    return qml.tape.QuantumScript(operations, [measurement or qml.expval(OBSERVABLE)], shots=shots)


def reference_tape(name):
    """A stored circuit, with its state prepared in one step."""
    (tape,), _ = qml.workflow.construct_batch(mud_reference(name)[1], level="user")()
    wires = sorted(tape.wires)
    (rho,) = qml.execute(
        [tape.copy(measurements=[qml.density_matrix(wires)])], qml.device("permfilter.mixed")
    )
    return tape.copy(operations=[qml.QubitDensityMatrix(rho, wires)])


def test_an_exact_estimate_holds_every_value(noisy_device):
    result = pf.estimate(qnode(noisy_device), order=3)(ANGLES)
    distilled = [mean(filtered(RHO, n, "vd"), OBSERVABLE, [0, 1]) for n in (1, 2, 3)]
    assert result.value == pytest.approx(mean(filtered(RHO, 3), OBSERVABLE, [0, 1]), abs=1e-10)
    assert (result.stderr, result.shots, result.raw) == (0, None, pytest.approx(distilled[0]))
    np.testing.assert_allclose(result.distilled, distilled, atol=1e-10)
    np.testing.assert_allclose(result.moments, moments(RHO, 3), atol=1e-10)
    np.testing.assert_allclose(result.filter.zeros, pf.design_filter(moments(RHO, 3), 2).zeros, atol=1e-8)
    assert re.fullmatch(r"Estimate\(value=[\d.]+, stderr=0, raw=[\d.]+, order=3, .*\)", repr(result))


@pytest.mark.parametrize(("order", "options"), [(2, {}), (3, {}), (3, {"shot_budget": 30_000})])
def test_the_95_percent_interval_covers_the_exact_value(order, options):
    tape = reference_tape("4x4-10")
    (exact,) = repeated(pf.estimate, tape, 1, order=order)
    results = repeated(pf.estimate, tape.copy(shots=10_000), 500, order=order, **options)
    assert 0.92 <= np.mean([abs(r.value - exact.value) < 1.96 * r.stderr for r in results]) <= 0.98


def noisy_block(tapes):
    narrow, _ = pf.decompose_wide_gates(list(tapes))
    return qml.add_noise(list(narrow), pf.depolarizing_noise(0.003, 0.03))


@pytest.mark.parametrize("scheme", ["ancilla", "controlled", "ancilla-free", "reset"])
@pytest.mark.parametrize("calibrate", [False, True])
def test_error_bars_and_the_prediction_match_the_spread(scheme, calibrate):
    options = {"scheme": scheme, "calibrate": calibrate} | ({"after": noisy_block} if calibrate else {})
    measurement = qml.expval(qml.Z(0) + qml.Z(0) @ qml.Z(1) - qml.Y(0) @ qml.X(1))
    (exact,) = repeated(pf.estimate, small_tape(measurement), 1, **options)
    shots = exact.shots_for(0.02)
    results = repeated(pf.estimate, small_tape(measurement, shots), 200, **options)
    spread = np.std([r.value for r in results])
    assert np.mean([r.stderr for r in results]) == pytest.approx(spread, rel=0.15)
    assert spread == pytest.approx(0.02, rel=0.18)
    overhead = (spread / np.std([r.raw for r in results])) ** 2
    assert exact.sampling_overhead == pytest.approx(overhead, rel=0.4)
    assert np.mean([r.sampling_overhead for r in results]) == pytest.approx(exact.sampling_overhead, rel=0.15)


@pytest.mark.parametrize("measurement", [qml.probs(wires=[1, 0]), qml.var(qml.X(0) + qml.Z(0) @ qml.Z(1))])
def test_error_bars_of_probabilities_and_variances(measurement):
    results = repeated(pf.estimate, small_tape(measurement, 5000), 300)
    spread = np.std([r.value for r in results], axis=0)
    np.testing.assert_allclose(np.mean([r.stderr for r in results], axis=0), spread, rtol=0.15)


@pytest.mark.parametrize("device", ["default.mixed", "default.qubit", "lightning.qubit"])
def test_the_filter_has_the_estimates_error_on_other_devices(device):
    ansatz = noisy_ansatz if device == "default.mixed" else pure_ansatz
    circuit = qnode(
        qml.device(device, seed=8), ansatz, lambda: qml.expval(qml.Z(0) + qml.Z(0) @ qml.Z(1)), shots=4000
    )
    values = [pf.permutation_filter(circuit)(ANGLES) for _ in range(60)]
    assert pf.estimate(circuit)(ANGLES).stderr == pytest.approx(np.std(values), rel=0.3)


@pytest.mark.parametrize("design", ["adaptive", "type1", "type2", "vd"])
@pytest.mark.parametrize("shots", [1, 10, 100])
def test_few_shots_give_no_wild_value(design, shots):
    def ansatz(x):
        noisy_ansatz(x)
        pf.TwoQubitDepolarizingChannel(0.4, [0, 1])

    tape = small_tape(shots=shots, ansatz=ansatz)
    with pytest.warns(pf.MitigationWarning):
        values = repeated(pf.permutation_filter, tape, 60, order=4, design=design)
        estimates = repeated(pf.estimate, tape, 10, order=3, design=design, calibrate=True)
    assert np.all(abs(np.array(values + [e.value for e in estimates]) - 0.2) <= 1.7 + 1e-12)
    assert all(0 < e.stderr < 10 and 0 < e.moments[2] <= e.moments[1] <= 1 for e in estimates)


def test_the_warning_names_enough_shots():
    tape = reference_tape("4x4-10")
    with pytest.warns(pf.MitigationWarning, match="cannot be told from zero with 200 shots") as caught:
        repeated(pf.permutation_filter, tape.copy(shots=200), 1, order=4)
    enough = int(re.search(r"(\d+) shots a circuit", str(caught[-1].message))[1])
    with warnings.catch_warnings(action="error", category=pf.MitigationWarning):
        warnings.filterwarnings("ignore", ".*may be mixed")
        assert len(repeated(pf.permutation_filter, tape.copy(shots=enough), 10, order=4)) == 10


def test_the_zeros_move_towards_distillation_as_the_shots_fall():
    tape = reference_tape("4x4-10")
    sums = [
        repeated(pf.estimate, tape.copy(shots=shots), 1, order=3)[0].filter.zeros.sum()
        for shots in (3000, 10**6, 5 * 10**6, None)
    ]
    assert 10 * sums[0] < sums[1] < sums[2] == pytest.approx(sums[3], rel=0.3)


@pytest.mark.parametrize("scheme", ["ancilla", "controlled", "reset"])
@pytest.mark.parametrize("budget", [40, 12_345])
def test_a_budget_is_spent_exactly_and_mostly_on_the_top_order(scheme, budget):
    for calibrate in (True, False):
        tapes, _ = pf.permutation_filter(
            small_tape(), 3, scheme=scheme, calibrate=calibrate, shot_budget=budget
        )
        assert sum(t.shots.total_shots for t in tapes) == budget
    top = [t for t in tapes if [op.name for op in t.operations].count("RY") == 3]
    assert sum(t.shots.total_shots for t in top) > 0.75 * budget


def test_a_budget_follows_the_size_of_the_terms():
    tapes, _ = pf.virtual_distillation(small_tape(qml.expval(9 * qml.Z(0) + qml.X(0))), shot_budget=10_000)
    assert sorted(t.shots.total_shots for t in tapes) == pytest.approx([1000, 9000], rel=0.03)


@pytest.mark.parametrize("name, total", [("4x4-10", 300_000), ("4x4-10", 1_000_000), ("6x6-10", 300_000)])
def test_at_equal_shots_the_filter_is_nearly_as_precise_as_distillation(name, total):
    tape = reference_tape(name)
    (ours,) = repeated(pf.estimate, tape, 1, order=3, shot_budget=total)
    (distilled,) = repeated(pf.estimate, tape.copy(shots=total), 1, order=3, design="vd")
    assert ours.stderr < 1.15 * distilled.stderr


def test_budgets_that_cannot_be_met():
    with pytest.raises(ValueError, match="each of the 6 circuits"):
        pf.permutation_filter(small_tape(), shot_budget=5)
    with pytest.raises(ValueError, match="shot vector"):
        pf.permutation_filter(small_tape(shots=[10, 10]), shot_budget=500)


def test_the_total_of_shots_is_the_same_with_a_budget_and_without():
    circuit = qnode(qml.device("permfilter.mixed", seed=0))
    runs = [
        pf.estimate(circuit),
        pf.estimate(qml.set_shots(circuit, 10**5)),
        pf.estimate(circuit, shot_budget=10**6),
    ]
    totals = [run(ANGLES).total_shots_for(0.005) for run in runs]
    assert totals == pytest.approx([totals[0]] * 3, rel=0.05)
    assert pf.estimate(circuit, shot_budget=totals[0])(ANGLES).stderr == pytest.approx(0.005, rel=0.05)
