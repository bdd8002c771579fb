"""What the detect command prints or saves: a table, JSON, or arrays in a .npz or .mat file."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..mimo import Detection
from ..studies.tables import format_table
from ..support.output import replacing

FORMAT = "pl-permfilter detections"
VERSION = 1

Results = Mapping[tuple[int, ...], Detection]  # each batch, under the index that comes before its own


def _problems(result: Detection, prefix: tuple[int, ...]) -> Iterator[dict[str, Any]]:
    """Yield each problem's results in plain Python, with the last index changing fastest."""
    shape = np.shape(result.residual)
    count = int(np.prod(shape))
    symbols = result.symbols.reshape(count, -1)
    columns = {
        "symbols": np.stack([symbols.real, symbols.imag], axis=-1).tolist(),
        "bits": result.bits.reshape(count, -1).tolist(),
        "llrs": [None] * count if result.llrs is None else result.llrs.reshape(count, -1).tolist(),
        "residual": np.ravel(result.residual).tolist(),
        "index": [[*prefix, *index] for index in np.ndindex(shape)],
    }
    if result.guess is not None:
        columns["guess"] = list(_problems(result.guess, prefix))
    return (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))


def _all_problems(results: Results) -> list[dict[str, Any]]:
    return [problem for prefix, result in results.items() for problem in _problems(result, prefix)]


def as_json(results: Results, description: dict[str, str]) -> str:
    return json.dumps({"version": VERSION} | description | {"results": _all_problems(results)})


def as_table(results: Results) -> str:
    return format_table([row for problem in _all_problems(results) for row in _rows(problem)])


def _rows(problem: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield a row of the table for each user."""
    index = ",".join(map(str, problem["index"])) or "0"
    guess = problem.get("guess")
    n_bits = len(problem["bits"]) // len(problem["symbols"])
    is_complex = any(imaginary for _, imaginary in problem["symbols"])
    for user, parts in enumerate(problem["symbols"]):
        wires = slice(user * n_bits, (user + 1) * n_bits)
        symbol = complex(*parts) if is_complex else parts[0]
        bits = "".join(map(str, problem["bits"][wires]))
        row = {"problem": index, "user": user, "symbol": f"{symbol:+.3g}", "bits": bits}
        if problem["llrs"] is not None:
            row["LLRs"] = " ".join(f"{llr:+.2f}" for llr in problem["llrs"][wires])
        row["residual"] = problem["residual"]
        if guess:
            row |= {
                "guess-bits": "".join(map(str, guess["bits"][wires])),
                "guess-residual": guess["residual"],
            }
        yield row


def _arrays(result: Detection) -> dict[str, Any]:
    """Return the arrays by name. Those of the guess, if there is one, begin with ``guess_``."""
    arrays = {name: getattr(result, name) for name in ("symbols", "bits", "llrs", "residual")}
    if result.guess is not None:
        arrays |= {f"guess_{name}": value for name, value in _arrays(result.guess).items()}
    return {name: value for name, value in arrays.items() if value is not None}


def save_arrays(path: Path, result: Detection, description: dict[str, str]) -> None:
    variables: dict[str, Any] = {"format": FORMAT, "version": VERSION} | description | _arrays(result)
    with replacing(path) as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)
        else:
            from scipy.io import savemat

            # MATLAB's integers do not mix with other types, and saturate in sums.
            bits = {name: value.astype(float) for name, value in variables.items() if name.endswith("bits")}
            savemat(file, variables | bits, oned_as="column")
