"""``pf.extrapolate``, against curves whose value at zero noise is known."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_permfilter as pf

SCALES = np.array([1.0, 2.0, 3.0])


def holds(result, value):
    return result.interval[0] <= value <= result.interval[1]


@given(st.floats(0.3, 0.9), st.floats(0.02, 0.8), st.sampled_from([(1, 1.2, 1.6), (1, 3, 5), (2, 3, 4, 7)]))
def test_an_exact_decay_is_undone(noiseless, rate, scales):
    values = noiseless * np.exp(-rate * np.array(scales) / scales[0])
    result = pf.extrapolate(scales, values, 0, limits=(-1, 1))
    assert result.value == pytest.approx(noiseless, abs=0.003)
    assert holds(result, noiseless)
    assert result.raw == values[0]


def test_units_order_sign_and_the_mixed_value_change_nothing():
    values = np.array([0.61, 0.45, 0.36])
    plain = pf.extrapolate(SCALES, values, 0.01, limits=(-1, 1))
    moved = pf.extrapolate(1e-3 * SCALES[::-1], 7 - 50 * values[::-1], 0.5, mixed=7, limits=(-43, 57))
    assert moved.value == pytest.approx(7 - 50 * plain.value, abs=0.01)
    assert moved.stderr == pytest.approx(50 * plain.stderr, rel=0.01)
    assert moved.interval == pytest.approx(7 - 50 * np.array(plain.interval)[::-1], abs=0.01)


@pytest.mark.parametrize(
    "curve",
    [
        lambda s: 0.4 * np.exp(-0.05 * s) + 0.4 * np.exp(-0.5 * s),
        lambda s: 0.2 + 0.6 * np.exp(-0.4 * s),
        lambda s: 0.8 - 0.05 * s,
    ],
    ids=["two rates", "plateau", "line"],
)
def test_other_curves_are_fitted_better_than_by_one_decay(curve):
    scales = np.arange(1.0, 7.0)
    one_decay = np.exp(np.polyfit(scales, np.log(curve(scales)), 1)[1])
    result = pf.extrapolate(scales, curve(scales), 0.001)
    assert abs(result.value - 0.8) < abs(one_decay - 0.8) / 3
    assert holds(result, 0.8)


def test_scales_at_which_the_signal_has_gone_count_for_little():
    scales = np.array([1, 2, 3, 12, 16, 20])
    values = 0.25 + 0.6 * np.exp(-0.6 * scales) + [0, 0, 0, 0.01, -0.012, 0.008]
    assert pf.extrapolate(scales, values, 0.002, mixed=0.25, limits=(0, 1)).value == pytest.approx(
        0.85, abs=0.03
    )


@pytest.mark.slow
def test_the_error_bar_is_the_spread_of_repeats_and_the_interval_holds():
    rng = np.random.default_rng(0)
    draws = 0.7 * np.exp(-0.3 * SCALES) + 0.01 * rng.normal(size=(80, 3))
    results = [pf.extrapolate(SCALES, values, 0.01, limits=(-1, 1)) for values in draws]
    assert np.mean([r.stderr for r in results]) == pytest.approx(np.std([r.value for r in results]), rel=0.2)
    assert np.mean([holds(result, 0.7) for result in results]) >= 0.95


def test_repeated_scales_are_pooled():
    values = 0.7 * np.exp(-0.3 * SCALES)
    repeated = pf.extrapolate(np.tile(SCALES, 4), np.tile(values, 4), 0.02)
    assert repeated.stderr == pytest.approx(pf.extrapolate(SCALES, values, 0.01).stderr, rel=0.1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0.5, 0.1, -0.2], "cross the fully mixed value"),
        ([0.8, 0.3, 0.7], "move away"),
        ([0.8, 0.78, 0.2], "scatter"),
        ([0.8, 0.4, 0.2], "outside the limits"),
        ([0.01, -0.01, 0.0], "cannot be told from"),
    ],
)
def test_doubtful_values_get_a_warning_and_stay_within_the_limits(values, message):
    with pytest.warns(pf.MitigationWarning, match=message):
        result = pf.extrapolate(SCALES, values, 0.01, limits=(-1, 1))
    low, high = result.interval
    assert -1 <= low <= result.value <= high <= 1
    assert high - low > 0.15


def test_values_with_no_signal_give_the_whole_range():
    with warnings.catch_warnings(action="ignore"):
        assert pf.extrapolate(SCALES, [0.25] * 3, 0, mixed=0.25, limits=(0, 1)).interval == (0, 1)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"scales": [1, 1, 1]}, ValueError, "two must differ"),
        ({"scales": [0, 1, 2]}, ValueError, "positive"),
        ({"values": [0.5, 0.4]}, ValueError, "one value for each scale"),
        ({"values": [0.5, np.nan, 0.3]}, ValueError, "finite"),
        ({"values": [50, 40, 30]}, ValueError, "far outside limits"),
        ({"stderr": -0.1}, ValueError, "0 or more"),
        ({"stderr": None}, TypeError, "real numbers"),
        ({"limits": (1, -1)}, ValueError, "least value and then"),
        ({"limits": 1}, TypeError, "two numbers"),
        ({"limits": (0.1, 1)}, ValueError, "mixed=0 lies outside"),
    ],
)
def test_bad_arguments_are_refused(change, error, message):
    arguments = {"scales": SCALES, "values": [0.5, 0.4, 0.3], "stderr": 0.01, "limits": (-1, 1)}
    with pytest.raises(error, match=message):
        pf.extrapolate(**arguments | change)


def test_the_summary_and_the_plot_show_the_fit_that_explains_the_values():
    scales = np.arange(1.0, 9.0)
    values = 0.3 + 0.5 * np.exp(-0.5 * scales)
    result = pf.extrapolate(scales, values, 0.0005)
    (row,) = (line for line in result.summary().splitlines() if line.startswith("decay to a plateau"))
    value, _, weight = map(float, row.split()[-3:])
    assert value == pytest.approx(0.8, abs=0.01)
    assert weight > 0.9
    (curve,) = (line for line in result.plot().lines if line.get_label() == "decay to a plateau")
    assert curve.get_ydata() == pytest.approx(0.3 + 0.5 * np.exp(-0.5 * curve.get_xdata()), abs=0.01)
