import itertools

import numpy as np
import pennylane as qml
import pytest
from scipy.special import comb
from scipy.stats import norm

from pl_permfilter import mimo
from pl_permfilter.mimo import baselines

PROBLEM, SENT, _ = mimo.random_transmission(3, 3, seed=3)


def error_rate(detector, antennas, users, modulation, variance, trials):
    errors = []
    for seed in range(trials):
        problem, _, bits = mimo.random_transmission(
            antennas, users, modulation, variance, complex_valued=True, seed=seed
        )
        errors.append(np.mean(mimo.detect(problem, detector).bits != bits))
    return np.mean(errors), np.std(errors) / trials**0.5


@pytest.mark.parametrize(
    ("detector", "users", "modulation"),
    [("zf", 2, "bpsk"), ("zf", 3, "qpsk"), ("ml", 1, "qpsk"), ("mmse", 1, "bpsk")],
)
def test_error_rates_match_the_closed_form_for_rayleigh_fading(detector, users, modulation):
    branches, snr = 3 - users + 1, 1 / (3 * 0.4) / (2 if modulation == "qpsk" else 1)
    p = (1 - np.sqrt(snr / (1 + snr))) / 2
    expected = p**branches * sum(comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))
    rate, error = error_rate(detector, 3, users, modulation, 0.4, 3000)
    assert rate == pytest.approx(expected, abs=3.5 * error)


def test_16qam_matches_its_closed_form_in_white_noise():
    rng, variance = np.random.default_rng(0), 0.2
    _, symbols, bits = mimo.random_transmission(1, 400, "16qam", seed=0)
    rates = []
    for _ in range(10):
        received = symbols + rng.normal(size=(400, 2)) @ [1, 1j] * (variance / 2) ** 0.5
        rates.append(
            np.mean(mimo.detect(mimo.Problem(np.eye(400), received, "16qam", variance), "mmse").bits != bits)
        )
    expected = np.dot([3, 2, -1], norm.sf(np.array([1, 3, 5]) / (5 * variance) ** 0.5)) / 4
    assert np.mean(rates) == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize(("modulation", "dimensions"), [("bpsk", 2), ("qpsk", 1)])
def test_ml_and_its_likelihoods_match_brute_force(modulation, dimensions):
    problem = mimo.random_transmission(2, 3, modulation, 0.5, seed=4).problem
    strings = np.array(list(itertools.product([0, 1], repeat=problem.n_wires)))
    signs = 1 - 2 * strings
    symbols = signs if modulation == "bpsk" else (signs[:, ::2] + 1j * signs[:, 1::2]) / 2**0.5
    costs = np.array([np.linalg.norm(problem.received - problem.channel @ x) ** 2 for x in symbols])
    result = mimo.detect(problem, "ml")
    np.testing.assert_array_equal(result.bits, strings[costs.argmin()])
    assert result.residual == pytest.approx(costs.min())
    np.testing.assert_allclose(
        result.llrs,
        [(costs[bit == 1].min() - costs[bit == 0].min()) / (0.5 * dimensions) for bit in strings.T],
    )


def test_a_tie_is_broken_for_one_whole_string():
    assert mimo.detect(mimo.Problem([[1.0, 1.0]], [0.0]), "ml").residual == 0


def test_mmse_matches_the_textbook_formula():
    problem = mimo.random_transmission(3, 4, "qpsk", 0.3, seed=1).problem
    h = problem.channel
    equaliser = np.linalg.solve(h.conj().T @ h + 0.3 * np.eye(4), h.conj().T)
    scaled = 2 * 2**0.5 * (equaliser @ problem.received) / (1 - np.diag(equaliser @ h).real)
    np.testing.assert_allclose(mimo.detect(problem, "mmse").llrs, np.c_[scaled.real, scaled.imag].ravel())


