"""Octave's text format, which its ``save`` writes by default, even to a file named .mat.

A variable is a record: "# name:", then comments such as "# type:" and "# rows:", then its numbers.
The records of a cell array's cells, or of a struct's fields, follow its own.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from .stored import check_unpacked
from .text import read_blocks
from .variables import NOT_NUMBERS, Node, Unread, Variables, cell_array

RECORD_START = re.compile(r"^[#%] name: (?=.*\n[#%] type: )", re.MULTILINE)
_ATTRIBUTE = re.compile(r"\n[#%] (\w+): (.*)")
_DIMENSIONS = re.compile(r"\n[#%] ndims: .*\n(.*)")
_COMMENT = re.compile(r"\n[#%].*")


@contextmanager
def open_octave(path: Path) -> Iterator[Variables]:
    records = iter(RECORD_START.split("".join(read_blocks(path)))[1:])
    yield dict(_variable(path, record, records) for record in records)


def _variable(path: Path, record: str, following: Iterator[str]) -> tuple[str, Node]:
    name = record[: record.index("\n")].strip()
    attributes = dict(_ATTRIBUTE.findall(record))
    kind = attributes["type"].removeprefix("global ").strip()
    dimensions = _DIMENSIONS.search(record)
    if dimensions:
        shape = tuple(map(int, dimensions[1].split()))
    else:
        shape = tuple(int(attributes.get(axis, attributes.get("size", 1))) for axis in ("rows", "columns"))

    def children(count: int) -> list[tuple[str, Node]]:
        return [_variable(path, next(following), following) for _ in range(count)]

    if kind == "cell":
        return name, cell_array([node for _, node in children(math.prod(shape))], shape, order="F")
    if kind in ("scalar struct", "struct", "class", "function handle"):
        fields = dict(children(int(attributes.get("length", 0))))
        return name, fields if "struct" in kind else NOT_NUMBERS
    if kind == "lazy_index":
        return name, children(1)[0][1]
    if kind.endswith(("matrix", "scalar", "range")):
        return name, Unread(partial(_array, path, record, kind, shape))
    return name, NOT_NUMBERS


def _array(path: Path, record: str, kind: str, shape: tuple[int, ...]) -> Node:
    is_complex = "complex" in kind
    check_unpacked(shape, is_complex, path)
    body, by_columns = _DIMENSIONS.subn("", record[record.index("\n") :])
    body = _COMMENT.sub("", body).translate(str.maketrans("(,)", "   ")).replace("NA", "NaN").strip()
    numbers = np.fromstring(body, sep=" ")
    if "range" in kind:
        first, last, step = numbers[:3]
        count = math.floor((last - first) / (step or math.inf) + 1e-9) + 1
        check_unpacked([count], False, path)
        return first + step * np.arange(count)[None]
    if "sparse" in kind:
        entries = numbers.reshape(-1, 4 if is_complex else 3)
        matrix = np.zeros(shape, complex if is_complex else float)
        matrix[*(entries[:, :2].T.astype(int) - 1)] = entries[:, 2:] @ ([1, 1j] if is_complex else [1])
        return matrix
    if "permutation" in kind:
        rows = np.eye(shape[0])[numbers.astype(int) - 1]
        return rows.T if "orient: c" in record else rows
    values = numbers.view(complex) if is_complex else numbers
    if "diagonal" in kind:
        matrix = np.zeros(shape, values.dtype)
        np.fill_diagonal(matrix, values.reshape(min(shape)))
        return matrix
    return values.reshape(shape, order="F" if by_columns else "C")
