"""Labels are never data: finding the columns that index a table."""

import re
from collections.abc import Collection, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from .stored import Numbering

_NUMBER = r"(?:[ _.]?(?:index|idx|id|no|nr|num|number|#))?\.?"
_ANTENNA = re.compile(rf"(?:(?:rx[ _]?)?ant(?:enna|enne)?|rx|receiver|row){_NUMBER}", re.IGNORECASE)
_USER = re.compile(rf"(?:user|ue|tx(?:[ _]?ant(?:enna)?)?|stream|layer|col(?:umn)?){_NUMBER}", re.IGNORECASE)
_SUBCARRIER = re.compile(rf"(?:sub[-_ ]?carrier|carrier|sc|tone|bin){_NUMBER}", re.IGNORECASE)
_INDEX = re.compile(
    r"unnamed: ?\d+|level_\d+|(?:index|idx|ind|id|no|nr|num|number|#|[ijkmn]|sample|snapshot|problem|trial"
    rf"|run|frame|slot|symbol|packet|batch|\w+[ _](?:index|idx|id)){_NUMBER}",
    re.IGNORECASE,
)
_COORDINATE = re.compile(
    r"(?:t|time|timestamp|date|f|freq|frequency)(?:[ _]*[(\[]?[mukng]?(?:s|hz)[)\]]?)?", re.I
)


class Headings(NamedTuple):
    """A name for each column. A comment or a title ``may_be_prose`` that has as many words by chance."""

    names: list[str]
    may_be_prose: bool


def is_label_heading(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_INDEX, _ANTENNA, _USER, _SUBCARRIER, _COORDINATE))


def plain_heading(name: str) -> str:
    """Return one name for all the usual ways to head an axis, such as "antenna" for "rx"."""
    roles = {"antenna": _ANTENNA, "user": _USER, "subcarrier": _SUBCARRIER}
    name = "" if name.lower().startswith("unnamed") else name.lower()
    return next((role for role, pattern in roles.items() if pattern.fullmatch(name)), name)


def is_whole(values: np.ndarray) -> bool:
    return all(np.array_equal(part, part.real.round()) for part in (values.flat[:100], values))


def counts_up(values: np.ndarray) -> bool:
    """Return whether values rise by 1: from 0 or 1, or from anywhere for too long to be an accident."""
    starts_well = values[0] in (0, 1) or (len(values) > 3 and is_whole(values[:1]))
    return bool(starts_well and all((np.diff(part) == 1).all() for part in (values[:3], values)))


def nearest_names(headings: Sequence[Headings]) -> list[str]:
    """Return the names in the line that is nearest to the data and surely a header."""
    return next((names for names, may_be_prose in headings if not may_be_prose), [])


def _is_label(name: str, values: np.ndarray, is_doubtful: bool) -> bool:
    """Return whether a column holds labels, by its heading and its values.

    The heading alone is not enough: a column headed rx may be the signal itself.
    """
    if not is_label_heading(name):
        return False
    if not is_doubtful and len(name) > 1:
        return bool(_COORDINATE.fullmatch(name)) or is_whole(values)
    if _COORDINATE.fullmatch(name):
        return len(values) > 1 and bool((np.diff(values.real) > 0).all())
    if not is_whole(values):
        return False
    distinct = np.unique(values)
    return len(distinct) > 1 and counts_up(distinct)


def headed_labels(table: np.ndarray, headings: Sequence[Headings], exempt: Collection[int]) -> dict[int, str]:
    """Return the heading of each column of labels. An index may also have none, where the others have one."""
    labels = {}
    names = nearest_names(headings)
    for column, name in enumerate(names):
        if name or (column and not is_whole(table[:, column])):
            break
        labels[column] = ""
    is_doubtful = not names
    if is_doubtful and headings and not all(map(is_label_heading, headings[0].names)):
        names = list(takewhile(is_label_heading, headings[0].names))
    for column, name in enumerate(names):
        if column not in exempt and _is_label(name, table[:, column], is_doubtful):
            labels[column] = name
    return labels if len(labels) < table.shape[1] else {}


def find_numbering(table: np.ndarray, first_cells: Sequence[str], has_header: bool) -> tuple[Numbering, ...]:
    """Return the first row and the first column, if they count.

    ``first_cells`` are as the file writes them.
    """
    found = []
    for axis, values, cells in ((0, table[0], first_cells), (1, table[:, 0], first_cells[:1])):
        if table.shape[axis] > 1 and counts_up(values):
            start = int(values[0].real)
            length = len(values)
            is_telling = length > 2 or (length == 2 and (has_header or (axis == 0 and start == 0)))
            conspicuous = is_telling and all(map(str.isdigit, cells)) and not is_whole(table)
            found.append(Numbering(axis, start, length, conspicuous))
    return tuple(found)
