"""A Distribution as a mapping, and what it shows."""

import pickle
from collections import Counter

import matplotlib.pyplot as plt
import pytest

from pl_permfilter.analysis.distribution.data import BatchCounts
from pl_permfilter.analysis.distribution.result import distribution_of
from pl_permfilter.readout.counts import Counts

LOW = Counts.from_dict({"110": 5200, "001": 3500, "100": 700, "011": 600})
HIGH = Counts.from_dict({"110": 3900, "001": 2700, "100": 1800, "011": 1600})
ALL_WIRES = {"a": 0, "b": 1, "c": 2}


@pytest.fixture
def result():
    return distribution_of([BatchCounts(by_scale={1: LOW, 3: HIGH})], ALL_WIRES)


def test_one_scale_without_a_calibration_gives_the_frequencies():
    result = distribution_of([BatchCounts(by_scale={1: LOW})], {"c": 2, "a": 0})
    assert dict(result) == pytest.approx({"01": 0.59, "10": 0.41})
    assert result.stderr["01"] == pytest.approx((0.59 * 0.41 / 10_000) ** 0.5, rel=0.01)
    assert result.interval is None
    assert "not calibrated" in str(result.summary()) and "not measured" in str(result.summary())


def test_keys_are_in_binary_order_and_other_strings_give_zero(result):
    assert list(result.raw) == ["001", "011", "100", "110"]
    assert list(result) == sorted(result)
    assert result["111"] == result.raw["111"] == 0 and "111" not in result and result.get("111") is None
    assert result.interval["111"][0] == 0 < result.interval["111"][1] < 0.001
    for key in ("11", "11x", 6):
        with pytest.raises(KeyError, match="string of 3 bits"):
            result[key]


def test_all_outcomes_lists_every_string(result):
    full = distribution_of([BatchCounts(by_scale={1: LOW, 3: HIGH})], ALL_WIRES, all_outcomes=True)
    assert list(full) == list(full.raw) == [f"{number:03b}" for number in range(8)]
    assert all(full[string] == result[string] for string in full)


def test_the_most_common_strings_and_samples(result):
    assert result.most_common(2) == [("110", result["110"]), ("001", result["001"])]
    assert len(result.most_common()) == len(result)
    samples = result.sample(20_000, seed=1)
    assert samples == result.sample(20_000, seed=1)
    assert Counter(samples)["110"] / 20_000 == pytest.approx(result["110"], abs=0.01)
    with pytest.raises(ValueError, match="k must be"):
        result.most_common(-1)


def test_it_survives_pickling_after_use(result):
    assert result["110"] > result.raw["110"]
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy["111"] == 0


def test_the_plot_and_the_summary_show_the_leading_strings(result):
    ax = result.plot(k=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["110", "001"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(
        [result["110"], result["001"], 0.52, 0.35]
    )
    plt.close(ax.figure)
    assert f"{result['110']:.4f}" in str(result.summary())
    assert repr(result).startswith("Distribution({'110': 0.")
