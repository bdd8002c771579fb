"""redraw the numerical results of the paper"""

import argparse
from pathlib import Path

from .arguments import COUNT, add_seed, add_workers

FIGURES = (
    "response", "spectrum", "metric-depth", "metric-noise", "ratio-bandwidth", "fixed-errors",
    "mud-depth", "mud-noise", "bounds",
)  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--figure",
        nargs="+",
        choices=FIGURES,
        default=FIGURES,
        metavar="NAME",
        help=f"any of {', '.join(FIGURES)} (default: all)",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--instances", type=COUNT, default=100, help="random circuits to average (default: %(default)s)"
    )
    size.add_argument("--quick", action="store_const", const=1, dest="instances", help="one instance")
    add("--qubits", type=COUNT, default=10, help="default: %(default)s")
    add(
        "--output",
        type=Path,
        default="paper-results",
        metavar="FOLDER",
        help="for figures, tables and the results that a run resumes from (default: %(default)s)",
    )
    add_seed(parser)
    add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..studies.paper.reproduce import reproduce

    names = ("qubits", "instances", "seed", "workers", "scheduler")
    options = {name: getattr(arguments, name) for name in names}
    for path in reproduce(arguments.figure, arguments.output, **options):
        print(f"Saved {path} and {path.with_suffix('.csv').name}")
