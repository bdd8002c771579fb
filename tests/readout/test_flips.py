from itertools import combinations

import numpy as np
import pytest

from pl_permfilter.readout.flips import flip_patterns


@pytest.mark.parametrize("n_runs", [2, 4, 8, 16])
def test_patterns_cancel_single_wires_triples_and_near_pairs(n_runs):
    signs = 1 - 2.0 * flip_patterns(n_runs, 12, np.random.default_rng(n_runs))
    near_pairs = [(a, b) for a, b in combinations(range(12), 2) if b - a < n_runs // 2]
    for wires in [*combinations(range(12), 1), *near_pairs, *combinations(range(12), 3)]:
        assert signs[:, wires].prod(axis=1).sum() == 0


def test_each_pattern_alone_is_random():
    rng = np.random.default_rng(0)
    assert len({flip_patterns(1, 3, rng).tobytes() for _ in range(100)}) == 8
