"""Read an OFDM grid from a MATLAB file, and get soft bits for a channel decoder."""

import numpy as np
from scipy.io import savemat

from pl_permfilter import mimo

NOISE_VARIANCE = 0.2

# Stand in for a measurement: 4 antennas, 4 users of QPSK and 600 subcarriers, with the batch last.
rng = np.random.default_rng(0)
sent_bits = rng.integers(2, size=(600, 4, 2))
symbols = (1 - 2 * sent_bits) @ [1, 1j] / np.sqrt(2)
h = rng.normal(size=(4, 4, 600, 2)) @ [1, 1j] / np.sqrt(8)
noise = rng.normal(size=(4, 600, 2)) @ [1, 1j] * np.sqrt(NOISE_VARIANCE / 2)
savemat("grid.mat", {"H": h, "y": np.einsum("auf,fu->af", h, symbols) + noise})

channels, received = mimo.load_arrays("grid.mat", modulation="qpsk", batch_axis="last")
sent_bits = sent_bits.reshape(600, 8)
print("detector  bit error rate  information per bit")
for detector in ("zf", "mmse", "ml", "map"):
    result = mimo.detect_batch(channels, received, detector, modulation="qpsk", noise_variance=NOISE_VARIANCE)
    signed_llrs = result.llrs * (1 - 2 * sent_bits)  # an LLR is positive for a bit of 0
    information = 1 - np.mean(np.logaddexp(0, -signed_llrs)) / np.log(2)
    print(f"{detector:8}{np.mean(result.bits != sent_bits):16.4f}{information:21.3f}")
