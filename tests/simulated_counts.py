"""Counts with a known noiseless distribution, drawn with NumPy alone."""

import numpy as np

from pl_permfilter.analysis.distribution.data import BatchCounts
from pl_permfilter.readout.counts import Counts


def misread(bits, up, down, rng):
    """Count ``bits`` after reading each 0 as 1 with the chance ``up``, and each 1 as 0 with ``down``."""
    return Counts.from_shots(bits ^ (rng.random(bits.shape) < np.where(bits, down, up)))


def ghz_shots(width, error, scale, shots, rng):
    """Follow the X errors of a chain of CNOTs, each run ``scale`` times with depolarizing noise."""
    bits = np.zeros((shots, width), np.uint8)
    bits[:, 0] = rng.integers(2, size=shots)
    for wire in range(width - 1):
        for _ in range(scale):
            bits[:, wire + 1] ^= bits[:, wire]
            (hit,) = np.nonzero(rng.random(shots) < error * 16 / 15)
            bits[hit, wire : wire + 2] ^= rng.integers(2, size=(len(hit), 2), dtype=np.uint8)
    return bits


def mixed_shots(probabilities, error, scale, shots, rng):
    """Draw from ``probabilities``, mixed with the uniform distribution at the rate ``error``."""
    kept = np.exp(-error * scale)
    outcomes = rng.choice(len(probabilities), shots, p=kept * probabilities + (1 - kept) / len(probabilities))
    width = len(probabilities).bit_length() - 1
    return (outcomes[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)


def batch_of(draw, shots_by_scale, misreading, calibration_shots, rng):
    """Make a batch with twirled readout, where ``draw(scale, shots, rng)`` gives the true bits."""
    by_scale = {
        scale: misread(draw(scale, shots, rng), misreading, misreading, rng)
        for scale, shots in shots_by_scale.items()
    }
    zeros = np.zeros((calibration_shots, next(iter(by_scale.values())).width), np.uint8)
    calibration = [(zeros[0], misread(zeros, misreading, misreading, rng))] if calibration_shots else []
    return BatchCounts(by_scale=by_scale, calibration=calibration, is_readout_twirled=True)


def distance(shares, probabilities):
    """Return the total variation between a mapping by string and an array in binary order."""
    return 1 - sum(min(share, probabilities[int(string, 2)]) for string, share in shares.items())
