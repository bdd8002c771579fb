import itertools

import numpy as np
import pytest

from pl_permfilter import mimo

GRAY = np.array([-7, -5, -1, -3, 7, 5, 1, 3])
MATLAB_64QAM = (GRAY[:, None] - 1j * GRAY).ravel()  # qammod(0:63, 64)
CONSTELLATIONS = {
    "matlab": MATLAB_64QAM,
    "rounded": np.round(MATLAB_64QAM / 42**0.5, 5),
    "any labels": np.random.default_rng(0).permutation(MATLAB_64QAM),
    "hierarchical": (np.array([-5, -3, 5, 3])[:, None] + 1j * np.array([-5, -3, 5, 3])).ravel(),
    "rectangular": (np.array([-1, 1])[:, None] + 1j * np.array([-3, -1, 3, 1])).ravel(),
    "pam with an offset": np.array([0, 1, 3, 2]),
    "turned": np.exp(0.5j * np.pi * np.array([0, 1, 3, 2])),
}


def test_64qam_is_that_of_3gpp():
    s = 1 - 2 * np.array(list(itertools.product([0, 1], repeat=6))).T
    expected = s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))
    np.testing.assert_allclose(mimo.Problem([[1]], [1], "64-QAM").constellation, expected / 42**0.5)


@pytest.mark.parametrize("modulation", ["16qam", "64qam"])
def test_deciding_each_axis_apart_equals_trying_every_point(modulation):
    named = mimo.random_transmission(30, 30, modulation, seed=0).problem
    custom = mimo.Problem(
        named.channel, named.received, noise_variance=0.05, constellation=named.constellation
    )
    results = [mimo.detect(problem, "mmse") for problem in (named, custom)]
    np.testing.assert_array_equal(*(result.symbols for result in results))
    np.testing.assert_allclose(*(result.llrs for result in results))


@pytest.mark.parametrize("name", CONSTELLATIONS)
@pytest.mark.parametrize("detector", ["ml", "zf", "mmse", "qaoa"])
def test_each_point_gets_its_own_label(name, detector):
    points = CONSTELLATIONS[name]
    result = mimo.detect_batch(
        [[0.5j]], 0.5j * points[:, None], detector, constellation=points, noise_variance=1e-4
    )
    np.testing.assert_array_equal(result.symbols[:, 0], points)
    np.testing.assert_array_equal(result.bits, list(itertools.product([0, 1], repeat=result.bits.shape[1])))
    np.testing.assert_array_equal(result.bits, result.llrs < 0)


@pytest.mark.parametrize("name", CONSTELLATIONS)
def test_the_hamiltonian_has_the_weighted_residuals(name):
    points, variance = CONSTELLATIONS[name], np.array([0.1, 0.4])
    users = 1 if len(points) > 8 else 2
    problem = mimo.random_transmission(
        2, users, noise_variance=variance, constellation=points, seed=0
    ).problem
    misses = problem.received - np.array(list(itertools.product(points, repeat=users))) @ problem.channel.T
    costs = problem.hamiltonian.sparse_matrix(range(problem.n_wires)).diagonal().real
    np.testing.assert_allclose(np.sort(costs), np.sort(abs(misses) ** 2 @ [1.6, 0.4]), atol=1e-4)


def test_each_antenna_gets_its_own_noise():
    problem, symbols, _ = mimo.random_transmission(400, 1, "qpsk", np.tile([0.1, 2], 200), seed=0)
    powers = abs(problem.received - problem.channel @ symbols).reshape(-1, 2) ** 2
    np.testing.assert_allclose(powers.mean(axis=0), [0.1, 2], rtol=0.2)


@pytest.mark.parametrize(
    ("modulation", "points", "message"),
    [
        ("bpsk", [1, 2, 3], "2, 4, 8"),
        ("bpsk", np.eye(4), "vector"),
        ("bpsk", [1, 2, 3, 1], "twice"),
        ("bpsk", np.exp(0.25j * np.pi * np.arange(8)), "grid"),
        ("qpsk", MATLAB_64QAM, "64 points"),
        ("bpsk", [0, 1, 2, 5], "quadratic"),
    ],
)
def test_refusals(modulation, points, message):
    with pytest.raises(ValueError, match=message):
        mimo.detect(mimo.Problem([[1]], [1], modulation, constellation=points))
