"""Loading H and y, as arrays or as problems."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..batch import split_batch
from ..problem import Problem
from .candidate import ChannelArrays
from .formats import naming_damage, reader_for
from .guesses import settle
from .matching import matched_by_labels
from .readings import ReadOptions
from .stored import FileError, Stored
from .tables import read_tables
from .variables import Unread, find_array

FilePath = str | os.PathLike


def load_problems(
    path: FilePath,
    received_path: FilePath | None = None,
    *,
    modulation: str = "bpsk",
    noise_variance: ArrayLike | None = None,
    constellation: ArrayLike | None = None,
    channel_name: str = "H",
    received_name: str = "y",
    batch_axis: str | None = None,
    decimal: str | None = None,
    numbering: str | None = None,
    channel_parts: str | None = None,
    received_parts: str | None = None,
    channel_axes: str | Sequence[str] | None = None,
    received_axes: str | Sequence[str] | None = None,
) -> list[Problem]:
    """Read the detection problems in a file, or in a pair of files.

    Args:
        path: A NumPy, MATLAB, Octave or HDF5 file with H and y; or any of those, or CSV, with H.
        received_path: The file with y, if it has its own.
        modulation: As for `Problem`. Where a file can be read in two ways, the way in which these
            symbols explain y is taken, with a warning.
        noise_variance: As for `detect_batch`.
        constellation: Your own points, as for `Problem`.
        channel_name: The variable that holds H, in either case. A field of a struct is `"s.H"`.
        received_name: The variable that holds y.
        batch_axis: `"first"` or `"last"`, where the shapes allow both.
        decimal: `"point"` or `"comma"`, where a CSV file allows both.
        numbering: `"labels"` or `"data"`, for a first row or column that counts, with no heading.
        channel_parts: How H holds real and imaginary parts that have no names: `"last-axis"`,
            `"first-axis"`, `"interleaved"`, `"blocks"`, `"interleaved-rows"`, `"row-blocks"`, or `"none"`
            if it is real.
        received_parts: How y holds them.
        channel_axes: A name for each axis of H, as in `"batch,user,antenna"`.
        received_axes: A name for each axis of y. By default they are those of H, without the users.

    Returns:
        A list with one problem, or one for each entry of a batch, with the last index changing fastest.
        Each takes about 350 bytes, so prefer `load_arrays` for a large batch.

    Raises:
        ValueError: If a file is damaged, too large or ambiguous, or if H and y disagree in their shapes
            or labels. The message names the remedy.
        OSError: If a file cannot be opened.

    Example:
        >>> np.savez("link.npz", H=np.eye(2), y=[0.9, -1.1])
        >>> pf.mimo.load_problems("link.npz")
        [<Problem: 2 antennas, 2 users, bpsk>]
    """
    options = ReadOptions(
        modulation=modulation, constellation=constellation, channel_name=channel_name,
        received_name=received_name, batch_axis=batch_axis, decimal=decimal, numbering=numbering,
        channel_parts=channel_parts, received_parts=received_parts, channel_axes=channel_axes,
        received_axes=received_axes,
    )  # fmt: skip
    problems = []
    for index, batch in read_batches(path, received_path, options).items():
        with naming_cell(index):
            problems += split_batch(*batch, modulation, noise_variance, constellation)
    return problems


def load_arrays(
    path: FilePath, received_path: FilePath | None = None, **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Read H and y from a file, or from a pair of files, as arrays for `detect_batch`.

    Args:
        path: A NumPy, MATLAB, Octave or HDF5 file with H and y; or any of those, or CSV, with H.
        received_path: The file with y, if it has its own.
        **options: The keywords of `load_problems`, without `noise_variance`.

    Returns:
        H, of shape (..., antennas, users), and y, of shape (..., antennas). If one H serves the whole
        batch, it comes without the leading axes.

    Raises:
        ValueError: As `load_problems` does, or if the cells of a cell array differ in shape.
        OSError: If a file cannot be opened.

    Example:
        >>> np.savez("grid.npz", H=np.ones((14, 48, 4, 2)), y=np.full((14, 48, 4), 2.0))
        >>> channels, received = pf.mimo.load_arrays("grid.npz")
        >>> pf.mimo.detect_batch(channels, received, noise_variance=0.1).bits.shape
        (14, 48, 2)
    """
    batches = read_batches(path, received_path, ReadOptions(**options))
    if () not in batches:
        raise ValueError(f"The cells in {path} differ in shape, so they make no array. Use load_problems.")
    return batches[()].channels, batches[()].received


def read_batches(
    path: FilePath, received_path: FilePath | None, options: ReadOptions
) -> dict[tuple[int, ...], ChannelArrays]:
    """Return a file's batches by index: (), or that of each cell if the cells differ in shape."""
    names = options.channel_name, options.received_name
    if received_path is None:
        h, y = _read_both(Path(path), names)
    else:
        h, y = _read_each([Path(path), Path(received_path)], names, options.decimal)
        h = matched_by_labels(h, y)
    if object not in (h.values.dtype, y.values.dtype):
        return {(): settle(h, y, options)}
    batches = {}
    for index, channel, received in _cell_by_cell(h, y):
        with naming_cell(index):
            batches[index] = settle(channel, received, options)
    return batches


def read_vector(path: FilePath, name: str) -> np.ndarray:
    """Return a file's only array, or else its variable ``name``. A row or a column comes as a vector."""
    (stored,) = _read_each([Path(path)], (name, name), None)
    return np.squeeze(stored.values)


@contextmanager
def naming_cell(index: tuple[int, ...]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if not index:
            raise
        raise ValueError(f"Cell {', '.join(map(str, index))}: {error}") from None


def _read_both(path: Path, names: Sequence[str]) -> list[Stored]:
    reader = reader_for(path)
    if reader:
        with naming_damage(path), reader(path) as variables:
            if not isinstance(variables.get(""), Unread):
                return [find_array(path, variables, name) for name in names]
    raise FileError(f"{path} holds one array. Give two files, H and then y.")


def _read_each(paths: Sequence[Path], names: Sequence[str], decimal: str | None) -> list[Stored]:
    tables = [path for path in paths if reader_for(path) is None]
    arrays = dict(zip(tables, read_tables(tables, decimal), strict=True))
    found = []
    for path, name, other_name in zip(paths, names, names[::-1], strict=False):
        reader = reader_for(path)
        if reader:
            with naming_damage(path), reader(path) as variables:
                arrays[path] = find_array(path, variables, name, any_name_but=other_name)
        found.append(arrays[path])
    return found


def _cell_by_cell(h: Stored, y: Stored) -> Iterator[tuple[tuple[int, ...], Stored, Stored]]:
    """Yield each cell's index, H and y. An H that is no cell array serves every cell of y."""
    shapes = {stored.values.shape[: stored.batch_axes] for stored in (h, y) if stored.batch_axes}
    if len(shapes) > 1 or not y.batch_axes:
        raise ValueError(
            f"Mismatched shapes: the cells of {h.source} and {y.source} differ in shape, so both must "
            "be cell arrays of one size, with a y for each H."
        )
    for index in np.ndindex(shapes.pop()):
        channel = Stored(h.values[index], h.source) if h.batch_axes else h
        yield index, channel, Stored(np.asarray(y.values[index]), y.source)
