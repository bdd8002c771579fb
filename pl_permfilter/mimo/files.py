"""Loading problems from users' files. Nothing is ever unpickled."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import check_choice
from .csv_files import read_tables
from .problem import Problem

_NUMPY_MARK, _ZIP_MARK, _MATLAB_MARK = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB"
_HDF5_MARK = b"\x89HDF"


def load_problems(
    path: str | os.PathLike,
    received_path: str | os.PathLike | None = None,
    *,
    modulation: str = "bpsk",
    noise_variance: float | None = None,
    channel_name: str = "H",
    received_name: str = "y",
    batch_axis: str | None = None,
    decimal: str | None = None,
) -> list[Problem]:
    """The problems in a file, or in a pair of files: one, or one for each entry of a batch.

    Args:
        path: A ``.npz`` or ``.mat`` file with H and y; or a ``.npy`` or CSV file with H.
        received_path: The file with y, if it has its own.
        modulation: With ``noise_variance``, as for :class:`Problem`.
        channel_name: With ``received_name``, the variables to read, in either case.
        batch_axis: ``"first"`` or ``"last"``, where the shapes allow both.
        decimal: ``"point"`` or ``"comma"``, where a CSV file allows both.
    """
    for name, value, choices in (
        ("batch_axis", batch_axis, ("first", "last")),
        ("decimal", decimal, ("point", "comma")),
    ):
        if value is not None:
            check_choice(name, value, choices)
    paths = [Path(path), Path(path if received_path is None else received_path)]
    readers = [_reader_for(own) for own in paths]
    if received_path is None and readers[0] in (None, _read_npy):
        raise ValueError(f"{path} holds one array. Give two files, H and then y.")
    tables = iter(read_tables([p for p, read in zip(paths, readers, strict=True) if not read], decimal))
    channel, received = (
        _numeric(own, name, read) if read else next(tables)
        for own, name, read in zip(paths, (channel_name, received_name), readers, strict=True)
    )
    pairs = _pairs(channel, received, batch_axis)
    problems = []
    for index, (h, y) in enumerate(pairs):
        try:
            problems.append(Problem(h, y, modulation, noise_variance))
        except ValueError as error:
            raise ValueError(f"Problem {index}: {error}" if len(pairs) > 1 else str(error)) from None
    return problems


def _reader_for(path: Path) -> Callable[[Path, str], Any] | None:
    """By what the file holds, whatever its name says. None stands for text."""
    with path.open("rb") as file:
        start = file.read(516)
    if start.startswith(_NUMPY_MARK):
        return _read_npy
    if start.startswith(_ZIP_MARK):
        if path.suffix.lower() in (".xlsx", ".ods"):
            raise ValueError(f"{path} is a spreadsheet. Save H and y from it as two CSV files.")
        return _read_npz
    if _HDF5_MARK in (start[:4], start[512:]):
        return _read_hdf5
    if path.suffix.lower() == ".mat" or (start.startswith(_MATLAB_MARK) and b"MAT-file" in start):
        return _read_mat
    if path.suffix.lower() in (".npy", ".npz"):
        raise ValueError(f"{path} is not a NumPy file. Write it with numpy.save or numpy.savez.")
    return None


class _NameError(ValueError):
    pass


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except _NameError as error:
        raise ValueError(f"{path} {error}") from None
    except Exception as error:  # the libraries raise many kinds of error on a damaged file
        if "pickle" in str(error):
            raise ValueError(
                f"{path} holds Python objects, which are never unpickled. Save plain numeric arrays."
            ) from None
        raise ValueError(f"{path} is damaged, or not of its format ({error}). Save it again.") from None


def _numeric(path: Path, name: str, read: Callable[[Path, str], Any]) -> np.ndarray:
    with _reading(path):
        array = read(path, name)
    array = array.toarray() if hasattr(array, "toarray") else array
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iufc" or not array.size:
        raise ValueError(f"{name} in {path} is empty, or not an array of numbers.")
    return array


def _pick(name: str, names: Collection[str]) -> str:
    matches = [name] if name in names else [own for own in names if own.lower() == name.lower()]
    if len(matches) != 1:
        raise _NameError(
            f"has no single variable named {name}; it has {', '.join(names) or 'none'}. Choose with "
            "--channel-name and --received-name (channel_name and received_name in Python)."
        )
    return matches[0]


def _read_npy(path: Path, _name: str) -> Any:
    return np.load(path, allow_pickle=False)


def _read_npz(path: Path, name: str) -> Any:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return archive[_pick(name, archive.files)]


def _read_mat(path: Path, name: str) -> Any:
    from scipy.io import loadmat, whosmat

    chosen = _pick(name, [entry[0] for entry in whosmat(path)])
    return loadmat(path, variable_names=[chosen])[chosen]


def _read_hdf5(path: Path, name: str) -> Any:
    """MATLAB 7.3 lists the axes in reverse, and a complex number as a pair of fields."""
    import h5py

    with h5py.File(path, "r") as file:
        entry = file[_pick(name, [own for own in file if not own.startswith("#")])]
        if not (file.userblock_size or "MATLAB_class" in entry.attrs):
            raise _NameError("is HDF5 but not MATLAB's, so the order of its axes is unknown. Use .npz.")
        is_text = entry.attrs.get("MATLAB_class") in (b"char", "char")
        if not isinstance(entry, h5py.Dataset) or is_text or entry.attrs.get("MATLAB_empty"):
            return None
        array = np.asarray(entry[()])
    return (array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array).T


def _pairs(channel: np.ndarray, received: np.ndarray, batch_axis: str | None) -> list[tuple]:
    """Each H with its y. A batch may be along the first axis, as in NumPy, or the last, as in MATLAB."""
    if channel.ndim < 2:
        channel = channel.reshape((1, -1) if received.size == 1 else (-1, 1))
    shapes = f"H has shape {channel.shape} and y has shape {received.shape}"
    if channel.ndim == 2 and received.size == len(channel) == max(received.shape, default=1):
        return [(channel, received)]
    if channel.ndim == 2 and len(channel) == 1 and channel.size == received.size and not batch_axis:
        raise ValueError(
            f"{shapes}: that is one user, or one antenna and a batch. Save H as a column for the "
            "former, or give --batch-axis for the latter."
        )

    options = {}
    for name, axis in (("first", 0), ("last", -1)):
        channels = np.moveaxis(channel, axis, 0) if channel.ndim == 3 else channel[None]
        if batch_axis not in (None, name) or channels.ndim != 3:
            continue
        antennas, lengths = channels.shape[1], [n for n in received.shape if n > 1]
        count = received.size // antennas
        layout = (count, antennas) if axis == 0 else (antennas, count)
        if lengths == [n for n in layout if n > 1] and (channel.ndim == 2 or len(channels) == count):
            signals = np.moveaxis(received.reshape(layout), axis, 0)
            options[name] = np.broadcast_to(channels, (count, *channels.shape[1:])), signals
    if not options:
        raise ValueError(
            f"Mismatched shapes: {shapes}. H must be (antennas, users) and y (antennas,), with any "
            "batch axis first in both or last in both."
        )
    first, *others = options.values()
    if others and not all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(first, others[0], strict=True)
    ):
        raise ValueError(
            f"{shapes}, so the batch could be along the first axis or the last. Say which with "
            '--batch-axis first or --batch-axis last (batch_axis="first" or "last" in Python).'
        )
    return list(zip(*first, strict=True))
