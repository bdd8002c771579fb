"""The rates of decay of Pauli words, on data with known rates."""

import numpy as np
import pytest

from pl_permfilter.analysis.bias.decay import Decay

SCALES = np.array([1.0, 2.0, 3.0, 5.0])


def fit(noiseless, rates, error, seed=0):
    means = np.array(noiseless) * np.exp(-np.outer(SCALES, rates))
    means += np.random.default_rng(seed).normal(0, error, means.shape)
    return Decay.fit(SCALES, means, np.full(means.shape, error**2))


def test_strong_words_keep_their_own_rates():
    decay = fit([0.9, -1.0, 0.7], [0.05, 0.3, 0.6], error=1e-4)
    assert decay.rates == pytest.approx([0.05, 0.3, 0.6], abs=0.03)
    assert decay.noiseless == pytest.approx([0.9, -1.0, 0.7], abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_word_lost_in_noise_takes_the_common_rate_and_stays_uncertain(seed):
    decay = fit([0.9, -0.8, 0.8, 0.0], [0.3] * 4, error=0.01, seed=seed)
    assert decay.rates[3] == pytest.approx(0.3, abs=0.25)
    assert decay.rate_variances[3] > 20 * decay.rate_variances[0]
    assert decay.common_rate(np.ones(4)) == pytest.approx(0.3, abs=0.03)


def test_a_word_that_grows_with_the_noise_shows_as_a_drift():
    means = np.stack([0.2 + 0.05 * SCALES, 0.9 + 0 * SCALES], axis=1)
    decay = Decay.fit(SCALES, means, np.full(means.shape, 1e-8))
    assert decay.drifts == pytest.approx([0.05, 0], abs=0.005)
    assert decay.noiseless == pytest.approx([0.2, 0.9], abs=0.005)


def test_a_word_that_passes_through_zero_is_not_blown_up():
    means = np.array([[0.3], [0.001], [-0.02], [-0.25]])
    decay = Decay.fit(SCALES, means, np.full(means.shape, 1e-6))
    assert np.all(abs(np.exp(np.outer(SCALES, decay.rates)) * means) < 1.05)
