"""Detect the symbols of a MIMO link by QAOA on noisy gates, at equal shots, beside classical detectors."""

import numpy as np

from pl_permfilter import mimo

STAGES = 4
SHOTS = 200
TRIALS = 40

errors = {}
for trial in range(TRIALS):
    # Three users send QPSK to three correlated antennas. For your own data, use mimo.Problem(H, y, ...).
    problem, _, bits = mimo.random_transmission(
        3, 3, "qpsk", mimo.snr_to_variance(14), receive_correlation=0.7, transmit_correlation=0.7, seed=trial
    )
    noise = problem.gate_noise(STAGES, expected_errors=0.5, kind="damping")
    circuit = {"stages": STAGES, "noise": noise, "shot_budget": SHOTS, "seed": trial}
    results = {
        "MMSE": mimo.detect(problem, "mmse"),
        "QAOA, most likely string": mimo.detect(problem, **circuit),
        "QAOA, best of the shots": mimo.detect(problem, decision="best", **circuit),
        "maximum likelihood": mimo.detect(problem, "ml"),
    }
    for name, result in results.items():
        errors[name] = errors.get(name, 0) + np.sum(result.bits != bits)

print(f"Wrong bits among {TRIALS * len(bits)}, with {SHOTS} shots for each detection:")
for name, count in errors.items():
    print(f"  {name:26}{count:4}")
