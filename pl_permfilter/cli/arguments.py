"""Types of arguments, and the small groups of flags that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from ..studies.detector_names import DETECTORS

DETECTOR_HELP = (
    f"one of {', '.join(DETECTORS)}; qaoa is noiseless, each qaoa-... has gate noise, and qaoa-best keeps "
    "the best of its shots"
)


def at_least(kind: type, minimum: float) -> Callable[[str], Any]:
    """Return a parser of finite numbers of this ``kind`` that are no less than ``minimum``."""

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


def variances(text: str) -> float | list[float]:
    """Parse one variance, or several with commas between them."""
    values = list(map(at_least(float, 0), text.split(",")))
    if len(values) == 2 and values[0] == 0 < values[1]:
        raise argparse.ArgumentTypeError(f"needs a decimal point, not a comma, got {text!r}")
    return values if len(values) > 1 else values[0]


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=at_least(int, 0), default=0, help="default: %(default)s")


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    group.add_argument("--workers", type=COUNT, help="local processes (default: one for each core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to use instead")


def input_files(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the files of channels and points that a command was given, each under what it is."""
    roles = {"file": "H", "received_file": "y", "constellation": "the constellation"}
    return {f"an input, with {role}": getattr(arguments, name, None) for name, role in roles.items()}
