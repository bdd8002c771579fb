"""The order-3 cost on 10 qubits with 3,260 gates, in this checkout and in others, such as an older commit.

Each checkout has a process of its own. They take turns, so a busy machine slows them alike.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.harness import agree

ROOT = Path(__file__).resolve().parents[2]


def start_worker(checkout, n_wires, stages):
    command = [sys.executable, ROOT / "benchmarks" / "checkout_worker.py", str(n_wires), str(stages)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def call(worker, checkout):
    """Return the value and the times of one call of the cost."""
    print(file=worker.stdin, flush=True)
    line = worker.stdout.readline()
    if not line:
        raise SystemExit(f"The cost could not be computed with {checkout}; its error is above.")
    reply = json.loads(line)
    if Path(reply["package"]).parents[1] != checkout:
        raise SystemExit(f"Python took the package from {reply['package']}, and not from {checkout}.")
    return reply


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("others", nargs="*", type=Path, help="folders that hold another pl_permfilter/")
parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
arguments = parser.parse_args()
checkouts = [ROOT, *(path.resolve() for path in arguments.others)]
for checkout in checkouts:
    if not (checkout / "pl_permfilter").is_dir():
        parser.error(
            f"{checkout} has no folder pl_permfilter. Make one with `git worktree add FOLDER COMMIT`."
        )
size = (3, 2) if arguments.quick else (10, 50)
n_calls = 1 if arguments.quick else 15

with ExitStack() as stack:
    workers = [stack.enter_context(start_worker(checkout, *size)) for checkout in checkouts]
    warm_up, *rounds = [list(map(call, workers, checkouts)) for _ in range(1 + n_calls)]

own_seconds = statistics.median(replies[0]["seconds"] for replies in rounds)
own_cpu_seconds = statistics.median(replies[0]["cpu_seconds"] for replies in rounds)
print(f"this checkout: {own_seconds:.3f} s, {own_cpu_seconds:.3f} s of CPU")
for number, checkout in enumerate(checkouts[1:], start=1):
    agree(warm_up[0]["value"], warm_up[number]["value"], 1e-9)
    seconds = statistics.median(replies[number]["seconds"] for replies in rounds)
    cpu_seconds = statistics.median(replies[number]["cpu_seconds"] for replies in rounds)
    print(
        f"{checkout}: {seconds:.3f} s, {cpu_seconds:.3f} s of CPU; this checkout takes "
        f"{own_seconds / seconds:.2f}× its time, and {own_cpu_seconds / cpu_seconds:.2f}× its CPU"
    )
