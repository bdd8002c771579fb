"""A record gives its result again, and that of other observables and methods."""

import json
import pickle

import numpy as np
import pennylane as qml
import pytest
from experiment_cases import ENERGY, chain, noiseless, numbers_of, on_noisy_device, shots_in, with_noisy_gates

import pl_permfilter as pf


def several():
    return {"p": qml.probs([1, 0]), "rest": [qml.var(ENERGY), qml.expval(qml.Y(1))]}


def magnetisation(n_wires, pauli=qml.Z):
    return chain(lambda: qml.expval(qml.sum(*map(pauli, range(n_wires)))), n_wires)


LABELLED = chain(lambda: qml.expval(qml.X("a") @ qml.Z([(1, 2)])), labels=[(1, 2), "a"])
CALLS = {
    "one copy": lambda: pf.mitigate(on_noisy_device(), 5000)(0.4),
    "two copies": lambda: pf.mitigate(on_noisy_device(), 5000, order=2, twirls=2)(0.4),
    "several, broadcast": lambda: pf.mitigate(with_noisy_gates(chain(several)), 9000)(np.array([0.3, 0.4])),
    "one method": lambda: pf.mitigate(with_noisy_gates(), 5000, extrapolate="richardson")(0.4),
    "labels": lambda: pf.mitigate(with_noisy_gates(LABELLED), 5000, seed=np.random.default_rng(0))(0.4),
    "wide": lambda: pf.mitigate(qml.QNode(magnetisation(14), qml.device("lightning.qubit")), 900, order=1)(
        0.1
    ),
    "constant": lambda: pf.mitigate(with_noisy_gates(chain(lambda: qml.expval(qml.I(0)))), 900, order=1)(0.1),
    "controlled": lambda: pf.estimate(with_noisy_gates(shots=500), 3, scheme="controlled", calibrate=True)(
        0.4
    ),
    "fixed filter": lambda: pf.estimate(with_noisy_gates(shots=500), design=pf.PermutationFilter([0.01]))(
        0.4
    ),
    "each copy apart": lambda: pf.estimate(with_noisy_gates(magnetisation(6, qml.X), shots=900))(0.2),
    "trajectories": lambda: pf.estimate(with_noisy_gates(name="permfilter.trajectories", shots=900))(0.4),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_loaded_record_gives_the_same_result_bit_for_bit(name, tmp_path):
    result = CALLS[name]()
    record = qml.pytrees.flatten(result)[0][0].record
    record.save(tmp_path / "record.json")
    loaded = pf.Record.load(tmp_path / "record.json")
    again = loaded.analyze()
    assert numbers_of(again) == numbers_of(result)
    assert qml.pytrees.flatten(again)[1] == qml.pytrees.flatten(result)[1]
    assert loaded.rows == record.rows == pickle.loads(pickle.dumps(record)).rows
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "record.json").read_bytes()


def test_a_record_holds_no_gate_tape_or_device():
    stream = pickle.dumps(CALLS["two copies"]().record)
    assert not [
        name
        for name in ("pennylane.ops", "pennylane.tape", "devices", "simulator")
        if name.encode() in stream
    ]


def test_only_counts_make_a_record():
    assert pf.estimate(with_noisy_gates())(0.4).record is None
    results = pf.estimate(with_noisy_gates(shots=(200, 700)))(0.4)
    assert [shots_in(result.record) for result in results] == [4 * 200, 4 * 700]


def test_the_rows_and_the_file_give_the_raw_value_without_this_package(tmp_path):
    circuit = chain(lambda: qml.expval(qml.X(2) @ qml.Z(0)), n_wires=3)
    result = pf.estimate(
        with_noisy_gates(circuit), order=1, twirls=4, scale_factors=(1, 3), shot_budget=4000
    )(0.4)
    rows = [row for row in result.record.rows if row["scale"] == 1]
    assert {row["basis"] for row in rows} == {"ZIX"}
    result.record.save(tmp_path / "record.json")
    (batch,) = json.loads((tmp_path / "record.json").read_text())["batches"]
    for runs in (rows, [run for run in batch["runs"] if run["scale"] == 1]):
        counts = [item for run in runs for item in run["counts"].items()]
        parities = [(-1) ** bits.count("1") for bits, _ in counts]
        assert np.average(parities, weights=[count for _, count in counts]) == pytest.approx(result.raw)


@pytest.mark.parametrize(
    "options",
    [
        {"order": 1, "scale_factors": (1, 3), "calibrate": True},
        {"order": 3},
        {"scheme": "single-copy", "design": "dominant"},
        {"scheme": "ancilla-free", "calibrate": True},
        {"scheme": "controlled"},
    ],
    ids=str,
)
def test_another_observable_is_what_measuring_it_would_have_given(options):
    other = 2 * qml.X(1) - qml.Z(0) @ qml.Z(1) + 0.3 * qml.I(0)
    record = pf.estimate(with_noisy_gates(), shot_budget=10**7, **options)(0.4).record
    exact = pf.estimate(with_noisy_gates(chain(lambda: qml.expval(other))), **options)(0.4)
    result = record.analyze(other)
    assert result.value == pytest.approx(exact.value, abs=4 * result.stderr) and 0 < result.stderr < 0.005
    assert record.analyze(ENERGY).value == pytest.approx(record.analyze().value, abs=1e-12)


