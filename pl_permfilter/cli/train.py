"""train one set of QAOA angles on many channels, for detect and ber"""

import argparse
from pathlib import Path
from typing import Any

from ..studies.detector_names import QAOA
from ..support.output import check_spares, check_writable
from .arguments import COUNT, add_seed, at_least, input_files, variances
from .link_flags import add_link, add_symbols, link_from, signal_options
from .reading import add_reading, reading_options
from .receiver_flags import add_receiver, receiver_from

# Each with the name of its class in PennyLane.
_OPTIMIZERS = {
    "adam": "AdamOptimizer",
    "adagrad": "AdagradOptimizer",
    "gradient-descent": "GradientDescentOptimizer",
    "momentum": "MomentumOptimizer",
    "nesterov": "NesterovMomentumOptimizer",
    "rmsprop": "RMSPropOptimizer",
    "qng": "QNGOptimizer",
    "spsa": "SPSAOptimizer",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, nargs="?", help="your own H and y, as for detect (default: random channels)")
    add("received_file", type=Path, nargs="?", help="the file with y, if it has its own")
    add("--output", type=Path, default="angles.json", metavar="FILE", help="default: %(default)s")
    add(
        "--detector",
        choices=[name for name in QAOA if name != "qaoa-best"],
        default="qaoa",
        help="whose cost to minimise; each qaoa-... has gate noise (default: %(default)s)",
    )
    add("--channels", type=COUNT, default=50, metavar="N", help="the most to train on (default: %(default)s)")
    add(
        "--snr",
        nargs="+",
        type=float,
        metavar="DB",
        help="of your file, or of the random channels in turn (default: 12)",
    )
    add("--noise-variance", type=variances, metavar="V", help="of your own file, as for detect")
    add("--optimizer", choices=_OPTIMIZERS, default="adam", help="default: %(default)s")
    add("--steps", type=COUNT, default=100, help="default: %(default)s")
    add("--step-size", type=at_least(float, 0), default=0.01, metavar="SIZE", help="default: %(default)s")
    add_symbols(parser)
    add_link(parser)
    add_receiver(parser, decides=False)
    add_seed(parser)
    add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    from .. import mimo

    options = receiver_from(arguments, [arguments.detector]).options(arguments.detector, arguments.seed)
    problems = _problems(arguments)
    check_spares("--output", arguments.output, input_files(arguments))  # it may go on from its own output
    check_writable(arguments.output)
    optimizer = _optimizer(arguments)
    angles = mimo.train(problems, optimizer=optimizer, steps=arguments.steps, **options)
    angles.save(arguments.output)
    first, last = angles.history[[0, -1]]
    print(f"The mean cost on {len(problems)} channels went from {first:.4g} to {last:.4g}.")
    print(f"Saved {arguments.output}. Give it to detect or ber with --angles.")


def _problems(arguments: argparse.Namespace) -> list:
    from .. import mimo

    if arguments.file is None:
        if arguments.noise_variance is not None:
            raise ValueError("--noise-variance is for your own file. For random channels, give --snr.")
        return link_from(arguments).training_problems(arguments.snr or [12], arguments.channels)
    snr, *others = arguments.snr or [None]
    if others or (snr is not None and arguments.noise_variance is not None):
        raise ValueError("Your own file has one noise level. Give one --snr, or --noise-variance.")
    signal = signal_options(arguments, snr)
    options = signal | reading_options(arguments, signal)
    problems = mimo.load_problems(arguments.file, arguments.received_file, **options)
    count = min(arguments.channels, len(problems))
    return [problems[index * len(problems) // count] for index in range(count)]


def _optimizer(arguments: argparse.Namespace) -> Any:
    import numpy as np
    import pennylane as qml

    if arguments.optimizer != "spsa":
        return getattr(qml, _OPTIMIZERS[arguments.optimizer])(arguments.step_size)
    np.random.seed(arguments.seed % 2**32)  # SPSA draws from NumPy's global generator
    return qml.SPSAOptimizer(maxiter=arguments.steps, a=arguments.step_size, c=0.05)
