"""Finding an array by name among a file's variables, structs and cell arrays.

A reader gives a dict of nodes. A node is an array of numbers; a sparse matrix; a struct, as a dict or
a structured array; a cell array, as an array of nodes; :class:`Unread`; or :class:`Unusable`.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .parts import join, names_of_imaginary_part, pairs_by_stem
from .stored import FileError, Stored, check_bytes, check_unpacked

Node = Any
Variables = dict[str, Node]

_MOST_LISTED = 20


class Unread:
    """A node that is read only when it is wanted, since a workspace may hold much else."""

    def __init__(self, read: Callable[[], Node], may_have_fields: bool = False) -> None:
        self.read = cache(read)
        self.may_have_fields = may_have_fields


class Unusable(NamedTuple):
    """What a variable is instead of numbers, and what to do about it."""

    reason: str


NOT_NUMBERS = Unusable("is empty, or not an array of numbers")


def matlab_object(class_name: str) -> Unusable:
    return Unusable(
        f"is a MATLAB {class_name} object, which only MATLAB can open. Convert it with double, "
        "table2array or the like, and save that"
    )


def unread_array(read: Callable[[], Node], shape: Sequence[int], dtype: np.dtype, path: Path | str) -> Node:
    """Return a node that reads an array when it is wanted, or a node for each of its fields."""

    def checked() -> Node:
        doubles = 2 if dtype.kind == "c" else max(dtype.itemsize // 8, 1)
        check_unpacked((*shape, doubles), False, path)
        return read()

    def field(name: str) -> Node:
        return unread_array(lambda: whole.read()[name], shape, dtype[name].base, path)

    whole = Unread(checked)
    return {name: field(name) for name in dtype.names} if dtype.names else whole


def cell_array(nodes: Sequence[Node], shape: Sequence[int], order: Any = "C") -> np.ndarray:
    return np.fromiter(nodes, object, len(nodes)).reshape(shape, order=order)


def _is_cell_array(node: Node) -> bool:
    return isinstance(node, np.ndarray) and node.dtype == object and node.size > 0


def _fields(node: Node) -> Variables:
    """Return a node's fields. A field of a cell array of structs is the cell array of that field."""
    if isinstance(node, Unread):
        with suppress(FileError):  # what is too large to read does not bar the rest
            return _fields(node.read()) if node.may_have_fields else {}
    if isinstance(node, np.ndarray) and node.dtype.names:
        return {name: node[name] for name in node.dtype.names}
    if _is_cell_array(node) and _fields(node.flat[0]):
        members = [_fields(cell) for cell in node.flat]
        common = [name for name in members[0] if all(name in member for member in members)]
        return {name: cell_array([member[name] for member in members], node.shape) for name in common}
    return node if isinstance(node, dict) else {}


def _flattened(variables: Variables) -> Variables:
    """Return the variables and every field of them, under a name such as s.H."""
    flat = {}
    for name, node in variables.items():
        flat[name] = node
        flat |= {f"{name}.{field}": inner for field, inner in _flattened(_fields(node)).items()}
    return flat


def _with_joined_parts(variables: Variables) -> Variables:
    """Return the variables, with an H added where there are H_re and H_im."""
    names = list(variables)
    nodes = list(variables.values())
    pairs = pairs_by_stem(names)
    return {stem: {"real": nodes[real], "imag": nodes[imag]} for real, imag, stem in pairs} | variables


def _matches(name: str, names: Collection[str]) -> list[str]:
    """Return the names that equal ``name``, or else do in another case, or else are such a field."""
    tests: list[Callable[[str], bool]] = [
        lambda other: other == name,
        lambda other: other.lower() == name.lower(),
        lambda other: other.endswith(f".{name}"),
        lambda other: other.lower().endswith(f".{name.lower()}"),
    ]
    for test in tests:
        found = list(filter(test, names))
        if found:
            return found
    return []


