"""The speed of this checkout beside that of others, such as an older commit.

The cases are the order-3 cost on 10 qubits with 3,260 gates, and an order-2 training step on 4 qubits.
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


def call(worker, checkout, case):
    """Return the result and the times of one call of a case."""
    print(case, file=worker.stdin, flush=True)
    line = worker.stdout.readline()
    if not line:
        raise SystemExit(f"The {case} failed with {checkout}; its error is above.")
    reply = json.loads(line)
    if Path(reply["package"]).parents[1] != checkout:
        raise SystemExit(f"Python took the package from {reply['package']}, and not from {checkout}.")
    return reply


def compare(workers, case, n_calls):
    """Print each checkout's median time. ``workers`` has a process for each, and this checkout's first."""
    replies = {checkout: [] for checkout in workers}
    for _ in range(1 + n_calls):
        for checkout, worker in workers.items():
            replies[checkout].append(call(worker, checkout, case))

    def median(checkout, clock):
        return statistics.median(reply[clock] for reply in replies[checkout][1:])

    print(f"{case}: {1e3 * median(ROOT, 'wall'):.1f} ms, {1e3 * median(ROOT, 'cpu'):.1f} ms of CPU")
    for other in list(workers)[1:]:
        agree(replies[ROOT][0]["result"], replies[other][0]["result"], 1e-9)
        wall_ratio = median(ROOT, "wall") / median(other, "wall")
        cpu_ratio = median(ROOT, "cpu") / median(other, "cpu")
        print(f"  {wall_ratio:.2f}× the time of {other}, and {cpu_ratio:.2f}× its CPU")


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

with ExitStack() as stack:
    workers = {checkout: stack.enter_context(start_worker(checkout, *size)) for checkout in checkouts}
    compare(workers, "training step", 1 if arguments.quick else 101)
    compare(workers, "order-3 cost", 1 if arguments.quick else 15)
