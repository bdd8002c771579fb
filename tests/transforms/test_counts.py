"""mitigate on qml.counts and on wide qml.probs, against the noiseless QNode."""

import re
from itertools import pairwise

import numpy as np
import pennylane as qml
import pytest
from simulated_counts import distance

import pl_permfilter as pf

LABELS = ["c", 0, "a"]


def misread(measurement, **_):
    for wire in measurement.wires:
        qml.GeneralizedAmplitudeDamping(0.06, 0.25, wire)


def noisy_device(wires=None, seed=1):
    gates = pf.depolarizing_noise(0.002, 0.05).model_map
    model = qml.NoiseModel(gates, meas_map={qml.BooleanFn(lambda _: True): misread})
    return qml.add_noise(qml.device("permfilter.mixed", wires=wires, seed=seed), model)


def circuit(x, measure, wires=LABELS):
    qml.RY(x, wires[0])
    qml.X(wires[-1])
    for pair in pairwise(wires):
        qml.CNOT(pair)
        qml.RY(0.3, pair[1])
    return measure()


def mitigated(budget=4000, device=None, **options):
    return pf.mitigate(qml.QNode(circuit, device or noisy_device(LABELS)), budget, seed=1, **options)


def exact(x, measured, wires=LABELS):
    return qml.QNode(circuit, qml.device("default.qubit"))(x, lambda: qml.probs(measured), wires)


def shots_in(record):
    return sum(sum(row["counts"].values()) for row in record.rows)


@pytest.mark.parametrize("wires", [None, ["a", "c"], [0]])
def test_counts_of_any_wires_in_any_order(wires):
    result = mitigated(20_000, order=1)(1.0, lambda: qml.counts(wires=wires))
    probabilities = exact(1.0, wires or LABELS)
    assert isinstance(result, pf.Distribution)
    assert distance(result, probabilities) < max(0.02, 0.25 * distance(result.raw, probabilities))
    assert shots_in(result.record) == 20_000
    for string, _ in result.most_common(2):
        low, high = result.interval[string]
        assert low < probabilities[int(string, 2)] < high < low + 0.1


def test_few_wires_are_also_read_in_all_bases():
    result = mitigated(60_000)(0.2, lambda: qml.counts(wires=["a", "c"]))
    assert len({row["basis"] for row in result.record.rows}) == 27
    assert "filter" in result.summary()
    assert distance(result, exact(0.2, ["a", "c"])) < 0.015


@pytest.mark.slow
def test_counts_stand_beside_other_measurements_and_share_the_budget():
    def measure():
        return {"all": qml.counts(all_outcomes=True), "x": qml.expval(qml.X(0)), "one": qml.counts(wires="a")}

    results = mitigated(8000)(1.0, measure)
    assert len(results["all"]) == 8
    assert distance(results["one"], exact(1.0, "a")) < 0.04
    low, high = results["x"].interval
    assert low < qml.QNode(circuit, qml.device("default.qubit"))(1.0, lambda: qml.expval(qml.X(0))) < high
    assert shots_in(results["x"].record) == 8000
    assert results["x"].record.analyze()["all"] == results["all"]


def test_broadcasting_gives_a_distribution_for_each_input():
    angles = np.array([0.3, 2.5])
    results = mitigated()(angles, qml.counts)
    assert len(results) == 2 and results[1].record is results.record
    for result, angle in zip(results, angles, strict=True):
        assert distance(result, exact(angle, LABELS)) < 0.06


@pytest.mark.slow
def test_a_saved_run_gives_the_same_result_and_takes_a_larger_budget(tmp_path):
    def measure():
        return qml.counts(wires=["a", 0]), qml.expval(qml.Z(0))

    path = tmp_path / "counts.json"
    first, _ = mitigated().plan(1.0, measure).run(save=path)
    again, _ = pf.Record.load(path).analyze()
    assert again == first and again.interval == first.interval
    larger, _ = mitigated(20_000).plan(1.0, measure).run(save=path)
    assert shots_in(larger.record) == 20_000
    assert larger.record.rows[: len(first.record.rows)] == first.record.rows
    assert max(larger.stderr.values()) < 0.7 * max(first.stderr.values())


def test_a_record_gives_the_counts_of_other_wires_and_the_means_of_their_words():
    record = mitigated(8000, order=1)(1.0, qml.counts).record
    pair, parity = record.analyze([qml.counts(wires=["a", "c"]), qml.Z("a") @ qml.Z("c")])
    probabilities = exact(1.0, ["a", "c"])
    assert distance(pair, probabilities) < 0.04
    assert parity.interval[0] < probabilities @ [1, -1, -1, 1] < parity.interval[1]
    with pytest.raises(ValueError, match="No circuit of this record has read the wires"):
        record.analyze(qml.counts(wires=["b"]))
    with pytest.raises(TypeError, match="extrapolate cannot be changed"):
        record.analyze(extrapolate="linear")


