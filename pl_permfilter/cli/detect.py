"""detect the symbols in your own H and y"""

import argparse
import warnings
from pathlib import Path

from ..support.output import check_spares, check_writable
from .arguments import DETECTOR_HELP, DETECTORS, add_seed, input_files
from .link_flags import add_noise_variance, add_symbols, signal_options
from .reading import add_reading, reading_options
from .receiver_flags import add_receiver, check_angles, receiver_from


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        help="a NumPy, MATLAB, Octave or HDF5 file with H and y; or one of those, or CSV, with H",
    )
    add("received_file", type=Path, nargs="?", help="the file with y, if it has its own")
    add(
        "--detector",
        choices=DETECTORS,
        default="qaoa",
        metavar="NAME",
        help=f"{DETECTOR_HELP} (default: %(default)s)",
    )
    add_noise_variance(parser)
    add("--json", action="store_true", help="print JSON instead of a table")
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="save arrays to a .npz or .mat file instead of printing a table",
    )
    add_symbols(parser)
    add_receiver(parser)
    add_seed(parser)
    add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..mimo.files.load import naming_cell, read_batches
    from ..mimo.files.readings import ReadOptions
    from ..mimo.fit import MisfitWarning, warn_if_misfit
    from ..mimo.modulation import find_modulation
    from .detections import as_json, as_table, save_arrays

    signal = signal_options(arguments, arguments.snr)
    output = arguments.output
    receiver = receiver_from(arguments, [arguments.detector])
    modulation = find_modulation(signal["modulation"], signal["constellation"])
    if output:
        if output.suffix.lower() not in (".npz", ".mat"):
            raise ValueError(f"Results cannot be saved as {output}. Name a .npz or .mat file.")
        check_spares("--output", output, input_files(arguments) | {"also --angles": arguments.angles})
        check_writable(output)
    options = ReadOptions(**reading_options(arguments, signal))
    batches = read_batches(arguments.file, arguments.received_file, options)
    if output and () not in batches:
        raise ValueError(f"The cells in {arguments.file} differ in shape, so they make no array. Use --json.")

    results = {}
    seed = arguments.seed
    for index, batch in batches.items():
        check_angles(arguments, [arguments.detector], batch.channels, modulation)
        with naming_cell(index), warnings.catch_warnings():
            warnings.simplefilter("ignore", MisfitWarning)  # the full check follows
            results[index] = receiver.detect_batch(*batch, arguments.detector, seed, **signal)
        warn_if_misfit(*batch, modulation, signal["noise_variance"], results[index].residual)
        seed += batch.received[..., 0].size

    description = {"detector": arguments.detector, "modulation": modulation.name}
    if output:
        save_arrays(output, results[()], description)
    if arguments.json:
        print(as_json(results, description))
    elif output:
        count = seed - arguments.seed
        print(f"Saved the results of {count:,} problem{'s' * (count > 1)} to {output}")
    else:
        print(as_table(results))
