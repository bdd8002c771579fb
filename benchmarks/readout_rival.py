"""Readout correction by mthree, which the extra `benchmarks` installs."""

from importlib.util import find_spec

import numpy as np


def has_mthree():
    return find_spec("mthree") is not None


def mthree_distribution(counts, zeros, ones):
    """Correct ``counts``, given those of the strings of all ``zeros`` and of all ``ones``."""
    import mthree

    up = _shares_of_ones(zeros)
    down = 1 - _shares_of_ones(ones)
    matrices = np.moveaxis([[1 - up, down], [up, 1 - down]], 2, 0).astype(np.float32)
    mitigation = mthree.M3Mitigation()
    mitigation.cals_from_matrices([matrix.copy() for matrix in matrices[::-1]])  # its qubit 0 is rightmost
    return dict(mitigation.apply_correction(counts, range(len(up))).nearest_probability_distribution())


def _shares_of_ones(counts):
    bits = np.array([list(string) for string in counts], np.uint8)
    return np.average(bits, axis=0, weights=list(counts.values()))
