"""The flags that describe what is sent and over what: the symbols, the channels and their noise."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .arguments import COUNT, variances

if TYPE_CHECKING:
    from ..studies.link import Link


def add_symbols(parser: argparse.ArgumentParser) -> None:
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
        help="your own points on a grid, in the order of their labels: a file, or a list such as "
        "--constellation=-3,-1,3,1",
    )


def add_link(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the random channels").add_argument
    add("--antennas", type=COUNT, default=4, help="default: %(default)s")
    add("--users", type=COUNT, default=4, help="default: %(default)s")
    add("--channel", choices=("real", "complex"), help="default: real for real symbols, otherwise complex")
    add(
        "--correlation", type=float, default=0.0, metavar="R", help="of neighbours, at both ends (default: 0)"
    )
    add(
        "--antenna-noise",
        type=variances,
        metavar="V,V,...",
        help="each antenna's relative noise variance; the SNR refers to their mean (default: all equal)",
    )


def link_from(arguments: argparse.Namespace) -> "Link":
    """Return the link that the flags of :func:`add_link` and :func:`add_symbols` describe."""
    from ..mimo.modulation import find_modulation
    from ..studies.link import Link

    noise = arguments.antenna_noise
    custom = constellation_from(arguments)
    if noise is not None and (
        not isinstance(noise, list) or len(noise) != arguments.antennas or not all(noise)
    ):
        raise ValueError(f"--antenna-noise needs {arguments.antennas} numbers above 0, one for each antenna.")
    modulation = find_modulation(arguments.modulation, custom)
    points = [[point.real, point.imag] for point in modulation.constellation.tolist()]
    return Link(
        antennas=arguments.antennas,
        users=arguments.users,
        modulation=modulation.name,
        constellation=None if custom is None else points,
        channel=arguments.channel or ("complex" if modulation.points.imag.any() else "real"),
        correlation=arguments.correlation,
        antenna_noise=noise,
        seed=arguments.seed,
    )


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


def signal_options(arguments: argparse.Namespace, snr: float | None) -> dict[str, Any]:
    """Return the modulation, the constellation and the noise variance, as keywords for ``pf.mimo``."""
    from ..mimo import snr_to_variance
    from ..mimo.modulation import find_modulation

    points = constellation_from(arguments)
    variance = arguments.noise_variance
    if snr is not None:
        variance = find_modulation(arguments.modulation, points).energy * snr_to_variance(snr)
    return {"modulation": arguments.modulation, "constellation": points, "noise_variance": variance}


def constellation_from(arguments: argparse.Namespace) -> Any:
    """Return the points that ``--constellation`` lists, or that the file which it names holds."""
    text = arguments.constellation
    if text is None:
        return None
    try:
        return [complex(point.replace("i", "j").replace(" ", "")) for point in text.split(",")]
    except ValueError:
        from ..mimo.files import read_vector

        return read_vector(Path(text), "constellation")
