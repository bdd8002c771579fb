"""The time and memory that the analysis of 100,000 shots on 100 wires takes, beside mthree's.

The counts are those of a GHZ state with 0.5% error a CNOT, and 0.5% or 1% misread bits. mthree needs the
extra `benchmarks`, and gets only the counts at scale 1 and the calibration.
"""

import time

import numpy as np

from benchmarks.bit_sampler import sample_counts
from benchmarks.harness import is_quick, peak_memory
from benchmarks.readout_rival import has_mthree, mthree_distribution
from pl_permfilter import Record

GATE_ERROR = 0.005
MISREAD = 0.01  # of a 1
rng = np.random.default_rng(1)


def counts_of(gates, n_wires, shots):
    return sample_counts(gates, n_wires, shots, rng, misread=MISREAD, depolarizing=GATE_ERROR)


def ghz_gates(n_wires, scale):
    return [("h", [0])] + [("cx", [wire, wire + 1]) for wire in range(n_wires - 1) for _ in range(scale)]


def report(name, correct, right_strings):
    start = time.process_time()
    result = correct()
    weight = sum(result.get(string, 0) for string in right_strings)
    seconds = time.process_time() - start
    print(
        f"{name:<14}{seconds:7.2f} s, {peak_memory()} so far; the right strings get {weight:.3f}", flush=True
    )


def main():
    n_wires, shots = (10, 2000) if is_quick(__doc__) else (100, 100_000)
    shots_by_scale = {1: round(0.65 * shots), 3: round(0.25 * shots)}
    rows = [
        {
            "basis": "Z" * n_wires,
            "scale": scale,
            "counts": counts_of(ghz_gates(n_wires, scale), n_wires, count),
        }
        for scale, count in shots_by_scale.items()
    ]
    checks = {
        "0" * n_wires: counts_of([], n_wires, shots // 20),
        "1" * n_wires: counts_of([("x", [wire]) for wire in range(n_wires)], n_wires, shots // 20),
    }
    calibration = [{"prepared": string, "counts": counts} for string, counts in checks.items()]

    def analyze():
        return Record.from_counts(rows, first_wire="left", calibration=calibration).analyze()

    report("pl_permfilter", analyze, checks)
    if has_mthree():
        mthree_distribution({"0": 1}, {"0": 1}, {"1": 1})  # so that its import is not timed
        report("mthree", lambda: mthree_distribution(rows[0]["counts"], *checks.values()), checks)


if __name__ == "__main__":
    main()
