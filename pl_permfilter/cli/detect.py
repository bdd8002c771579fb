"""detect the symbols in your own H and y"""

import argparse
import json
from pathlib import Path
from typing import Any

from .arguments import DETECTOR_HELP, DETECTORS, add_receiver, add_seed, at_least


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, help="a .npz or .mat file with H and y, or a .npy or CSV file with H"
    )
    parser.add_argument("received_file", type=Path, nargs="?", help="the file with y, if it has its own")
    parser.add_argument(
        "--detector", choices=DETECTORS, default="qaoa", help=f"{DETECTOR_HELP} (default: %(default)s)"
    )
    noise = parser.add_mutually_exclusive_group()
    noise.add_argument(
        "--noise-variance", type=at_least(float, 0), metavar="V", help="on one antenna; mmse needs it"
    )
    noise.add_argument("--snr", type=float, metavar="DB", help="stands for a variance of 10^(-DB/10)")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_receiver(parser)
    add_seed(parser)
    reading = parser.add_argument_group("reading the files")
    reading.add_argument("--channel-name", default="H", metavar="NAME", help="default: %(default)s")
    reading.add_argument("--received-name", default="y", metavar="NAME", help="default: %(default)s")
    reading.add_argument("--batch-axis", choices=("first", "last"), help="where the shapes allow both")
    reading.add_argument("--decimal", choices=("point", "comma"), help="where a CSV file allows both")


def _as_json(result: Any) -> dict[str, Any]:
    return {
        "symbols": [[float(symbol.real), float(symbol.imag)] for symbol in result.symbols],
        "bits": result.bits.tolist(),
        "llrs": None if result.llrs is None else result.llrs.tolist(),
        "residual": result.residual,
    }


def _as_rows(index: int, result: Any) -> list[dict[str, Any]]:
    users = len(result.symbols)
    rows = []
    for user, symbol in enumerate(result.symbols):
        bits = "".join(map(str, result.bits.reshape(users, -1)[user]))
        row = {"problem": index, "user": user, "symbol": f"{symbol:+.3g}", "bits": bits}
        if result.llrs is not None:
            row["LLRs"] = " ".join(f"{llr:+.2f}" for llr in result.llrs.reshape(users, -1)[user])
        rows.append(row | {"residual": result.residual})
    return rows


def run(arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    from .. import mimo
    from ..studies.ber import Receiver, from_settings
    from ..studies.tables import format_table

    snr = arguments.snr
    problems = mimo.load_problems(
        arguments.file,
        arguments.received_file,
        modulation=arguments.modulation,
        noise_variance=arguments.noise_variance if snr is None else mimo.snr_to_variance(snr),
        channel_name=arguments.channel_name,
        received_name=arguments.received_name,
        batch_axis=arguments.batch_axis,
        decimal=arguments.decimal,
    )
    receiver, results = from_settings(Receiver, vars(arguments)), []
    for index, problem in enumerate(tqdm(problems, delay=2, leave=False, disable=None, ncols=80)):
        try:
            results.append(receiver.detect(problem, arguments.detector, arguments.seed + index))
        except ValueError as error:
            raise ValueError(f"Problem {index}: {error}" if len(problems) > 1 else str(error)) from None
    if arguments.json:
        header = {"version": 1, "detector": arguments.detector, "modulation": arguments.modulation}
        print(json.dumps(header | {"results": list(map(_as_json, results))}))
    else:
        print(format_table([row for pair in enumerate(results) for row in _as_rows(*pair)]))
