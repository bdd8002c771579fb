"""Exact a-posteriori LLRs, against a sum over every string."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from pl_permfilter import mimo

SIGNALS = [
    {"modulation": "bpsk"},
    {"modulation": "bpsk", "complex_valued": True},
    {"modulation": "qpsk"},
    {"modulation": "16qam"},
    {"constellation": [3, -3, 1, -1], "complex_valued": False},
]


def brute_force(problem):
    points = problem.constellation
    n_bits = len(points).bit_length() - 1
    strings = np.array(list(product(range(len(points)), repeat=problem.channel.shape[1])))
    misses = problem.received - points[strings] @ problem.channel.T
    power = problem.noise_variance * (1 if np.iscomplexobj(misses) else 2)
    log_likelihoods = -np.sum(abs(misses) ** 2 / power, axis=1)
    bits = (strings[..., None] >> np.arange(n_bits)[::-1] & 1).reshape(len(strings), -1)
    return np.array(
        [logsumexp(log_likelihoods[bit == 0]) - logsumexp(log_likelihoods[bit == 1]) for bit in bits.T]
    )


@given(
    st.sampled_from(SIGNALS),
    st.integers(1, 3),
    st.sampled_from([1e-6, 0.5, np.array([0.2, 3.0])]),
    st.integers(0, 99),
)
def test_the_llrs_are_exact_and_decide_the_bits(signal, users, variance, seed):
    problem = mimo.random_transmission(2, users, noise_variance=variance, seed=seed, **signal).problem
    result = mimo.detect(problem, "map")
    np.testing.assert_allclose(result.llrs, brute_force(problem), rtol=1e-6, atol=1e-7)
    np.testing.assert_array_equal(result.bits, result.llrs < 0)
    labels = result.bits.reshape(users, -1)
    np.testing.assert_allclose(
        result.symbols, problem.constellation[labels @ 2 ** np.arange(labels.shape[1])[::-1]]
    )


def test_a_batch_with_one_channel_and_a_variance_for_each_problem():
    rng = np.random.default_rng(0)
    channel = rng.normal(size=(3, 2))
    received = channel @ [1, -1] + rng.normal(size=(4, 3))
    variances = [0.5, 1, 2, 4]
    result = mimo.detect_batch(channel, received, "map", noise_variance=np.c_[variances])
    expected = [
        brute_force(mimo.Problem(channel, y, "bpsk", v)) for y, v in zip(received, variances, strict=True)
    ]
    np.testing.assert_allclose(result.llrs, expected)


@pytest.mark.parametrize("variance", [None, 0])
def test_it_needs_noise(variance):
    with pytest.raises(ValueError, match="noise variance above 0"):
        mimo.detect(mimo.Problem([[1.0]], [1.0], noise_variance=variance), "map")
