"""A thousand noisy, filtered 4×4 detections through the command line, on all cores and on one."""

import subprocess
import sys
import tempfile
import time

from _shared import is_quick

trials = 25 if is_quick(__doc__) else 1000
command = [sys.executable, "-m", "pl_permfilter", "ber", "--detectors", "ml", "qaoa-filter"]
command += ["--snr", "13", "--stages", "10", "--trials", str(trials), "--stop-errors", "0"]

outputs = []
for label, options in (("all cores", []), ("one core", ["--workers", "1"])):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        outputs.append(subprocess.run(command + options, cwd=folder, capture_output=True, check=True).stdout)
        print(f"{trials} detections, {label}: {time.perf_counter() - start:.1f} s")
if outputs[0] != outputs[1]:
    raise SystemExit("The error rates depend on the number of workers.")
