"""Argument types, and the options that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import Any

DETECTORS = ("ml", "zf", "mmse", "qaoa", "qaoa-raw", "qaoa-vd", "qaoa-filter")
DETECTOR_HELP = "qaoa is noiseless; qaoa-raw, qaoa-vd and qaoa-filter have gate noise"


def at_least(kind: type, minimum: float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not minimum <= value < math.inf:
            wanted = "a whole number" if kind is int else "a number"
            raise argparse.ArgumentTypeError(f"needs {wanted} of at least {minimum:g}, got {text!r}")
        return value

    return parse


COUNT = at_least(int, 1)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=at_least(int, 0), default=0, help="default: %(default)s")


def add_receiver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--modulation",
        type=lambda text: text.lower().replace("-", ""),
        choices=("bpsk", "qpsk", "16qam"),
        default="bpsk",
        help="default: %(default)s",
    )
    group = parser.add_argument_group("QAOA")
    group.add_argument("--stages", type=COUNT, default=10, help="default: %(default)s")
    group.add_argument(
        "--expected-errors",
        type=at_least(float, 0),
        default=0.7,
        metavar="N",
        help="gate errors in one run of the ansatz (default: %(default)s)",
    )
    group.add_argument("--order", type=COUNT, default=3, help="of the mitigation (default: %(default)s)")
    group.add_argument("--shots", type=COUNT, help="for each circuit (default: exact results)")


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    group.add_argument("--workers", type=COUNT, help="local processes (default: one for each core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to use instead")
