"""Where a table's data start, and what the lines above them call the columns."""

import re
from collections.abc import Sequence
from itertools import dropwhile, takewhile
from typing import NamedTuple

from .labels import Headings, is_label_heading, nearest_names
from .parts import pairs_by_stem
from .rows import Dialect, TableError, has_cells, is_comment

_PEEK = 400  # characters of a line that are enough to tell data from a header
_UNIT_OR_NAME = re.compile(r"[ijJ]|\d*I")


class Header(NamedTuple):
    """Where a table's data ``start``, some ``first_cells`` of that line, and the names of the columns.

    The ``headings`` are listed from the nearest line up. The ``text_columns`` hold names or times.
    """

    start: int
    first_cells: list[str]
    width: int
    headings: list[Headings]
    text_columns: list[int]


def find_header(lines: list[str], sample: list[str], dialect: Dialect) -> Header:
    """Find the header in a file's first ``lines``. ``sample`` has the last two of them with cells."""
    classifier = _Classifier(sample, dialect)
    above: list[str] = []
    for line in lines:
        if has_cells(line) and not classifier.is_header(line, any(map(has_cells, above))):
            break
        above.append(line)
    else:
        raise TableError("it holds no numbers")
    notes = _note_columns(line, next(filter(has_cells, reversed(above)), ""), dialect)
    width = notes.stop if notes else dialect.width(line)
    headings = list(filter(None, (_headings(text, dialect, width) for text in reversed(above))))
    text_columns = {*range(classifier.n_named), *notes} | {
        column
        for column, (name, cell) in enumerate(
            zip(nearest_names(headings), classifier.peek(sample[-1]), strict=False)
        )
        if (is_label_heading(name) or not (name or column)) and dialect.number(cell) is None
    }
    return Header(len(above), classifier.peek(line), width, headings, sorted(text_columns))


def _note_columns(line: str, header_line: str, dialect: Dialect) -> range:
    """Return the columns at the right that have a heading, and no number in the first line of data."""
    if len(line) > _PEEK or line.count(dialect.delimiter) != header_line.count(dialect.delimiter):
        return range(0)
    cells = dialect.cells(line)
    n_data = len(list(dropwhile(dialect.is_text, reversed(cells))))
    return range(n_data, dialect.width(header_line) if dialect.delimiter != " " else 0)


class _Classifier:
    """A test of whether a line is a header.

    It learns from a sample of the data how many columns at the left are empty, or have names.
    """

    def __init__(self, sample: list[str], dialect: Dialect) -> None:
        self._dialect = dialect
        self._last_line = sample[-1]
        rows = list(map(self.peek, sample))
        columns = list(zip(*rows, strict=False))[: len(rows[-1]) - 1]
        self._n_empty = len(list(takewhile(lambda cells: not any(cells), columns)))
        self.n_named = len(list(takewhile(self._are_names, columns)))

    def peek(self, line: str) -> list[str]:
        cells = self._dialect.cells(line[:_PEEK])
        return cells[:-1] if len(line) > _PEEK and cells[1:] else cells

    def _are_names(self, cells: Sequence[str], among_names: bool = False) -> bool:
        """Return whether cells are names. An I is a number, unless it has a Q or is ``among_names``."""
        others = [cell for cell in cells if not _UNIT_OR_NAME.fullmatch(cell)]
        if not all(map(self._dialect.is_text, others)):
            return False
        return len(others) == len(cells) or (among_names and any(others)) or bool(pairs_by_stem(cells))

    def is_header(self, line: str, follows_header: bool) -> bool:
        cells = self.peek(line)
        dialect = self._dialect
        if self._are_names(cells, among_names=not self.n_named) or (
            all(dialect.number(cell) is None for cell in cells)
            and any(cell and dialect.is_text(cell) for cell in cells)
        ):
            return True
        names = list(takewhile(dialect.is_text, cells))
        numbers = cells[len(names) :]
        beyond_row_names = len(names) > self.n_named
        if not names and _are_column_numbers(numbers):  # with no cell above the index, as R writes it
            return dialect.width(line) == dialect.width(self._last_line) - 1
        if len(names) <= self._n_empty:
            return False
        if _are_column_numbers(numbers) and (
            all(map(is_label_heading, filter(None, names))) or (beyond_row_names and len(numbers) > 1)
        ):
            return True  # as pandas writes them
        if follows_header and not any(names) and all(map(str.isdigit, numbers)):
            return True  # a further level of them
        is_title = any(names) and any(map(dialect.is_text, cells[self.n_named :]))
        return is_title and dialect.width(line) != dialect.width(self._last_line)


def _are_column_numbers(cells: list[str]) -> bool:
    """Return whether cells count 0, 1, 2 or 1, 2, 3, perhaps twice each for the two complex parts."""
    return any(
        cells == [str(first + place // repeats) for place in range(len(cells))]
        for first in (0, 1)
        for repeats in ((1, 2) if len(cells) > 3 else (1,))
    )


def _headings(line: str, dialect: Dialect, width: int) -> Headings | None:
    """Return the names in a line, if it has one for each column.

    A header need not have the data's delimiter: that of ``numpy.savetxt`` is free text.
    """
    in_comment = is_comment(line)
    text = line.strip().lstrip('"#%/ ') if in_comment else line
    if not text.strip(' \t,;"'):
        return None
    cells = dialect.cells(text)
    if dialect.delimiter != " " and text.count(dialect.delimiter) == width - 1:
        cells += [""] * (width - len(cells))
    splits = [(cells, in_comment)]
    if not in_comment and _are_column_numbers(cells):  # with no cell above the index
        splits.append((["", *cells], False))
    for words in (re.split(r"[,;\t]", text), text.split(), text.rpartition(": ")[2].split()):
        splits.append((words, True))
    if not in_comment and len(cells) > 1:
        splits.append((["the first column", *cells], True))
    for names, may_be_prose in splits:
        if len(names) == width:
            return Headings([re.sub(r"^#(?=.)", "", name.strip(' ",;')) for name in names], may_be_prose)
    return None
