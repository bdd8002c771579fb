"""``precision``, ``max_circuits``, and the price before paying."""

import numpy as np
import pennylane as qml
import pytest
from experiment_cases import chain, noiseless, noisy_device, on_noisy_device, shots_in, with_noisy_gates

import pl_permfilter as pf

THREE_WIRES = chain(lambda: qml.expval(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(2)), n_wires=3)


def half_width(result):
    return np.max(np.ptp(result.interval, axis=0)) / 2


def n_batches(result):
    return 1 + max(row["batch"] for row in result.record.rows)


def test_a_precision_is_reached_and_little_more_is_spent(tmp_path):
    mitigated = pf.mitigate(on_noisy_device(), 10**7, precision=0.03, seed=1)
    result = mitigated.plan(0.4).run(save=tmp_path / "record.json")
    assert 0.02 < half_width(result) <= 0.03 and n_batches(result) <= 4
    assert result.shots == shots_in(result.record) == result.settings["shot_budget"] < 10**5
    assert mitigated.plan(0.4).run(save=tmp_path / "record.json").shots == result.shots
    assert len(result.record.rows) <= pf.resources(mitigated)(0.4).circuits <= 3 * len(result.record.rows)


def test_each_input_gets_the_shots_that_it_needs():
    circuit = with_noisy_gates(chain(lambda: qml.expval(qml.Z(0))))
    easy, hard = pf.mitigate(circuit, 10**7, precision=0.015, seed=1)(np.array([0.0, 1.5]))
    assert max(half_width(easy), half_width(hard)) <= 0.015 and easy.shots < hard.shots


@pytest.mark.parametrize(
    ("budget", "precision", "options", "cause"),
    [(10**9, 0.002, {"order": 1, "twirls": 0}, "bias"), (5000, 0.025, {}, "shot_budget is 5,000")],
)
def test_a_precision_out_of_reach_stops_early_and_says_why(budget, precision, options, cause):
    with pytest.warns(pf.MitigationWarning, match=f"misses precision={precision}.*{cause}"):
        result = pf.mitigate(on_noisy_device(), budget, precision=precision, seed=1, **options)(0.4)
    assert half_width(result) > precision and result.shots <= min(budget, 10**7)


@pytest.mark.parametrize("most", [12, 40, 150])
def test_max_circuits_is_a_hard_cap_and_the_budget_is_spent(most):
    device = noisy_device()
    mitigated = pf.mitigate(qml.QNode(THREE_WIRES, device), 50_000, max_circuits=most, seed=1)
    with qml.Tracker(device) as tracker:
        result = mitigated(0.4)
    assert (
        tracker.totals["executions"]
        == len(result.record.rows)
        <= pf.resources(mitigated)(0.4).circuits
        <= most
    )
    assert tracker.totals["shots"] == 50_000


@pytest.mark.slow
def test_forty_circuits_halve_the_raw_error():
    exact = noiseless(THREE_WIRES, 0.4)
    results = [
        pf.mitigate(on_noisy_device(THREE_WIRES, s), 10**5, max_circuits=40, seed=s)(0.4) for s in range(6)
    ]
    errors, raw_errors = np.transpose([(result.value - exact, result.raw - exact) for result in results])
    assert np.linalg.norm(errors) < np.linalg.norm(raw_errors) / 3
    assert all(result.interval[0] < exact < result.interval[1] for result in results)


def test_the_cap_covers_all_inputs_and_one_too_low_is_refused():
    result = pf.mitigate(on_noisy_device(), 5000, max_circuits=50, seed=1)(np.array([0.3, 0.4]))
    assert len(result.record.rows) <= 50
    with pytest.raises(ValueError, match=r"max_circuits leaves it 1\. Raise that to \d+"):
        pf.mitigate(on_noisy_device(), 5000, max_circuits=1).plan(0.4)
    for bad in ({"max_circuits": 0}, {"precision": 0}, {"precision": -1}, {"precision": np.nan}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            pf.mitigate(on_noisy_device(), 5000, **bad)


def test_a_device_with_no_way_to_mitigate_says_so_before_any_shot():
    class Unknown(qml.devices.Device):
        def execute(self, circuits, execution_config=None):
            raise AssertionError("a shot was spent")

    with pytest.raises(pf.MitigationWarning, match=r"No method.*may cancel folds"):
        pf.mitigate(qml.QNode(chain(n_wires=30), Unknown(wires=30)), 10_000)(0.4)


@pytest.mark.parametrize(
    ("make", "angle"),
    [
        (lambda: pf.mitigate(on_noisy_device(), 200_000, seed=1), 0.4),
        (lambda: pf.mitigate(on_noisy_device(), 600, seed=1), 0.4),
        (lambda: pf.mitigate(with_noisy_gates(THREE_WIRES), 20_000, seed=1), np.array([0.3, 0.4])),
        (lambda: pf.estimate(with_noisy_gates(), shot_budget=5000, twirls=2), 0.4),
        (lambda: pf.permutation_filter(with_noisy_gates(shots=100), 3), 0.4),
    ],
)
def test_the_price_is_an_upper_bound_and_runs_nothing(make, angle, monkeypatch):
    kind = type(qml.device("permfilter.mixed"))
    execute = kind.execute
    batches = []
    monkeypatch.setattr(
        kind, "execute", lambda self, tapes, config: batches.append(tapes) or execute(self, tapes, config)
    )
    price = pf.resources(make())(angle)
    assert not batches
    make()(angle)

    tapes, _ = pf.decompose_wide_gates([tape for batch in batches for tape in batch])
    gates = [sum(len(op.wires) == 2 and op.has_matrix for op in tape.operations) for tape in tapes]
    assert len(tapes) <= price.circuits <= 3 * len(tapes)
    assert (price.jobs, price.shots, price.qpu_seconds) == (
        len(batches),
        sum(t.shots.total_shots for t in tapes),
        None,
    )
    assert max(gates) <= price.two_qubit_gates and sum(gates) <= price.total_two_qubit_gates
    assert max(len(tape.wires) for tape in tapes) <= price.wires
