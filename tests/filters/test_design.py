import dataclasses
import itertools

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import power_sums, reference_spectra

import pl_permfilter as pf
from pl_permfilter.filters.design import project_moments

quiet = pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")
DESIGNS = ["adaptive", "type1", "type2", "vd"]


def ratio(spectrum, order, design="adaptive"):
    spectrum = np.sort(spectrum)[::-1]
    zeros = pf.design_filter(power_sums(spectrum, order), len(spectrum).bit_length() - 1, design).zeros
    noise = spectrum[1:]
    return np.abs(noise * np.prod(noise[:, None] - zeros, axis=1)).sum() / np.sum(noise**order)


def test_a_filter_is_its_polynomial():
    f = pf.PermutationFilter(zeros=[0.3, 0.1])
    np.testing.assert_allclose(f.coefficients, np.poly([0.1, 0.3]))
    points = np.array([[0.0, 0.1], [0.5, 1.0]])
    np.testing.assert_allclose(f.response(points), points * np.polyval(f.coefficients, points), atol=1e-15)
    assert (
        f == pf.PermutationFilter([0.1, 0.3])
        and len({f, eval(repr(f), vars(pf) | {"PermutationFilter": pf.PermutationFilter})}) == 1
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        f.zeros = [0.2]
    with pytest.raises(ValueError, match="read-only"):
        f.zeros[0] = 0.2


@pytest.mark.parametrize("zeros", [[np.nan], [1j], [[0.1]], "ab"])
def test_bad_zeros(zeros):
    with pytest.raises(ValueError, match="finite real"):
        pf.PermutationFilter(zeros)


def test_adaptive_is_near_the_best_on_the_reference_spectra():
    spectra = reference_spectra()
    ratios = {n: np.array([ratio(s["eigenvalues"], n) for s in spectra]) for n in (2, 3, 4, 5)}
    assert all(own.max() < 1 for own in ratios.values())
    assert np.exp(np.mean(np.log(ratios[3] / [s["best_ratio"]["3"] for s in spectra]))) < 1.3
    assert ratios[4].max() <= 0.6


@quiet
@pytest.mark.parametrize("channel", [qml.DepolarizingChannel, qml.AmplitudeDamping, qml.PhaseFlip])
def test_adaptive_beats_distillation_on_fresh_circuits(channel):
    rng = np.random.default_rng(11)
    for n_wires, layers, errors in itertools.product([1, 2, 3, 5, 7], [1, 4, 10], [0.05, 0.7, 3]):
        operations = []
        for _ in range(layers):
            operations += [qml.Rot(*rng.uniform(-3, 3, 3), wire) for wire in range(n_wires)]
            operations += [qml.CZ([wire, wire + 1]) for wire in range(n_wires - 1)]
            operations += [channel(min(errors / n_wires / layers, 0.4), wire) for wire in range(n_wires)]
        tape = qml.tape.QuantumScript(operations, [qml.state()])
        spectrum = np.linalg.eigvalsh(qml.execute([tape], qml.device("permfilter.mixed"))[0])
        if spectrum[-1] < 1 - 1e-9:  # not pure
            assert max(ratio(spectrum, order) for order in (2, 3, 4, 5)) < 1


def test_type1_is_the_papers_mean_and_type2_agrees_at_order_2():
    spectrum = reference_spectra()[1]["eigenvalues"]
    for order in (2, 3, 4):
        moments = power_sums(spectrum, order)
        mean = (1 - moments[-1] ** (1 / order)) / 63
        np.testing.assert_allclose(pf.design_filter(moments, 6, "type1").zeros, [mean] * (order - 1))
    assert pf.design_filter(moments[:2], 6, "type2") == pf.design_filter(moments[:2], 6, "type1")


def test_type2_warns_where_the_pareto_tail_governs():
    with pytest.warns(pf.MitigationWarning, match="far worse"):
        assert ratio(reference_spectra()[8]["eigenvalues"], 4, "type2") > 100


def test_type2_falls_back_where_the_moments_fit_no_pareto_law():
    moments = power_sums([0.5] + [0.5 / 63] * 63, 3)
    assert pf.design_filter(moments, 6, "type2") == pf.design_filter(moments, 6, "type1")


@quiet
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 6])
def test_extreme_states_give_finite_filters(design, order):
    n = np.arange(1, order + 1)
    assert not pf.design_filter(np.ones(order), 3, design).zeros.any()
    cases = [(power_sums([0.8, 0.2], order), 1), (power_sums([0.4, 0.4, 0.1, 0.1], order), 2)]
    cases += [(2.0 ** (q * (1 - n)), q) for q in (1, 4, 50)]
    cases += [(0.6**n + 0.4**n * count ** (1.0 - n), 50) for count in (150, 2**50 - 1)]
    cases += [(0.6**n + 0.4**n * 150 ** (1.0 - n), 2000)]
    for moments, n_wires in cases:
        f = pf.design_filter(moments, n_wires, design)
        assert f.order == order and np.all((f.zeros >= 0) & (f.zeros < 1))
        if design != "type2":
            assert f.coefficients[::-1] @ moments > 0


@pytest.mark.parametrize(
    ("spectrum", "order"),
    [([0.25] * 4, 2), ([1 / 64] * 64, 4), ([0.5, 0.5, 0, 0], 3), ([0.3] * 2 + [0.4 / 254] * 254, 3)],
)
def test_a_warning_where_no_eigenvalue_dominates(spectrum, order):
    with pytest.warns(pf.MitigationWarning, match="dominant"):
        ratio(spectrum, order)


@quiet
@settings(max_examples=200)
@given(st.lists(st.floats(-1.5, 1.5), min_size=1, max_size=5), st.integers(1, 30), st.sampled_from(DESIGNS))
def test_any_sampled_moments_give_zeros_in_range(sampled, n_wires, design):
    moments = np.array([1.0, *sampled])
    zeros = pf.design_filter(moments, n_wires, design).zeros
    assert np.all((zeros >= 0) & (zeros <= 1))
    projected = project_moments(moments, n_wires)
    assert np.all(projected > 0) and np.all(
        np.diff(projected ** (1 / np.arange(1, len(moments) + 1))) <= 1e-12
    )


@given(st.lists(st.floats(1e-3, 1), min_size=8, max_size=8))
def test_a_states_moments_are_left_alone(weights):
    moments = power_sums(np.array(weights) / sum(weights), 5)
    np.testing.assert_allclose(project_moments(moments, 3), moments, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5, 0.3], 2), "must start with Tr ρ = 1"),
        (([], 2), "must start"),
        (([1, np.nan], 2), "finite"),
        (([1, 0.5], 0), "n_wires"),
        (([1, 0.5], 2, "best"), "'adaptive'"),
        (([1, 0.5], 2, pf.PermutationFilter([0, 0])), "order=3"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        pf.design_filter(*arguments)
