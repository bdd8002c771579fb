"""Saving a batch of detections as .npz or .mat."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...support.output import check_writable, writing
from ..detection import Detection

FORMAT = "pl-permfilter detections"
VERSION = 1


def check_destination(path: Path, inputs: list[Path]) -> None:
    """Fail now, not after the work is done, if the results cannot be saved there."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise ValueError(f"Results cannot be saved as {path}. Name a .npz or .mat file.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{path} is an input, and the results would replace it. Name another file.")
    check_writable(path)


def arrays_of(result: Detection) -> dict[str, Any]:
    """By name. Those of the guess from the starting state, if there is one, begin with ``guess_``."""
    arrays = {name: getattr(result, name) for name in ("symbols", "bits", "llrs", "residual")}
    if result.guess is not None:
        arrays |= {f"guess_{name}": value for name, value in arrays_of(result.guess).items()}
    return {name: value for name, value in arrays.items() if value is not None}


def save_results(path: Path, result: Detection, description: dict[str, str]) -> None:
    """An older file of that name is replaced only once the new one is whole."""
    variables: dict[str, Any] = {"format": FORMAT, "version": VERSION} | description | arrays_of(result)
    target = path.resolve()
    draft = (
        target.with_name(f".{target.name}.{os.getpid()}")
        if not target.exists() or target.is_file()
        else target
    )
    try:
        with writing(path):
            with draft.open("wb") as file:
                if path.suffix.lower() == ".npz":
                    np.savez(file, **variables)
                else:
                    from scipy.io import savemat

                    # MATLAB's integers do not mix with other types, and saturate in sums.
                    bits = {
                        name: value.astype(float)
                        for name, value in variables.items()
                        if name.endswith("bits")
                    }
                    savemat(file, variables | bits, oned_as="column")
            draft.replace(target)
    finally:
        if draft != target:
            draft.unlink(missing_ok=True)
