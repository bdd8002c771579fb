"""train on a filtered cost, evaluate the paper's 31-qubit case, and save and reuse a record"""

import argparse
from pathlib import Path

from .arguments import add_seed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, default="demo.png", help="the figure (default: %(default)s)")
    parser.add_argument(
        "--record", type=Path, help="the record's file (default: the figure's, ending in .json)"
    )
    parser.add_argument("--quick", action="store_true", help="small problems and few steps")
    add_seed(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..studies.demo import QUICK, Sizes, run_demo

    record = arguments.record or arguments.plot.with_suffix(".json")
    run_demo(QUICK if arguments.quick else Sizes(), arguments.seed, arguments.plot, record)
