"""train QAOA detection on a filtered cost, then evaluate the paper's 31-qubit case"""

import argparse
from pathlib import Path

from .arguments import add_seed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, default="demo.png", help="default: %(default)s")
    parser.add_argument("--quick", action="store_true", help="small problems and few steps")
    add_seed(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..studies.demo import QUICK, Sizes, run_demo

    run_demo(QUICK if arguments.quick else Sizes(), arguments.seed, arguments.plot)
