"""Labels are never data: finding a table's index columns, and what their headings say of the rest."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .parts import Pair, join, pairs_in_headings
from .rows import TableError
from .stored import Numbering

_NUMBER = r"(?:[ _.]?(?:index|idx|id|no|nr|num|number|#))?\.?"
_ANTENNA = re.compile(rf"(?:(?:rx[ _]?)?ant(?:enna|enne)?|rx|receiver|row){_NUMBER}", re.IGNORECASE)
_USER = re.compile(rf"(?:user|ue|tx(?:[ _]?ant(?:enna)?)?|stream|layer|col(?:umn)?){_NUMBER}", re.IGNORECASE)
_INDEX = re.compile(
    r"unnamed: ?\d+|level_\d+|(?:index|idx|ind|id|no|nr|num|number|#|[ijkmn]|sub[-_ ]?carrier|carrier|sc|tone"
    rf"|bin|sample|snapshot|problem|trial|run|frame|slot|symbol|packet|batch"
    rf"|\w+[ _](?:index|idx|id)){_NUMBER}",
    re.IGNORECASE,
)
_COORDINATE = re.compile(
    r"(?:t|time|timestamp|date|f|freq|frequency)(?:[ _]*[(\[]?[mukng]?(?:s|hz)[)\]]?)?", re.I
)
_POLAR = [
    re.compile(rf"(?<![a-z])({words})(?![a-z])", re.I)
    for words in ("abs|mag(nitude)?|amp(litude)?", "phase|angle|arg")
]


class Headings(NamedTuple):
    """A name for each column. Those ``in_comment`` may be prose that happens to have as many words."""

    names: list[str]
    in_comment: bool


def is_label_heading(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_INDEX, _ANTENNA, _USER, _COORDINATE))


def _is_whole(values: np.ndarray) -> bool:
    return all(np.array_equal(part, part.real.round()) for part in (values.flat[:100], values))


def _counts(values: np.ndarray) -> bool:
    """From 0 or 1, or from anywhere if it goes on for long enough to be no accident."""
    starts_well = values[0] in (0, 1) or (len(values) > 3 and _is_whole(values[:1]))
    return bool(starts_well and all((np.diff(part) == 1).all() for part in (values[:3], values)))


def _is_label(name: str, in_comment: bool, values: np.ndarray) -> bool:
    """The heading must fit the values too: a column headed rx may be the signal itself."""
    if not is_label_heading(name):
        return False
    if _COORDINATE.fullmatch(name):
        return not (in_comment or len(name) == 1) or bool((np.diff(values.real) > 0).all())
    return _is_whole(values) and (not (in_comment or len(name) == 1) or _counts(np.unique(values)))


def interpret(
    table: np.ndarray, headings: Sequence[Headings], row_names: Mapping[int, Sequence[str]]
) -> tuple[np.ndarray, int, set[int]]:
    """The data of a table, how many of its first axes are known to be a batch, and its label columns.

    ``row_names`` has the text of the columns whose cells are codes.
    """
    width = table.shape[1]
    pairs, names = max(
        ((pairs_in_headings(h.names), h.names) for h in headings),
        key=lambda found: len(found[0]),
        default=([], []),
    )
    if 2 * len(pairs) < width - 2 and all(len(name) == 1 for name in names):
        pairs = []  # the columns are headed A, B, ..., and so there is an I and a Q
    parts = {place for pair in pairs for place in pair[:2]}
    labels = dict.fromkeys(row_names, "")
    for line in reversed(headings):
        n_unnamed = 0 if line.in_comment else next(n for n, name in enumerate([*line.names, "."]) if name)
        for column, name in enumerate(line.names):
            if column < n_unnamed or (
                column not in parts and _is_label(name, line.in_comment, table[:, column])
            ):
                labels[column] = name
    if len(labels) == width:
        labels = dict.fromkeys(row_names, "")
    for column in sorted({*range(width)} - parts - labels.keys()) if pairs else ():
        if len(table) < 2 or not _counts(table[:, column]):
            raise TableError(
                f"it has real and imaginary columns, but {names[column]!r} has no partner. Delete that "
                "column, or head it index if it only labels the rows"
            )
        labels[column] = names[column]
    if not pairs:
        _refuse_polar(headings)

    columns = [column for column in range(width) if column not in labels]
    data = _joined(table, pairs) if pairs else table[:, columns] if labels else table
    for column, texts in row_names.items():
        if row_pairs := _row_pairs(table[:, column], texts):
            return _joined(data.T, row_pairs).T, 0, set(labels)
    return *_on_grid(data, [(labels[column], table[:, column]) for column in sorted(labels)]), set(labels)


def _joined(table: np.ndarray, pairs: Sequence[Pair]) -> np.ndarray:
    return join(table[:, [pair.real for pair in pairs]], table[:, [pair.imaginary for pair in pairs]])


def _row_pairs(codes: np.ndarray, texts: Sequence[str]) -> list[Pair]:
    pairs = pairs_in_headings([texts[int(code)] for code in codes.real]) if pairs_in_headings(texts) else []
    return pairs if 2 * len(pairs) == len(codes) else []


def _refuse_polar(headings: Sequence[Headings]) -> None:
    for names, _ in headings:
        if len(names) > 1 and all(
            2 * sum(map(bool, map(word.search, names))) >= len(names) - 1 for word in _POLAR
        ):
            raise TableError("its columns are magnitudes and phases. Save the real and imaginary parts")


def _on_grid(data: np.ndarray, labels: Sequence[tuple[str, np.ndarray]]) -> tuple[np.ndarray, int]:
    """Labels such as subcarrier and antenna become axes if every combination of them has one row."""
    if len(labels) < 2:
        return data, 0
    axes = []
    for name, values in labels:
        levels, codes = np.unique(values.real, return_inverse=True)
        if 1 < len(levels) < len(data):
            role = 2 if _USER.fullmatch(name) else 1 if _ANTENNA.fullmatch(name) else 0
            axes.append((role, len(levels), codes))
    if len(axes) < 2:
        return data, 0
    roles, shape, codes = zip(*sorted(axes, key=lambda axis: axis[0]), strict=True)
    if math.prod(shape) != len(data) or len(np.unique(places := np.ravel_multi_index(codes, shape))) < len(
        data
    ):
        return data, 0
    grid = data[places.argsort()].reshape(*shape, -1)
    return grid[..., 0] if data.shape[1] == 1 else grid, roles.index(1) if 1 in roles else 0


def find_numbering(table: np.ndarray, first_cells: Sequence[str], has_header: bool) -> tuple[Numbering, ...]:
    """The first row and the first column, if they count. ``first_cells`` are as the file writes them."""
    found = []
    for axis, values, cells in ((0, table[0], first_cells), (1, table[:, 0], first_cells[:1])):
        if table.shape[axis] > 1 and _counts(values):
            start, length = int(values[0].real), len(values)
            is_telling = length > 2 or (length == 2 and (has_header or (axis == 0 and start == 0)))
            conspicuous = is_telling and all(map(str.isdigit, cells)) and not _is_whole(table)
            found.append(Numbering(axis, start, length, conspicuous))
    return tuple(found)
