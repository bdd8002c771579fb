"""Noisy, filtered 4×4 detections through the command ber, on one worker and on two.

The job takes about a minute on one. Processor time shows what the second worker costs in start-up.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a few noiseless trials, to see that it runs")
QUICK = parser.parse_args().quick
detector = "qaoa" if QUICK else "qaoa-filter"
command = [sys.executable, "-m", "pl_permfilter", "ber", "--detectors", "ml", detector]
command += ["--snr", "13", "--stages", "10", "--stop-errors", "0"]


def run(trials, workers):
    """The seconds on the clock and on the processors, and the table."""
    with tempfile.TemporaryDirectory() as folder:
        start, before = time.perf_counter(), os.times()
        options = ["--trials", str(trials), "--workers", str(workers)]
        table = subprocess.run(command + options, cwd=folder, capture_output=True, check=True).stdout
        return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4]), table


def trials_in_a_minute():
    run(25, 1)  # compiles the simulator's kernels, if they are not cached
    short, long = (run(trials, 1)[1] for trials in (25, 525))
    return 50 * round((60 - short) / (long - short) * 10)


trials = 50 if QUICK else trials_in_a_minute()
runs = {workers: run(trials, workers) for workers in (1, 2)}
for workers, (seconds, busy, _) in runs.items():
    print(f"{trials} detections, --workers {workers}: {seconds:.1f} s, and {busy:.1f} s of processor time")
print(f"Two workers are {runs[1][0] / runs[2][0]:.2f}× as fast as one.")
if runs[1][2] != runs[2][2]:
    raise SystemExit("The error rates depend on the number of workers.")
