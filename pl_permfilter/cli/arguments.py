"""Argument types, and the options that several commands share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..studies.receiver import Receiver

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


def variances(text: str) -> float | list[float]:
    values = list(map(at_least(float, 0), text.split(",")))
    if len(values) == 2 and values[0] == 0 < values[1]:
        raise argparse.ArgumentTypeError(f"needs a decimal point, not a comma, got {text!r}")
    return values if len(values) > 1 else values[0]


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=at_least(int, 0), default=0, help="default: %(default)s")


def add_receiver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--modulation",
        type=lambda text: text.lower().replace("-", ""),
        choices=("bpsk", "qpsk", "16qam", "64qam"),
        default="bpsk",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--constellation",
        metavar="POINTS",
        help="your own points on a grid, in the order of their labels: a text or .npy file, or a list "
        "such as --constellation=-3,-1,3,1",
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


def receiver_from(arguments: argparse.Namespace) -> "Receiver":
    """The receiver that the options of :func:`add_receiver` describe."""
    from ..studies.receiver import Receiver

    names = ("stages", "expected_errors", "order", "shots")
    return Receiver(**{name: getattr(arguments, name) for name in names})


def add_noise_variance(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--noise-variance",
        type=variances,
        metavar="V",
        help="on one antenna, or a list such as 0.1,0.2 with one for each; mmse needs it",
    )
    group.add_argument(
        "--snr", type=float, metavar="DB", help="stands for a variance of the symbols' energy × 10^(-DB/10)"
    )


def signal_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The modulation, the constellation and the noise variance, as keywords for ``pf.mimo``."""
    from ..mimo import snr_to_variance
    from ..mimo.modulation import find_modulation

    points, variance = constellation_from(arguments), arguments.noise_variance
    if arguments.snr is not None:
        variance = find_modulation(arguments.modulation, points).energy * snr_to_variance(arguments.snr)
    return {"modulation": arguments.modulation, "constellation": points, "noise_variance": variance}


def constellation_from(arguments: argparse.Namespace) -> Any:
    if (text := arguments.constellation) is None:
        return None
    try:
        return [complex(point.replace("i", "j").replace(" ", "")) for point in text.split(",")]
    except ValueError:
        import numpy as np

        return np.load(Path(text))


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    group.add_argument("--workers", type=COUNT, help="local processes (default: one for each core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to use instead")
