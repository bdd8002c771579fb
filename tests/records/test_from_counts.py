"""``Record.from_counts``, on counts that are drawn from dense density matrices."""

import itertools
import warnings
from functools import reduce

import numpy as np
import pennylane as qml
import pytest

import pl_permfilter as pf

TO_Z = {"X": qml.matrix(qml.H(0)), "Y": qml.matrix(qml.H(0) @ qml.adjoint(qml.S(0))), "Z": np.eye(2)}
GATES = [qml.RY(0.9, 0), qml.CNOT([0, 1]), qml.RX(0.5, 1)]
PURE = qml.matrix(qml.tape.QuantumScript(GATES), wire_order=[0, 1])[:, 0]
ENERGY = qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0) @ qml.X(1) - 0.7 * qml.Y(1) + 2
ALL_BASES = ["".join(letters) for letters in itertools.product("XYZ", repeat=2)]
ENERGY_BASES = ["ZZ", "XX", "ZY"]
MISREAD = np.kron([[0.98, 0.12], [0.02, 0.88]], [[0.93, 0.04], [0.07, 0.96]])
NO_BOUND = "cannot bound the bias"


def noisy(scale=1.0, kept=0.85):
    return kept**scale * np.outer(PURE, PURE.conj()) + (1 - kept**scale) * np.eye(4) / 4


def mean(state, observable=ENERGY):
    return np.trace(state @ qml.matrix(observable, wire_order=[0, 1])).real


NOISELESS = mean(noisy(0))


def drawn(probabilities, shots, rng):
    return {f"{k:02b}": count for k, count in enumerate(rng.multinomial(shots, probabilities))}


def measured(bases, shots, rng, scale=1, misread=None):
    rows = []
    for basis, own_shots in zip(bases, np.broadcast_to(shots, len(bases)), strict=True):
        rotation = reduce(np.kron, [TO_Z[letter] for letter in basis])
        probabilities = abs(np.diag(rotation @ noisy(scale) @ rotation.conj().T))
        read = probabilities if misread is None else misread @ probabilities
        rows.append({"basis": basis, "counts": drawn(read, own_shots, rng), "scale": scale})
    return rows


def calibrated(strings, shots, rng):
    return [{"prepared": bits, "counts": drawn(MISREAD[:, int(bits, 2)], shots, rng)} for bits in strings]


def record_of(rows, **options):
    return pf.Record.from_counts(rows, first_wire="left", **options)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=pf.MitigationWarning):
        return function(*arguments, **options)


def holds(result, value):
    return result.interval[0] <= value <= result.interval[1]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_all_bases_give_the_dominant_eigenvector_and_the_filter(rng):
    record = record_of(measured(ALL_BASES, 200_000, rng))
    result = record.analyze(ENERGY)
    assert result.value == pytest.approx(NOISELESS, abs=0.01)
    assert result.raw == pytest.approx(mean(noisy()), abs=0.006)
    assert holds(result, NOISELESS)
    squared = noisy() @ noisy()
    distilled = record.analyze(ENERGY, design="vd")
    assert distilled.value == pytest.approx(mean(squared) / np.trace(squared).real, abs=0.006)
    assert quietly(record.analyze, ENERGY, order=1).value == pytest.approx(result.raw)


def test_scales_are_extrapolated_and_readout_is_corrected_from_any_strings(rng):
    rows = [row for scale in (3, 1, 1.5) for row in measured(ENERGY_BASES, 10**6, rng, scale, MISREAD)]
    result = record_of(rows, calibration=calibrated(["01", "10"], 10**6, rng)).analyze(ENERGY)
    assert result.value == pytest.approx(NOISELESS, abs=0.01)
    assert holds(result, NOISELESS)
    assert abs(record_of(rows).analyze(ENERGY).value - NOISELESS) > 0.1


def test_raw_data_alone_cannot_bound_the_bias(rng):
    record = record_of(measured(["ZZ"], 10**5, rng))
    with pytest.warns(pf.MitigationWarning, match=NO_BOUND):
        result = record.analyze(qml.Z(0) @ qml.Z(1))
    assert result.value == pytest.approx(result.raw)
    assert result.interval == (-1, 1)


