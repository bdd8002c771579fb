"""Making an array from a table's columns: labels go or become axes, and parts are joined."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .labels import ANTENNA, USER, Headings, counts, headed_labels
from .parts import Pair, join, pairs_in_headings
from .rows import TableError

_MAGNITUDE = re.compile(r"(?<![a-z])(abs|mag(nitude)?|amp(litude)?)(?![a-z])", re.IGNORECASE)
_PHASE = re.compile(r"(?<![a-z])(phase|angle|arg)(?![a-z])", re.IGNORECASE)
_BATCH, _ANTENNAS, _USERS = range(3)  # what an axis stands for, in the order of H


class Data(NamedTuple):
    """The ``values``, how many of their first axes are known to be a batch, and the columns left out."""

    values: np.ndarray
    batch_axes: int
    labels: set[int]


def data_of(table: np.ndarray, headings: Sequence[Headings], row_names: Mapping[int, Sequence[str]]) -> Data:
    """``row_names`` has the text of the columns whose cells are codes."""
    pairs, names = _column_pairs(headings)
    parts = {place for pair in pairs for place in pair[:2]}
    for column in parts & row_names.keys():
        raise TableError(f"its column {names[column]!r} holds no numbers")
    labels = dict.fromkeys(row_names, "") | headed_labels(table, headings, exempt=parts)
    others = sorted({*range(table.shape[1])} - parts - labels.keys())
    if pairs:
        for column in others:
            if len(table) < 2 or not counts(table[:, column]):
                raise TableError(
                    f"it has real and imaginary columns, but {names[column]!r} has no partner. Delete "
                    "that column, or head it index if it only labels the rows"
                )
            labels[column] = names[column]
        values = _joined(table, pairs)
    elif not others:
        raise TableError("it holds no numbers")
    else:
        _refuse_polar(headings)
        values = table[:, others] if labels else table
    for column, texts in row_names.items():
        if row_pairs := _row_pairs(table[:, column], texts):
            return Data(_joined(values.T, row_pairs).T, 0, set(labels))
    values, batch_axes = _on_grid(values, [(labels[column], table[:, column]) for column in sorted(labels)])
    return Data(values, batch_axes, set(labels))


def _column_pairs(headings: Sequence[Headings]) -> tuple[list[Pair], list[str]]:
    """From the line that names the most. An empty heading is a merged cell, and repeats the one before."""
    best: tuple[list[Pair], list[str]] = [], []
    for written, _ in headings:
        names = written[:1]
        for name in written[1:]:
            names.append(name or names[-1])
        pairs = pairs_in_headings(names)
        is_alphabet = len(names) > 2 * len(pairs) + 2 and max(map(len, names)) == 1  # with an I and a Q
        if len(pairs) > len(best[0]) and not is_alphabet:
            best = pairs, names
    return best


def _row_pairs(codes: np.ndarray, texts: Sequence[str]) -> list[Pair]:
    pairs = (
        pairs_in_headings([texts[int(code)] for code in codes.real])
        if pairs_in_headings(texts[:1000])
        else []
    )
    return pairs if 2 * len(pairs) == len(codes) else []


def _joined(table: np.ndarray, pairs: Sequence[Pair]) -> np.ndarray:
    return join(table[:, [pair.real for pair in pairs]], table[:, [pair.imaginary for pair in pairs]])


def _refuse_polar(headings: Sequence[Headings]) -> None:
    for names, _ in headings:
        magnitudes, phases = ({*filter(word.search, names)} for word in (_MAGNITUDE, _PHASE))
        if magnitudes - phases and phases - magnitudes:
            raise TableError("its columns are magnitudes and phases. Save the real and imaginary parts")


def _on_grid(values: np.ndarray, labels: Sequence[tuple[str, np.ndarray]]) -> tuple[np.ndarray, int]:
    """Labels such as subcarrier and antenna become axes if every combination of them has one row."""
    axes = []
    for name, column in labels if len(labels) > 1 else ():
        levels, codes = np.unique(column.real, return_inverse=True)
        if 1 < len(levels) < len(values):
            role = _USERS if USER.fullmatch(name) else _ANTENNAS if ANTENNA.fullmatch(name) else _BATCH
            axes.append((role, len(levels), codes))
    if len(axes) < 2 or math.prod(length for _, length, _ in axes) != len(values):
        return values, 0
    roles, shape, all_codes = zip(*sorted(axes, key=lambda axis: axis[0]), strict=True)
    places = np.ravel_multi_index(all_codes, shape)
    if len(np.unique(places)) < len(values):
        return values, 0
    grid = values[places.argsort()].reshape(*shape, -1)
    return grid[..., 0] if values.shape[1] == 1 else grid, roles.index(_ANTENNAS) if _ANTENNAS in roles else 0
