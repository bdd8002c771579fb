"""From counts to a distribution, on noise whose noiseless distribution is known."""

from functools import partial, reduce
from itertools import product

import numpy as np
import pytest
from simulated_counts import batch_of, distance, ghz_shots, mixed_shots

import pl_permfilter as pf
from pl_permfilter.analysis.distribution.data import BatchCounts
from pl_permfilter.analysis.distribution.result import distribution_of
from pl_permfilter.analysis.distribution.weighing import nearest_distribution
from pl_permfilter.readout.counts import Counts

TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5,
    "Z": np.eye(2),
}


def mitigated(batch):
    width = next(iter(batch.by_scale.values())).width
    return distribution_of([batch], {wire: wire for wire in range(width)})


def random_distribution(width, seed):
    return np.random.default_rng(seed).dirichlet(np.ones(2**width))


@pytest.mark.parametrize("width", [30, 100])
def test_a_wide_ghz_state_gets_its_weight_back(width):
    draw = partial(ghz_shots, width, 0.3 / width)
    rng = np.random.default_rng(0)
    results = [mitigated(batch_of(draw, {1: 6600, 3: 2500}, 0.45 / width, 900, rng)) for _ in range(5)]
    right = ["0" * width, "1" * width]
    for result in results:
        assert sum(map(result.raw.__getitem__, right)) < 0.55 and sum(map(result.__getitem__, right)) > 0.93
    low, high = np.transpose([result.interval[string] for result in results for string in right])
    assert np.sum((low < 0.5) & (high > 0.5)) >= 8 and np.max(high - low) < 0.15


@pytest.mark.parametrize("scales", [(1, 3), (1, 1.5, 2), (1.2, 2.6), (1, 2, 3, 5, 41)])
def test_any_scales_lead_to_zero_noise(scales):
    exact = random_distribution(3, 1)
    draw = partial(mixed_shots, exact, 0.4)
    result = mitigated(batch_of(draw, dict.fromkeys(scales, 100_000), 0.02, 10_000, np.random.default_rng(1)))
    assert distance(result, exact) < 0.12 * distance(result.raw, exact)


def test_rare_strings_are_corrected_less():
    """With under one shot for each string, undoing the noise in full would add more error than it removes."""
    exact = random_distribution(12, 2)
    draw = partial(mixed_shots, exact, 0.3)
    result = mitigated(batch_of(draw, {1: 6000, 3: 3000}, 0.02, 500, np.random.default_rng(2)))
    assert distance(result, exact) < 1.03 * distance(result.raw, exact)


def test_the_error_bars_match_the_spread_of_repeats_and_the_intervals_hold():
    exact = np.array([0.5, 0.02, 0.0, 0.08, 0.0, 0.25, 0.15, 0.0])
    draw = partial(mixed_shots, exact, 0.4)
    rng = np.random.default_rng(3)
    results = [mitigated(batch_of(draw, {1: 2600, 3: 1000}, 0.02, 400, rng)) for _ in range(100)]
    for string in ("000", "101", "110"):
        spread = np.std([result[string] for result in results])
        assert np.mean([result.stderr[string] for result in results]) == pytest.approx(spread, rel=0.3)
        low, high = np.transpose([result.interval[string] for result in results])
        assert np.mean((low < exact[int(string, 2)]) & (exact[int(string, 2)] < high)) >= 0.9


def test_strings_seen_once_are_left_alone_with_a_warning():
    def draw(scale, shots, rng):
        return rng.integers(2, size=(shots, 40), dtype=np.uint8)

    with pytest.warns(pf.MitigationWarning, match="Only expectation values can be mitigated"):
        result = mitigated(batch_of(draw, {1: 500, 3: 200}, 0.02, 100, np.random.default_rng(4)))
    assert dict(result) == pytest.approx(dict(result.raw))


def test_a_signal_that_is_gone_at_the_higher_scale_bounds_nothing():
    draw = partial(mixed_shots, random_distribution(4, 5), 2.0)
    with pytest.warns(pf.MitigationWarning, match="size of the gate errors is unknown"):
        result = mitigated(batch_of(draw, {1: 3000, 3: 1000}, 0.0, 0, np.random.default_rng(5)))
    assert result.interval["0000"] == (0, 1)


@pytest.mark.parametrize("columns", [(0, 1, 2), (2, 0)])
def test_all_bases_give_the_diagonal_of_the_dominant_eigenvector(columns):
    rng = np.random.default_rng(6)
    vector = rng.normal(size=8) + 1j * rng.normal(size=8)
    vector /= np.linalg.norm(vector)
    state = 0.6 * np.outer(vector, vector.conj()) + 0.4 * np.eye(8) / 8
    confusion = reduce(np.kron, [np.array([[0.99, 0.06], [0.01, 0.94]])] * 3)

    def read(probabilities, shots):
        return Counts.from_table(rng.multinomial(shots, confusion @ probabilities))

    by_basis = {}
    for basis in product("XYZ", repeat=3):
        rotation = reduce(np.kron, [TO_Z[letter] for letter in basis])
        by_basis["".join(basis)] = read(np.diag(rotation @ state @ rotation.conj().T).real, 10_000)
    calibration = [(np.full(3, bit), read(np.eye(8)[-bit], 20_000)) for bit in (0, 1)]
    batch = BatchCounts(by_scale={1: by_basis["ZZZ"]}, calibration=calibration, by_basis=by_basis)
    result = distribution_of([batch], {column: column for column in columns})
    exact = np.einsum(abs(vector.reshape(2, 2, 2)) ** 2, [0, 1, 2], list(columns)).ravel()
    assert distance(result, exact) < 0.15 * distance(result.raw, exact)


def test_the_nearest_distribution_lowers_all_values_alike():
    assert nearest_distribution(np.array([0.7, 0.5, 0.05, -0.25])) == pytest.approx([0.6, 0.4, 0, 0])
    assert nearest_distribution(np.array([0.6, 0.2, 0.0])) == pytest.approx([0.75, 0.25, 0])


@pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning", "error::RuntimeWarning")
@pytest.mark.slow
def test_any_counts_give_a_distribution():
    rng = np.random.default_rng(7)
    for _ in range(300):
        width = rng.choice([1, 2, 3, 6, 70])

        def counts(width=width):
            bias = rng.choice([0, 0.02, 0.5, 1], width) * rng.integers(2)
            return Counts.from_shots(rng.random((rng.choice([1, 2, 5, 60, 500]), width)) < bias)

        scales = rng.choice([1, 1.01, 2, 3, 50], rng.integers(1, 4), replace=False)
        batch = BatchCounts(
            by_scale={scale: counts() for scale in scales},
            calibration=[(rng.integers(2, size=width) * index, counts()) for index in range(rng.integers(3))],
            is_readout_twirled=rng.random() < 0.5,
        )
        result = mitigated(batch)
        assert min(result.values()) > 0 and sum(result.values()) == pytest.approx(1)
        assert np.isfinite(list(result.stderr.values())).all()
        for string, (low, high) in (result.interval or {}).items():
            assert 0 <= low <= result[string] <= high <= 1
