"""Channels on the observed strings, and readout correction, against dense matrices and known rates."""

from functools import reduce

import numpy as np
import pytest
from simulated_counts import misread

import pl_permfilter as pf
from pl_permfilter.analysis.distribution.data import BatchCounts
from pl_permfilter.analysis.distribution.misreading import Misreading, misreading_by_batch
from pl_permfilter.analysis.distribution.result import distribution_of
from pl_permfilter.analysis.distribution.strings import ObservedStrings
from pl_permfilter.readout.counts import Counts


def repeated(string, shots):
    return np.tile(np.array(list(string), np.uint8), (shots, 1))


def calibration(strings, up, down, rng, shots=20_000):
    return [(repeated(string, 1)[0], misread(repeated(string, shots), up, down, rng)) for string in strings]


def mitigated(*batches):
    width = batches[0].by_scale[1].width
    return distribution_of(batches, {wire: wire for wire in range(width)})


@pytest.mark.parametrize("width", [1, 2, 5])
def test_a_channel_on_all_strings_is_the_kronecker_product(width):
    rng = np.random.default_rng(width)
    strings = ObservedStrings([Counts.from_table(np.ones(2**width, int))])
    matrices = rng.uniform(-0.3, 0.3, (width, 2, 2)) + np.eye(2)
    values = rng.random(2**width)
    assert strings.through(matrices, values) == pytest.approx(reduce(np.kron, matrices) @ values)
    even = reduce(np.kron, [np.array([[1.2, -0.2], [-0.2, 1.2]])] * width)
    assert strings.mixed(1.2, -0.2, values) == pytest.approx(even @ values)


@pytest.mark.parametrize("width", [64, 65, 130])
def test_neighbours_are_found_on_any_wire_of_a_wide_string(width):
    bits = np.vstack([np.zeros(width, np.uint8), np.eye(width, dtype=np.uint8)])
    strings = ObservedStrings([Counts.from_shots(bits)])
    moved = strings.mixed(1.0, 0.25, np.eye(width + 1)[0])
    assert moved == pytest.approx([1.0] + [0.25] * width)


@pytest.mark.parametrize("prepared", [("0000", "1111"), ("0101", "1010", "0011")])
def test_uneven_misreading_is_undone_by_any_prepared_strings(prepared):
    rng = np.random.default_rng(0)
    up = np.array([0.01, 0.02, 0.0, 0.05])
    down = np.array([0.1, 0.03, 0.2, 0.05])
    counts = misread(np.vstack([repeated("1010", 30_000), repeated("0111", 10_000)]), up, down, rng)
    result = mitigated(BatchCounts(by_scale={1: counts}, calibration=calibration(prepared, up, down, rng)))
    assert result.raw["1010"] < 0.52
    assert [result["1010"], result["0111"]] == pytest.approx([0.75, 0.25], abs=0.015)
    assert result.interval is None


def test_wires_that_are_misread_together_are_corrected_together():
    rng = np.random.default_rng(1)

    def read(string):
        together = (rng.random((20_000, 1)) < 0.08) * np.array([1, 0, 1, 1, 0], np.uint8)
        return misread(repeated(string, 20_000) ^ together, 0.02, 0.02, rng)

    checks = [(np.zeros(5, np.uint8), read("00000"))]
    misreading = Misreading.of(checks, is_twirled=True)
    assert misreading.joint_rates == pytest.approx({(0, 2, 3): 0.08}, abs=0.01)
    assert misreading.rates == pytest.approx(0.02, abs=0.007)
    batch = BatchCounts(by_scale={1: read("11001")}, calibration=checks, is_readout_twirled=True)
    assert mitigated(batch)["11001"] > 0.985


def test_calibrations_are_pooled_only_if_they_agree():
    rng = np.random.default_rng(2)
    batches = [
        BatchCounts(by_scale={}, calibration=calibration(["000", "111"], rate, rate, rng, shots=3000))
        for rate in (0.02, 0.02, 0.08)
    ]
    first, second, third = misreading_by_batch(batches, 3)
    assert np.array_equal(first.rates, second.rates)
    assert first.rates == pytest.approx(0.02, abs=0.007)
    assert third.rates == pytest.approx(0.08, abs=0.015)


def test_a_wire_that_cannot_be_read_is_named_and_bounds_nothing():
    rng = np.random.default_rng(3)
    rates = np.array([0.01, 0.5])
    counts = misread(repeated("10", 20_000), rates, rates, rng)
    batch = BatchCounts(by_scale={1: counts}, calibration=calibration(["00", "11"], rates, rates, rng))
    with pytest.warns(pf.MitigationWarning, match=r"wires \['b'\] hardly tells"):
        result = distribution_of([batch], {"a": 0, "b": 1})
    assert result.interval["10"] == (0, 1)
    assert distribution_of([batch], {"a": 0})["1"] > 0.99


def test_a_calibration_of_zeros_alone_warns_unless_readout_was_twirled():
    rng = np.random.default_rng(4)
    counts = misread(repeated("10", 2000), 0.02, 0.02, rng)
    with pytest.warns(pf.MitigationWarning, match="both 0 and 1"):
        mitigated(BatchCounts(by_scale={1: counts}, calibration=calibration(["00"], 0.02, 0.02, rng)))