@pytest.mark.parametrize(("budget", "max_circuits"), [(4000, None), (60_000, None), (60_000, 30), (4000, 5)])
def test_the_price_is_an_upper_bound_within_three_times(budget, max_circuits):
    function = mitigated(budget, max_circuits=max_circuits)
    price = pf.resources(function)(1.0, qml.counts)
    record = function(1.0, qml.counts).record
    assert len(record.rows) <= price.circuits <= min(3 * len(record.rows), max_circuits or np.inf)
    assert shots_in(record) == price.shots == budget


def test_fixed_scales_and_an_untwirled_calibration():
    result = mitigated(20_000, order=1, scale_factors=(1, 3, 5), twirls=0)(1.0, qml.counts)
    assert {row["scale"] for row in result.record.rows} == {1, 3, 5, None}
    assert distance(result, exact(1.0, LABELS)) < 0.03


def test_a_state_that_is_mixed_by_design_is_not_purified():
    @pf.mitigate(shot_budget=50_000, seed=1)
    @qml.qnode(qml.device("permfilter.mixed", seed=1))
    def feed_forward():
        qml.RY(1.0, 0)
        qml.cond(qml.measure(0), qml.X)(1)
        return qml.counts(wires=[0, 1])

    assert feed_forward()["11"] == pytest.approx(np.sin(0.5) ** 2, abs=0.015)


@pytest.mark.slow
def test_wide_probabilities_are_found_as_counts_are():
    wires = list(range(7))
    result = mitigated(device=noisy_device(wires))(1.0, qml.probs, wires)
    probabilities = exact(1.0, wires, wires)
    assert result.value.sum() == pytest.approx(1) and result.value.min() >= 0
    assert abs(result.value - probabilities).sum() < 0.4 * abs(result.raw - probabilities).sum()
    low, high = result.interval
    assert np.mean((low <= probabilities) & (probabilities <= high)) > 0.9
    assert float(result[1]) == result.value[1] and "extrapolation" in result.summary()
    trained = pf.permutation_filter(qml.QNode(circuit, noisy_device(wires)), **result.settings)
    assert trained(1.0, qml.probs, wires).shape == (128,)


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        (qml.sample, {}, r"Measure qml.counts under pf.mitigate"),
        (lambda: qml.counts(qml.X(0)), {}, r"Measure qml.counts\(wires=...\), after"),
        (qml.counts, {"precision": 0.01}, "no precision for qml.counts"),
        (qml.counts, {"extrapolate": "linear"}, "no extrapolate for qml.counts"),
        (qml.counts, {"budget": 30}, "Raise it to 60"),
    ],
)
def test_what_cannot_be_counted_is_refused_before_any_shot(measure, options, message):
    with pytest.raises(ValueError, match=message):
        mitigated(**options).plan(1.0, measure).run()


def test_the_pilot_gives_folded_circuits_fewer_shots_where_shot_noise_dominates():
    def folded_share(angle):
        @pf.mitigate(shot_budget=4000, seed=1)
        @qml.qnode(qml.device("permfilter.mixed", seed=1))
        def product_state():
            for wire in range(10):
                qml.RY(angle, wire)
                qml.BitFlip(0.03, wire)
            return qml.counts()

        rows = product_state().record.rows
        return sum(sum(row["counts"].values()) for row in rows if row["scale"] == 3) / 4000

    assert folded_share(1.1) < 0.16 and folded_share(0.0) > 0.25


def test_strings_too_wide_for_a_table_and_folds_that_were_compiled_away():
    def wide():
        qml.X(0)
        qml.CNOT([0, 99])
        return qml.counts(wires=range(100))

    def noiseless_counts(circuit):
        """Follow the gates of an OpenQASM program that only flips bits."""
        bits = np.zeros(100, int)
        for name, qubits in re.findall(r"^(x|y|cx) (.*);$", circuit.to_openqasm(version=2), re.MULTILINE):
            *controls, target = map(int, re.findall(r"\d+", qubits))
            bits[target] ^= bits[controls[0]] if name == "cx" else 1
        return {"".join(map(str, bits)): circuit.shots}

    experiment = pf.mitigate(
        qml.QNode(wide, qml.device("permfilter.external", wires=100)), 4000, seed=1
    ).plan()
    with pytest.warns(pf.MitigationWarning, match="do not change with the noise scale"):
        while circuits := experiment.next_circuits():
            experiment.add_counts(list(map(noiseless_counts, circuits)), first_wire="left")
        result = experiment.run()
    assert dict(result) == {"1" + "0" * 98 + "1": 1.0}
