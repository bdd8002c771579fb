"""What every benchmark needs: its command line, timing, a check of the answers, and a table."""

import argparse
import resource
import statistics
import sys
import time
from pathlib import Path

import numpy as np


def parse(description, plot=None):
    """Parse the command line, which has `--quick`, and `--plot` if a default file is given."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    if plot:
        parser.add_argument("--plot", type=Path, default=plot, help="default: %(default)s")
    return parser.parse_args()


def is_quick(description):
    """Return whether the command line asks for `--quick`."""
    return parse(description).quick


def timed(function, repeats=5):
    """Return the median time of warm calls, and the last result."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def peak_memory():
    """Return the most memory that this process has held so far, as text."""
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"


def agree(ours, theirs, tolerance):
    if not np.allclose(ours, theirs, rtol=0, atol=tolerance):
        raise SystemExit(f"The answers differ by more than {tolerance:g}: {ours} and {theirs}")


def print_table(corner, columns, rows):
    """Print a table, in which `rows` maps a name to a number for each column."""
    print(f"{corner:<28}" + "".join(f"{column:>10}" for column in columns))
    for name, numbers in rows.items():
        print(f"{name:<28}" + "".join(f"{number:>10.3g}" for number in numbers))
    print()