def find_array(path: Path, variables: Variables, name: str, any_name_but: str | None = None) -> Stored:
    """Return the variable ``name``.

    With ``any_name_but``, a file's only array will do, unless it has that name.
    """
    wanted = name.strip("/").replace("/", ".")
    known = _with_joined_parts(variables)
    matches = _matches(wanted, known)
    if not matches:
        flat = _flattened(variables)
        known = _with_joined_parts(flat)
        arrays = [other for other, node in flat.items() if not _fields(node)]
        matches = _matches(wanted, known)
        if not matches and any_name_but is not None and not _matches(any_name_but, known):
            only = arrays if len(arrays) == 1 else [pair.stem for pair in pairs_by_stem(arrays)]
            matches = only if len(arrays) <= 2 else []
    if len(matches) != 1:
        listed = matches or arrays
        for node in map(known.get, listed):
            if isinstance(node, Unread) and node.may_have_fields:
                node.read()  # it may hold the variable, so say that it is too large
        if len(listed) == 1 and isinstance(known[listed[0]], Unusable):  # it may have H inside
            raise FileError(f"{_source(listed[0], path)} {known[listed[0]].reason}.")
        raise FileError(
            f"{path} has no single variable named {name}; it has {_listed(listed)}. Choose with "
            "--channel-name and --received-name (channel_name and received_name in Python)."
        )
    (match,) = matches
    stored = _array(known[match], _source(match, path))
    for other in known:
        if other.lower() in names_of_imaginary_part(match) and not np.iscomplexobj(stored.values):
            return _array({"real": known[match], "imag": known[other]}, stored.source)
    return stored


def _source(name: str, path: Path) -> str:
    return f"{name} in {path}" if name else str(path)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (", ..." if names[_MOST_LISTED:] else "") or "none"


def _array(node: Node, source: str) -> Stored:
    if isinstance(node, Unread):
        return _array(node.read(), source)
    if _is_cell_array(node):
        return _stacked(node, source)
    fields = _fields(node)
    if fields:
        return _joined(fields, source)
    if hasattr(node, "toarray"):
        check_unpacked(node.shape, node.dtype.kind == "c", source)
        node = node.toarray()
    if not isinstance(node, np.ndarray) or node.dtype.kind not in "iufc" or not node.size:
        raise FileError(f"{source} {(node if isinstance(node, Unusable) else NOT_NUMBERS).reason}.")
    return Stored(node, source)


def _joined(fields: Variables, source: str) -> Stored:
    """Join a struct of a real and an imaginary part. Any other struct is refused."""
    pairs = pairs_by_stem(list(fields))
    if len(pairs) != 1 or len(fields) != 2:
        raise FileError(
            f"{source} is a struct or group with the fields {_listed(list(fields))}. Name one after a "
            "dot, with --channel-name or --received-name (channel_name or received_name in Python)."
        )
    real, imaginary = (_array(list(fields.values())[place], source) for place in pairs[0][:2])
    if real.values.shape != imaginary.values.shape or object in (real.values.dtype, imaginary.values.dtype):
        raise FileError(f"The real and imaginary parts of {source} differ in shape. Save them as one array.")
    check_unpacked(real.values.shape, True, source)
    return real._replace(values=join(real.values, imaginary.values))


def _stacked(cells: np.ndarray, source: str) -> Stored:
    if cells.size == 1:
        return _array(cells.flat[0], source)
    shape = np.squeeze(cells).shape
    arrays = []
    size = 0
    for place, cell in enumerate(cells.flat):
        stored = _array(cell, f"Cell {place} (from 0) of {source}")
        size += stored.values.nbytes
        check_bytes(size, source)
        arrays.append(stored.values)
    if len({array.shape for array in arrays}) > 1:
        return Stored(cell_array(arrays, shape), source, len(shape))
    return Stored(np.reshape(arrays, shape + arrays[0].shape), source, len(shape) + stored.batch_axes)