@pytest.mark.parametrize("bases", [ALL_BASES, ["XZ", "YZ", "ZZ", "XZ", "XX"]])
def test_a_word_is_pooled_over_every_shot_that_reads_it(bases, rng):
    rows = measured(bases, rng.integers(50, 5000, len(bases)), rng)
    entries = [entry for row in rows if row["basis"][1] == "Z" for entry in row["counts"].items()]
    shots = sum(count for _, count in entries)
    pooled = sum(count * (1 - 2 * int(bits[1])) for bits, count in entries) / shots
    result = quietly(record_of(rows).analyze, qml.Z(1), order=1)
    assert result.value == pytest.approx(pooled)
    assert result.stderr == pytest.approx(np.sqrt((1 - pooled**2) / shots), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("bases", [ALL_BASES, ENERGY_BASES])
def test_the_error_bar_is_the_spread_of_repeats_with_the_calibrations_noise(bases, rng):
    results = []
    for _ in range(60):
        rows = measured(bases, np.linspace(1000, 6000, len(bases)).astype(int), rng, misread=MISREAD)
        record = record_of(rows, calibration=calibrated(["00", "11", "01"], 300, rng))
        results.append(quietly(record.analyze, ENERGY))
    assert np.mean([r.stderr for r in results]) == pytest.approx(np.std([r.value for r in results]), rel=0.25)


@pytest.mark.slow
def test_classical_shadows_on_many_wires(rng):
    letters = rng.integers(3, size=(3000, 70))
    bits = rng.random(letters.shape) < np.array([0.5, 0.5, 0.1])[letters]  # each Z has the mean 0.8
    rows = [
        {"basis": np.array(list("xyz"))[row], "counts": shot} for row, shot in zip(letters, bits, strict=True)
    ]
    chain = qml.sum(*(qml.Z(wire) @ qml.Z(wire + 1) for wire in range(69)))
    result = quietly(record_of(rows).analyze, chain)

    signs = np.where(letters == 2, 1 - 2.0 * bits, np.nan)
    products = signs[:, 1:] * signs[:, :-1]
    resampled = [np.nanmean(products[rng.integers(3000, size=3000)], axis=0).sum() for _ in range(100)]
    assert result.value == pytest.approx(np.nanmean(products, axis=0).sum())
    assert result.stderr == pytest.approx(np.std(resampled), rel=0.2)


def test_wire_0_on_the_right_and_a_saved_record_give_the_same_result(rng, tmp_path):
    rows = measured(ALL_BASES, 5000, rng, misread=MISREAD)
    calibration = calibrated(["01", "10"], 5000, rng)
    record = record_of(rows, calibration=calibration)

    def reversed_row(row, key):
        return {
            key: row[key][::-1].lower(),
            "counts": {hex(int(s[::-1], 2)): n for s, n in row["counts"].items()},
        }

    from_the_right = pf.Record.from_counts(
        (reversed_row(row, "basis") for row in rows),
        first_wire="right",
        calibration=[reversed_row(row, "prepared") for row in calibration],
    )
    record.save(tmp_path / "record.json")
    expected = record.analyze(ENERGY)
    for other in (from_the_right, pf.Record.load(tmp_path / "record.json"), record_of(record.rows)):
        assert other.rows == record.rows
        assert other.analyze(ENERGY).interval == expected.interval


def test_unread_wires_may_have_a_bit_or_none():
    rows = [{"basis": "ZIX", "counts": {"01": 30}}, {"basis": "IIX", "counts": {"110": 10}}]
    record = record_of(rows)
    assert quietly(record.analyze, qml.X(2)).raw == pytest.approx(-0.5)
    with pytest.raises(ValueError, match="wire 1, which was not measured"):
        record.analyze(qml.Z(1))
    with pytest.raises(ValueError, match=r"not measured by any row of scale 1: Y\(0\) @ X\(2\)\."):
        record.analyze(qml.X(2) + qml.Y(0) @ qml.X(2))
    with pytest.raises(ValueError, match="in the Z basis"):
        record.analyze()


def test_rows_in_the_z_basis_give_a_distribution_and_probabilities(rng):
    rows = [row for scale in (1, 3) for row in measured(["ZZ"], 10**6, rng, scale, MISREAD)]
    record = record_of(rows, calibration=calibrated(["00", "11"], 10**6, rng))
    exact = abs(PURE) ** 2
    distribution = record.analyze()
    assert [distribution[f"{k:02b}"] for k in range(4)] == pytest.approx(exact, abs=0.02)
    assert distribution.record is record
    swapped, probabilities = record.analyze([qml.counts(wires=[1, 0]), qml.probs()])
    assert swapped["01"] == pytest.approx(distribution["10"], abs=1e-3)
    assert probabilities.value == pytest.approx(exact, abs=0.01)


@pytest.mark.slow
def test_the_rows_of_a_mitigated_run_can_be_read_again():
    @qml.qnode(qml.device("permfilter.mixed", seed=1))
    def circuit():
        for gate in GATES:
            qml.apply(gate)
        qml.DepolarizingChannel(0.05, 1)
        return qml.expval(ENERGY)

    options = {"order": 1, "scale_factors": (1, 3), "extrapolate": "linear"}
    result = pf.estimate(circuit, shot_budget=50_000, calibrate=True, twirls=4, seed=1, **options)()
    again = record_of(result.record.rows).analyze(ENERGY, **options)
    assert again.value == pytest.approx(result.value, abs=result.stderr)
    with pytest.raises(ValueError, match="several copies"):
        record_of(pf.estimate(circuit, shot_budget=5000)().record.rows)


GOOD = {"basis": "ZZ", "counts": {"00": 5}}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"counts": {"00": 5}}, "has the keys"),
        (GOOD | {"basis": "ZA"}, "one of XYZI"),
        (GOOD | {"basis": [0, 2]}, "one of XYZI"),
        (GOOD | {"basis": "II"}, "reads no wire"),
        (GOOD | {"basis": "ZZZ"}, "on 3 wires"),
        (GOOD | {"counts": {"00": 0.5, "11": 0.5}}, "frequencies"),
        ({"basis": "ZI", "counts": {"0x1": 5}}, "how many wires"),
        (GOOD | {"scale": 0.5}, "at least 1"),
        (GOOD | {"scale": "3"}, "finite number"),
        (GOOD | {"scale_factor": 3}, 'as "scale"'),
        (GOOD | {"input": 1}, "one input at a time"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises(ValueError, match=f"row 1: .*{message}"):
        record_of([GOOD, row])


def test_bad_lists_and_calibrations_are_refused():
    with pytest.raises(TypeError, match="must be a list"):
        record_of(GOOD)
    with pytest.raises(ValueError, match="no measurement"):
        record_of([])
    with pytest.raises(ValueError, match="never prepares wire 0 in 1"):
        record_of([GOOD], calibration=[{"prepared": bits, "counts": {bits: 9}} for bits in ("00", "01")])
    other_qubits = [{"basis": "Z", "counts": {"measurements": [[0]], "measuredQubits": [q]}} for q in (3, 4)]
    with pytest.raises(ValueError, match="wire 0 is qubit 4 here"):
        record_of(other_qubits)


def test_a_state_that_may_be_mixed_without_noise_gets_a_warning():
    tables = {"X": [500, 500], "Y": [500, 500], "Z": [650, 350]}
    record = record_of(
        [{"basis": basis, "counts": dict(enumerate(table))} for basis, table in tables.items()]
    )
    with pytest.warns(pf.MitigationWarning, match="noiseless state is mixed"):
        record.analyze(qml.Z(0))


def test_a_constant_needs_no_basis():
    assert quietly(record_of([GOOD]).analyze, 2 * qml.I(0)).interval == (2, 2)


def test_a_twirled_calibration_needs_one_string(rng):
    symmetric = np.kron([[0.9, 0.1], [0.1, 0.9]], [[0.95, 0.05], [0.05, 0.95]])
    calibration = [{"prepared": "10", "counts": drawn(symmetric[:, 2], 10**6, rng), "twirled": True}]
    record = record_of(measured(ENERGY_BASES, 10**6, rng, misread=symmetric), calibration=calibration)
    assert quietly(record.analyze, ENERGY).value == pytest.approx(mean(noisy()), abs=0.01)
    assert record_of(record.rows).rows == record.rows


def test_probabilities_of_many_wires_are_those_of_the_distribution(rng):
    rows = [{"basis": "Z" * 8, "scale": s, "counts": rng.random((20_000, 8)) < 0.01 * s} for s in (1, 3)]
    distribution, probabilities = quietly(record_of(rows).analyze, [qml.counts(), qml.probs()])
    assert probabilities.value[0] == distribution["0" * 8] == pytest.approx(1, abs=0.03)