@pytest.mark.parametrize(
    ("detector", "options"),
    [
        ("ml", {}),
        ("zf", {}),
        ("mmse", {}),
        ("qaoa", {}),
        ("qaoa", {"stages": 3, "optimizer": qml.GradientDescentOptimizer(0.02), "steps": 3}),
    ],
)
def test_path_loss_changes_nothing(detector, options):
    near = mimo.random_transmission(3, 2, "qpsk", seed=2).problem
    far = mimo.Problem(1e-6 * near.channel, 1e-6 * near.received, "qpsk", 1e-12 * near.noise_variance)
    np.testing.assert_allclose(*(mimo.detect(p, detector, **options).llrs for p in (near, far)), rtol=1e-6)


def test_mitigation_restores_the_distribution_without_asking_ml(monkeypatch):
    monkeypatch.delitem(baselines.BASELINES, "ml")
    monkeypatch.delattr(baselines, "maximum_likelihood")
    noise, ideal = PROBLEM.gate_noise(10, 1.0), mimo.detect(PROBLEM).probabilities
    results = [
        mimo.detect(PROBLEM, noise=noise, mitigation=kind, **options)
        for kind, options in ((None, {}), ("vd", {}), ("filter", {"order": 3}))
    ]
    raw, *mitigated = (abs(result.probabilities - ideal).sum() for result in results)
    assert max(mitigated) < raw / 3
    assert all(int("".join(map(str, r.bits)), 2) == r.probabilities.argmax() for r in results)


@pytest.mark.parametrize(
    "optimizer", [qml.AdamOptimizer(0.03), qml.QNGOptimizer(0.01), qml.SPSAOptimizer(maxiter=10, a=0.05)]
)
def test_training_lowers_the_cost_and_its_angles_can_be_reused(optimizer):
    np.random.seed(0)
    options = {"noise": PROBLEM.gate_noise(2, 0.3), "mitigation": "filter"}
    seen = []
    result = mimo.detect(PROBLEM, stages=2, optimizer=optimizer, steps=10, on_step=seen.append, **options)
    assert list(result.history) == seen and len(seen) == 10 and seen[-1] < seen[0]
    again = mimo.detect(PROBLEM, params=result.params, **options)
    np.testing.assert_array_equal(again.probabilities, result.probabilities)
    assert getattr(optimizer, "accumulation", None) is None


@pytest.mark.parametrize("device", [None, "default.mixed"])
def test_shots_are_seeded(device):
    problem, sent, _ = mimo.random_transmission(3, 2, seed=3)
    options = {
        "noise": problem.gate_noise(4, 0.3),
        "mitigation": "filter",
        "shots": 2000,
        "stages": 4,
        "device": device,
    }
    first, same, other = (mimo.detect(problem, seed=seed, **options) for seed in (1, 1, 2))
    assert list(first.llrs) == list(same.llrs) != list(other.llrs)
    np.testing.assert_array_equal(first.symbols, sent)


@pytest.mark.parametrize(
    ("problem", "options", "error", "message"),
    [
        (mimo.Problem([[1, 2], [2, 4]], [1, 0]), {"detector": "zf"}, ValueError, "singular"),
        (mimo.Problem([[1]], [1]), {"detector": "mmse"}, ValueError, "noise variance"),
        (mimo.Problem(np.eye(30), np.ones(30)), {}, ValueError, "Too many users"),
        (PROBLEM, {"detector": "sphere"}, ValueError, "'mmse'"),
        (PROBLEM, {"detector": "ml", "stages": 3}, TypeError, "takes no options"),
        (PROBLEM, {"depth": 3}, TypeError, "stages"),
        (PROBLEM, {"order": 3}, ValueError, "need mitigation"),
        (PROBLEM, {"mitigation": "zne"}, ValueError, "'filter'"),
        (PROBLEM, {"params": np.ones(4)}, ValueError, r"\(2, stages\)"),
        (PROBLEM, {"optimizer": qml.RotosolveOptimizer()}, TypeError, "cannot train"),
        (PROBLEM, {"optimizer": qml.QNSPSAOptimizer(), "mitigation": "vd"}, TypeError, "bypass"),
    ],
)
def test_refusals(problem, options, error, message):
    with pytest.raises(error, match=message):
        mimo.detect(problem, **options)
