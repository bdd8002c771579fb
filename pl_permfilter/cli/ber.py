"""measure bit error rates against SNR"""

import argparse
from pathlib import Path

from .arguments import COUNT, DETECTOR_HELP, DETECTORS, add_receiver, add_seed, add_workers, at_least


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--detectors",
        nargs="+",
        choices=DETECTORS,
        default=["ml", "mmse", "qaoa"],
        metavar="NAME",
        help=f"any of {', '.join(DETECTORS)}; {DETECTOR_HELP} (default: ml mmse qaoa)",
    )
    add("--snr", nargs="+", type=float, default=[0, 4, 8, 12, 16], metavar="DB", help="default: 0 4 8 12 16")
    add("--antennas", type=COUNT, default=4, help="default: %(default)s")
    add("--users", type=COUNT, default=4, help="default: %(default)s")
    add("--channel", choices=("real", "complex"), help="default: real for BPSK, otherwise complex")
    add(
        "--correlation", type=float, default=0.0, metavar="R", help="of neighbours, at both ends (default: 0)"
    )
    add("--trials", type=COUNT, default=1000, help="the most at each SNR (default: %(default)s)")
    add(
        "--stop-errors",
        type=at_least(int, 0),
        default=100,
        metavar="N",
        help="leave an SNR once every detector has N bit errors; 0 never does (default: %(default)s)",
    )
    add(
        "--results",
        type=Path,
        default="ber.jsonl",
        help="stores the run, and resumes it (default: %(default)s)",
    )
    add("--plot", type=Path, default="ber.png", help="default: %(default)s")
    add_receiver(parser)
    add_seed(parser)
    add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..studies import ber, plotting
    from ..studies.tables import format_table

    plotting.check_writable(arguments.plot)
    link = ber.Link(
        antennas=arguments.antennas,
        users=arguments.users,
        modulation=arguments.modulation,
        channel=arguments.channel or ("real" if arguments.modulation == "bpsk" else "complex"),
        correlation=arguments.correlation,
        seed=arguments.seed,
    )
    rates = ber.measure(
        link,
        ber.from_settings(ber.Receiver, vars(arguments)),
        arguments.detectors,
        arguments.snr,
        trials=arguments.trials,
        enough_errors=arguments.stop_errors,
        path=arguments.results,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
    )
    print(format_table([rate._asdict() for rate in rates]))
    ber.plot_rates(rates, link, arguments.plot)
    print(f"low and high bound a 95% interval. Saved {arguments.plot} and {arguments.results}")
