"""measure bit error rates against the SNR, the gate noise or the shots"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..studies.detector_names import DETECTORS, GUESS, NOISY
from ..support.output import check_spares
from .arguments import COUNT, DETECTOR_HELP, add_seed, add_workers, at_least, input_files
from .link_flags import add_link, add_symbols, link_from
from .receiver_flags import add_receiver, check_angles, receiver_from

if TYPE_CHECKING:
    from ..studies.ber import Varied


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--detectors",
        nargs="+",
        choices=DETECTORS,
        default=["ml", "mmse", "qaoa"],
        metavar="NAME",
        help=f"each {DETECTOR_HELP} (default: ml mmse qaoa)",
    )
    add("--snr", nargs="+", type=float, default=[0, 4, 8, 12, 16], metavar="DB", help="default: 0 4 8 12 16")
    add("--trials", type=COUNT, default=1000, help="the most at each point of a curve (default: %(default)s)")
    add(
        "--stop-errors",
        type=at_least(int, 0),
        default=100,
        metavar="N",
        help="leave a point once every detector has N bit errors; 0 never does (default: %(default)s)",
    )
    add("--soft", action="store_true", help="also report the information per bit in each detector's LLRs")
    add(
        "--results",
        type=Path,
        default="ber.jsonl",
        help="stores the run, to resume it or to add SNRs, trials or detectors (default: %(default)s)",
    )
    add("--plot", type=Path, default="ber.png", help="default: %(default)s")
    add_symbols(parser)
    add_link(parser)
    add_receiver(parser, sweeps=True)
    add_seed(parser)
    add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..studies import plotting
    from ..studies.ber import Study
    from ..studies.rate_plots import describe_conditions, plot_rates
    from ..studies.tables import format_table

    detectors = list(dict.fromkeys(arguments.detectors))
    link = link_from(arguments)
    receiver = receiver_from(arguments, detectors)
    varied = _varied(arguments)
    others = {"also --results": arguments.results, "also --angles": arguments.angles}
    check_spares("--plot", arguments.plot, input_files(arguments) | others)
    plotting.check_writable(arguments.plot)
    problem = link.transmission(0, 0).problem
    check_angles(arguments, detectors, problem.channel, problem.stack.modulation)

    study = Study(
        link, receiver, detectors, arguments.snr, varied=varied, soft=arguments.soft, path=arguments.results
    )
    rates = study.measure(
        trials=arguments.trials,
        enough_errors=arguments.stop_errors,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
    )

    print(format_table([rate.as_row() for rate in rates]))
    conditions = describe_conditions(study.settings.receiver, detectors, varied.name if varied else None)
    plot_rates(rates, [str(link), *conditions], arguments.plot)
    if GUESS in study.settings.curves:
        print(
            f"{GUESS} is the best of as many strings from the starting state, with no circuit. "
            "The detector local is a stronger rival."
        )
    if arguments.soft:
        print("information is per bit, from the LLRs; rescaled is the same with each multiplied by scale.")
    print(f"low and high bound a 95% interval. Saved {arguments.plot} and {arguments.results}")


def _varied(arguments: argparse.Namespace) -> "Varied | None":
    """Return the setting that has several values, if one has."""
    from ..studies.ber import Varied

    varies_noise = len(set(arguments.expected_errors)) > 1
    varies_shots = len(set(arguments.shot_budget or ())) > 1
    if varies_noise and varies_shots:
        raise ValueError(
            "A plot has one axis. Give several values of --expected-errors or of --shot-budget, not of both. "
            "One results file can hold both runs."
        )
    if varies_noise and not set(arguments.detectors) & set(NOISY):
        raise ValueError(f"--expected-errors is for the detectors {', '.join(NOISY)}. Choose one of them.")
    if varies_noise:
        return Varied("expected_errors", arguments.expected_errors)
    return Varied("shot_budget", arguments.shot_budget) if varies_shots else None