def test_a_word_is_pooled_over_every_basis_that_reads_it():
    circuit = chain(lambda: qml.expval(qml.Z(0) @ qml.Z(1) + qml.Z(0) @ qml.X(1)))
    record = pf.estimate(with_noisy_gates(circuit, shots=5000), order=1)(1.2).record
    ones = sum(count for row in record.rows for bits, count in row["counts"].items() if bits[0] == "1")
    result = record.analyze(qml.Z(0))
    assert result.value == pytest.approx(1 - 2 * ones / 10_000)
    assert result.stderr == pytest.approx(np.sqrt((1 - result.value**2) / 10_000), rel=0.01)


def test_a_part_of_a_wide_observable_from_copies_that_were_read_apart():
    record = pf.estimate(with_noisy_gates(magnetisation(6, qml.X), shots=10**5))(0.2).record
    exact = pf.estimate(with_noisy_gates(chain(lambda: qml.expval(qml.X(4) @ qml.X(1)), 6)))(0.2)
    result = record.analyze(qml.X(4) @ qml.X(1))
    assert result.value == pytest.approx(exact.value, abs=4 * result.stderr)


def test_one_copy_in_all_bases_serves_any_measurement():
    record = pf.mitigate(on_noisy_device(), 10**5, seed=1)(0.4).record
    wanted = [qml.expval(qml.Y(0) @ qml.Y(1)), qml.probs([1]), qml.var(qml.X(0))]
    for result, exact in zip(
        record.analyze(wanted), noiseless(chain(lambda: list(map(qml.apply, wanted))), 0.4), strict=True
    ):
        assert np.all((result.interval[0] <= exact) & (exact <= result.interval[1]))
        assert np.max(np.ptp(result.interval, axis=0)) < 0.25


def test_words_that_were_not_measured_are_named():
    record = pf.mitigate(with_noisy_gates(), 5000, order=1)(0.4).record
    with pytest.raises(ValueError, match=r"not measured.*: Y\(1\), X\(0\) @ X\(1\)\."):
        record.analyze(qml.Z(0) + qml.Y(1) + qml.X(0) @ qml.X(1))
    with pytest.raises(ValueError, match="no wire 5"):
        record.analyze(qml.Z(5))
    with pytest.raises(TypeError, match="takes an observable"):
        record.analyze("ZZ")


@pytest.mark.parametrize(
    "changes",
    [
        {"design": "vd"},
        {"order": 1},
        {"extrapolate": "richardson"},
        {"scale_factors": (1, 5)},
        {"design": pf.PermutationFilter([0.02])},
    ],
    ids=str,
)
def test_another_method_is_what_planning_it_would_have_given(changes):
    planned = {"order": 3, "scale_factors": (1, 3, 5)}
    record = pf.estimate(with_noisy_gates(shots=2000), **planned)(0.4).record
    result = record.analyze(**changes)
    assert result.settings.items() >= changes.items()
    exact = pf.estimate(with_noisy_gates(), **result.settings)(0.4)
    assert result.value == pytest.approx(exact.value, abs=4 * result.stderr)
    assert result.value != record.analyze().value


def test_one_method_of_a_blend():
    blend = pf.mitigate(on_noisy_device(), 10**5, seed=1)(0.4)
    distilled = blend.record.analyze(design="vd")
    assert distilled.value == pytest.approx(blend.distilled[1]) and distilled.interval is not None
    line = blend.record.analyze(extrapolate="linear", scale_factors=(1, 3))
    at_1, at_3 = (blend.record.analyze(scale_factors=(scale,)).value for scale in (1, 3))
    assert line.value == pytest.approx(1.5 * at_1 - 0.5 * at_3)
    with pytest.raises(ValueError, match=r"noise scales .* only"):
        blend.record.analyze(scale_factors=(1, 7))
    with pytest.raises(TypeError, match="no option 'twirls'"):
        blend.record.analyze(twirls=4)


def test_the_order_of_a_files_keys_does_not_matter(tmp_path):
    many_words = qml.sum(*(a(0) @ b(1) for a in (qml.X, qml.Y, qml.Z) for b in (qml.X, qml.Y, qml.Z)))
    result = pf.mitigate(with_noisy_gates(chain(lambda: qml.expval(many_words))), 20_000, seed=1)(0.4)
    path = tmp_path / "record.json"
    result.record.save(path)
    document = json.loads(path.read_text())
    assert len(document["plans"][0]["schemes"]) == 2
    path.write_text(json.dumps(document, sort_keys=True))
    assert numbers_of(pf.Record.load(path).analyze()) == numbers_of(result)
