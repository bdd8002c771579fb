"""What an estimate says about itself is true."""

import pydoc

import numpy as np
import pennylane as qml
import pytest
from matplotlib.figure import Figure

import pl_permfilter as pf

NOISE = pf.depolarizing_noise(0.003, 0.03)
OBSERVABLE = qml.Z(0) @ qml.Z(1) + 0.7 * qml.X(1) - 0.4 * qml.Z(0)


def pair(measure=lambda: qml.expval(OBSERVABLE), model=NOISE, seed=0):
    @qml.qnode(qml.add_noise(qml.device("permfilter.mixed", seed=seed), model))
    def circuit(angle):
        qml.RY(angle, 0)
        qml.CNOT([0, 1])
        qml.RY(0.5, 1)
        qml.CZ([0, 1])
        return measure()

    return circuit


def drawn(result):
    handles, labels = result.plot(Figure().subplots()).get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


@pytest.fixture(scope="module")
def blend():
    return pf.mitigate(pair(), 4e4, seed=0)(0.6)


def test_the_summary_has_the_weights_that_give_the_value(blend):
    lines = [
        line.rsplit(maxsplit=4)
        for line in blend.summary().splitlines()
        if line.startswith(("ZNE", "dom", "unf"))
    ]
    values, _, shots, weights = np.array(
        [[float(cell.replace(",", "")) for cell in line[1:]] for line in lines]
    ).T
    assert weights.sum() == pytest.approx(1, abs=0.03)
    assert weights @ values / weights.sum() == pytest.approx(blend.value, abs=blend.stderr)
    assert shots.max() <= blend.shots == 40_000 < shots.sum()
    assert f"{blend.interval[1]:.4f}" in blend.summary() and f"{blend.raw:.4f}" in blend.summary()
    assert blend._repr_html_() == blend.summary()._repr_html_()
    assert blend._repr_html_().count("<tr>") == len(lines) + 2


def test_an_estimate_serves_as_a_number_and_names_its_order(blend):
    assert float(blend) == blend.value and f"{blend:+.3f}" == f"{blend.value:+.3f}" and blend
    assert round(blend, 2) == round(float(blend.value), 2)
    assert f"order={blend.settings['order']}," in f"{blend}"
    with pytest.raises(TypeError, match="single number"):
        blend[0]
    with pytest.raises(TypeError, match="shot_budget must be an integer"):
        pf.mitigate(pair(), 1000.5)
    assert "plan" in pydoc.render_doc(pf.mitigate(pair(), 1000))


def test_a_sweep_of_probabilities_is_indexed_like_its_value():
    sweep = pf.estimate(
        pair(lambda: qml.probs([0, 1])), scheme="ancilla-free", scale_factors=(1, 3), shot_budget=2e4
    )([0.3, 0.6, 0.9])
    assert len(sweep) == 3 and [len(each) for each in sweep] == [4, 4, 4]
    for index in [1, -1, slice(1, None), [2, 0], (1, 2), (0, slice(2))]:
        part = sweep[index]
        assert part.record is sweep.record and part.summary()
        for name in ("value", "stderr", "raw"):
            np.testing.assert_array_equal(getattr(part, name), getattr(sweep, name)[index])
        np.testing.assert_array_equal(part.interval[0], sweep.interval[0][index])
    assert sweep[1, 2].shots_for(0.001) <= sweep[1].shots_for(0.001) <= sweep.shots_for(0.001)
    with pytest.raises(TypeError, match="Take one entry"):
        float(sweep)
    with pytest.raises(IndexError):
        sweep[3]


@pytest.mark.parametrize("fit", ["linear", "richardson", "exponential", "exponential-by-word"])
def test_a_fitted_curve_passes_through_its_points_and_ends_at_the_value(fit):
    result = pf.estimate(pair(), order=1, scale_factors=(1, 5), extrapolate=fit)(0.6)
    lines = drawn(result)
    (curve,) = [line for label, line in lines.items() if label.startswith("ZNE")]
    measured = lines["raw"].lines[0].get_ydata()
    on_curve = np.interp([0, 1, 5], curve.get_xdata(), curve.get_ydata())
    assert on_curve == pytest.approx([result.value, *measured])


def test_the_curves_of_a_blend_end_at_the_values_in_its_summary(blend):
    curves = {label: line for label, line in drawn(blend).items() if label.startswith("ZNE")}
    assert curves
    for label, line in curves.items():
        (row,) = [row for row in blend.summary().splitlines() if row.startswith(label)]
        assert line.get_ydata()[0] == pytest.approx(float(row.split()[-4]), abs=2e-4)


def test_the_plot_tells_the_raw_value_from_the_calibrated_one():
    misread = qml.NoiseModel(
        {}, meas_map={qml.BooleanFn(lambda _: True): lambda *_, **__: qml.BitFlip(0.1, 0)}
    )
    circuit = pair(lambda: qml.expval(qml.Z(0)), misread)
    lines = drawn(pf.estimate(circuit, order=1, calibrate=True)(0.6))
    assert lines["raw"].lines[0].get_ydata()[0] == pytest.approx(0.8 * np.cos(0.6))
    assert lines["calibrated"].lines[0].get_ydata()[0] == pytest.approx(np.cos(0.6))


@pytest.mark.parametrize("shots", [{"shot_budget": 200_000}, {}])
def test_the_overhead_of_one_copy_is_over_a_plain_run(shots):
    circuit = pair() if shots else qml.set_shots(pair(), 20_000)
    one_copy = pf.estimate(circuit, scheme="single-copy", **shots)(0.6)
    plain = pf.estimate(circuit, order=1, **shots)(0.6)
    assert one_copy.sampling_overhead == pytest.approx((one_copy.stderr / plain.stderr) ** 2, rel=0.05)


def test_chance_differences_between_twirls_are_no_floor():
    """Under Pauli noise all twirls have the same mean."""
    for seed in range(12):
        result = pf.estimate(pair(seed=seed), order=1, twirls=8, shot_budget=4000, seed=seed)(0.6)
        assert result.total_shots_for(result.stderr / 20) == pytest.approx(400 * 4000, rel=0.05)
