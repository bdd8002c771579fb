"""Making an array from a table's columns: labels go or become axes, and parts are joined."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from .labels import Headings, counts_up, headed_labels, plain_heading
from .parts import Pair, join, pairs_in_headings
from .rows import TableError
from .stored import AxisLabels, Stored

_MAGNITUDE = re.compile(r"(?<![a-z])(abs|mag(nitude)?|amp(litude)?)(?![a-z])", re.IGNORECASE)
_PHASE = re.compile(r"(?<![a-z])(phase|angle|arg)(?![a-z])", re.IGNORECASE)


def data_of(
    table: np.ndarray, headings: Sequence[Headings], row_names: Mapping[int, Sequence[str]]
) -> tuple[Stored, set[int]]:
    """Return the array, and the columns left out.

    ``row_names`` has the text of columns whose cells are codes.
    """
    pairs, names = _column_pairs(headings)
    parts = {place for pair in pairs for place in pair[:2]}
    for column in parts & row_names.keys():
        raise TableError(f"its column {names[column]!r} holds no numbers")
    labels = dict.fromkeys(row_names, "") | headed_labels(table, headings, exempt=parts)
    others = sorted({*range(table.shape[1])} - parts - labels.keys())
    if pairs:
        for column in others:
            if len(table) < 2 or not counts_up(table[:, column]):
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
        row_pairs = _row_pairs(table[:, column], texts)
        if row_pairs:
            return Stored(_joined(values.T, row_pairs).T, ""), set(labels)
    columns = []
    for column in sorted(labels):
        cells = table[:, column].real
        cells = np.take(row_names[column], cells.astype(int)) if column in row_names else cells
        columns.append((plain_heading(labels[column]), cells))
    return _on_grid(values, columns), set(labels)


def _column_pairs(headings: Sequence[Headings]) -> tuple[list[Pair], list[str]]:
    """Return the pairs of real and imaginary columns, and the line of headings that names the most.

    An empty heading is a merged cell, and repeats the one before.
    """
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


def _on_grid(values: np.ndarray, columns: Sequence[tuple[str, np.ndarray]]) -> Stored:
    """Make axes of labels such as subcarrier and antenna, if every combination of them has one row."""
    axes: list[AxisLabels] = []
    all_codes = []
    along_rows = []
    for heading, column in sorted(columns, key=lambda pair: (pair[0] == "user", pair[0] == "antenna")):
        distinct, first_rows, codes = np.unique(column, return_index=True, return_inverse=True)
        if column.dtype.kind == "U":  # names keep the order of the file
            distinct = distinct[first_rows.argsort()]
            codes = first_rows.argsort().argsort()[codes]
        if 1 < len(distinct) < len(values):
            was_sorted = column.dtype.kind != "U" and bool((np.diff(first_rows) < 0).any())
            axes.append(AxisLabels(heading, len(axes), distinct, was_sorted))
            all_codes.append(codes)
        if len(distinct) > 1:
            along_rows.append(AxisLabels(heading, 0, column))
    shape = [len(axis.values) for axis in axes]
    if len(axes) > 1 and math.prod(shape) == len(values):
        places = np.ravel_multi_index(all_codes, shape)
        if len(np.unique(places)) == len(values):
            grid = values[places.argsort()].reshape(shape if values.shape[1] == 1 else [*shape, -1])
            batch_axes = next((axis.axis for axis in axes if axis.heading == "antenna"), 0)
            return Stored(grid, "", batch_axes, labels=tuple(axes))
    return Stored(values, "", labels=tuple(along_rows))
