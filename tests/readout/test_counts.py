"""Counts against a Counter of strings."""

from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pl_permfilter.readout.counts import Counts


@given(st.sampled_from([1, 3, 8, 9, 64, 65, 100]), st.integers(1, 60), st.integers(0, 99))
def test_counts_are_sorted_and_survive_a_dictionary(width, shots, seed):
    bits = np.random.default_rng(seed).random((shots, width)) < 1.5 / width
    expected = Counter("".join("01"[int(bit)] for bit in row) for row in bits)
    counts = Counts.from_shots(bits)
    assert list(counts.as_dict().items()) == sorted(expected.items())
    assert Counts.from_dict(expected).as_dict() == expected
    assert Counts.pooled([counts, counts]).as_dict() == expected + expected


def test_a_table_is_in_binary_order():
    counts = Counts.from_table(np.array([1, 0, 3, 0]))
    assert counts.as_dict() == {"00": 1, "10": 3}
    assert counts.frequencies().tolist() == [0.25, 0, 0.75, 0]
