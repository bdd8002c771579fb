"""MAT-files up to version 7. SciPy reads a variable; the list of them is read here.

SciPy's own list fails on a workspace with an object in it, such as a string or a table, and it does not
tell what a compressed variable unpacks to.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from .stored import check_bytes, check_unpacked
from .variables import Node, Unread, Variables, matlab_object

_FILE_HEADER = 128  # bytes
_VARIABLE_HEADER = 1024  # bytes, which are enough for the shape and the names
_COMPRESSED = 15  # a type of element
_COMPLEX_FLAG = 0x800
# Classes of array.
_CELL = 1
_STRUCT = 2
_OBJECT = 17


def _read(path: Path, name: str, shape: Sequence[int], is_complex: bool = False, size: int = 0) -> Node:
    from scipy.io import loadmat

    check_bytes(size, f"What {path} unpacks to")
    check_unpacked(shape, is_complex, path)
    with path.open("rb") as file:
        return loadmat(file, variable_names=[name])[name]


def _elements(data: bytes, order: str) -> Iterator[bytes]:
    """Yield the data of each element.

    An element has a tag with its type and size, and is padded to 8 bytes. Up to 4 bytes fit in the tag.
    """
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        start, size = (4, kind >> 16) if kind >> 16 else (8, size)
        yield data[start : start + size]
        data = data[(start + size + 7) // 8 * 8 :]


def _variable(path: Path, data: bytes, order: str) -> tuple[str, Node]:
    (size,) = struct.unpack_from(f"{order}I", data, 4)
    elements = _elements(data[8:], order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements))
    if flags & 0xFF == _OBJECT:
        name, _, class_name = (next(elements).decode("latin-1") for _ in range(3))
        return name, matlab_object(class_name)
    shape = np.frombuffer(next(elements), f"{order}i4").tolist()
    name = next(elements).decode("latin-1")
    read = partial(_read, path, name, shape, bool(flags & _COMPLEX_FLAG), size)
    return name, Unread(read, may_have_fields=flags & 0xFF in (_CELL, _STRUCT))


@contextmanager
def open_mat(path: Path) -> Iterator[Variables]:
    variables = {}
    with path.open("rb") as file:
        order = "<" if file.read(_FILE_HEADER).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag)
            start = file.tell()
            data = file.read(min(size, 4 * _VARIABLE_HEADER))
            unpack = zlib.decompressobj().decompress
            data = unpack(data, _VARIABLE_HEADER) if kind == _COMPRESSED else tag + data
            if file.seek(start + size) > path.stat().st_size:
                raise EOFError("it ends in the middle of a variable")
            name, node = _variable(path, data, order)
            if name:  # the one without a name holds the insides of the objects
                variables[name] = node
    yield variables


@contextmanager
def open_mat4(path: Path) -> Iterator[Variables]:
    from scipy.io import whosmat

    with path.open("rb") as file:
        listed = whosmat(file)
    yield {name: Unread(partial(_read, path, name, shape)) for name, shape, _ in listed}
