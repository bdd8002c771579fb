"""HDF5, as written by h5py, by MATLAB (version 7.3) and by Octave. The last two reverse the axes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .stored import check_unpacked
from .variables import NOT_NUMBERS, Node, Unread, Unusable, Variables, cell_array, matlab_object, unread_array

_PANDAS = Unusable("is a pandas table. Save it with to_csv, or its to_numpy() with numpy.savez")


@contextmanager
def open_hdf5(path: Path) -> Iterator[Variables]:
    with h5py.File(path, "r", locking=False) as file, path.open("rb") as raw:
        yield _members(file, raw.read(6) == b"MATLAB", (file,))


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _members(group: h5py.Group, reverse: bool, parents: tuple) -> Variables:
    entries = {name: group.get(name) for name in group if not name.startswith("#")}  # MATLAB's own have #
    return {
        name: _node(entry, reverse, parents)
        for name, entry in entries.items()
        if isinstance(entry, h5py.Group | h5py.Dataset) and entry not in parents  # links may break, or loop
    }


def _node(entry: h5py.Group | h5py.Dataset, reverse: bool, parents: tuple) -> Node:
    attributes = set(entry.attrs)
    matlab_class = _text(entry.attrs["MATLAB_class"]) if "MATLAB_class" in attributes else None
    if matlab_class == "char" or attributes & {"MATLAB_empty", "OCTAVE_EMPTY_MATRIX"}:
        return NOT_NUMBERS
    if "MATLAB_object_decode" in attributes:
        return matlab_object(matlab_class or "")
    if "pandas_type" in attributes:
        return _PANDAS
    if "MATLAB_sparse" in attributes:
        return Unread(partial(_sparse, entry, entry.attrs["MATLAB_sparse"], "ir", "jc"))
    if "OCTAVE_NEW_FORMAT" in attributes:
        return _octave_node(entry, (*parents, entry))
    reverse = reverse or matlab_class is not None
    if isinstance(entry, h5py.Group):
        return Unread(partial(_members, entry, reverse, (*parents, entry)), may_have_fields=True)
    if h5py.check_ref_dtype(entry.dtype) is h5py.Reference:
        return Unread(partial(_cells, entry, reverse, (*parents, entry)), may_have_fields=True)
    if entry.shape is None:
        return NOT_NUMBERS
    for number in entry.filter_ids:
        if not h5py.h5z.filter_avail(number):
            return Unusable(f"is compressed with HDF5 plugin {number}. Save it with gzip, or uncompressed")
    return unread_array(partial(_read, entry, reverse), entry.shape, entry.dtype, entry.file.filename)


def _read(dataset: h5py.Dataset, reverse: bool) -> np.ndarray:
    check_unpacked(dataset.shape, False, dataset.file.filename)
    return np.asarray(dataset[()]).T if reverse else np.asarray(dataset[()])


def _cells(dataset: h5py.Dataset, reverse: bool, parents: tuple) -> Node:
    references = _read(dataset, reverse)
    file = dataset.file
    entries = [file[reference] if reference else dataset for reference in references.flat]
    nodes = [NOT_NUMBERS if entry in parents else _node(entry, reverse, parents) for entry in entries]
    return cell_array(nodes, references.shape)


def _sparse(group: h5py.Group, n_rows: int, rows: str, column_starts: str) -> Node:
    from scipy.sparse import csc_array

    starts = _read(group[column_starts], False).ravel()
    shape = int(n_rows), len(starts) - 1
    if "data" not in group:  # all zeros
        return csc_array(shape)
    values, places = (_read(group[name], False).ravel()[: int(starts[-1])] for name in ("data", rows))
    values = values["real"] + 1j * values["imag"] if values.dtype.names else values
    matrix = csc_array((values, places, starts), shape)
    matrix.check_format()
    return matrix


def _octave_node(group: h5py.Group, parents: tuple) -> Node:
    kind = _text(group["type"][()])
    value = group["value"]
    if "sparse" in kind:
        return Unread(partial(_sparse, value, value["nr"][()], "ridx", "cidx"))
    if kind == "cell":

        def read_cells() -> np.ndarray:
            members = _members(value, True, parents)  # _0, _1, ..., padded to one length
            cells = [members[name] for name in sorted(members.keys() - {"dims"})]
            return cell_array(cells, value["dims"][()]).T

        return Unread(read_cells, may_have_fields=True)
    return _node(value, True, parents) if kind.endswith(("matrix", "scalar", "struct")) else NOT_NUMBERS
