"""How a table in text parts its cells and writes its numbers, and turning its lines into rows.

NumPy's parser takes each block that is plainly written. The rest go cell by cell, which also finds the
line to name in an error.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import numpy as np

DECIMALS = {"point": ".", "comma": ","}
LONG_LINE = 2**20  # characters; such a line is read in pieces, to save memory

_STARTS_AS_NUMBER = re.compile(r"[-+(\[]*[.,]?\d[^a-df-hk-z]*$", re.IGNORECASE)
_MISSING = re.compile(r"n/?a|null|none|#[\w/]+[!?]|#n/a|[-?]", re.IGNORECASE)
_COMMENT = re.compile(r'\s*"?(%|#+ |#+\s*$|// |sep=|```)')
_AROUND_SIGNS = re.compile(r"\s*([-+()])\s*")
_LONE_SIGN = re.compile(r"\s+([-+])\s+")
_IMAGINARY_UNIT = re.compile(r"\*?(?:i|(?<=\d)im)(\)?)$")
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)d(?=[-+]\d)")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def has_cells(line: str) -> bool:
    return bool(line.lstrip(' \t,;"')) and not is_comment(line)


class Dialect(NamedTuple):
    """How a table parts its cells and marks decimals. A ``delimiter`` of " " is any run of spaces."""

    delimiter: str
    decimal: str

    @classmethod
    def of(cls, line: str, decimal: str) -> "Dialect":
        """Return the dialect of a line of data, if ``decimal`` is its decimal mark."""
        line = line.strip()
        strong = next((mark for mark in ";\t|" if mark in line and ",\t" not in line), None)
        quoted = decimal == "," and '","' in line.replace(" ", "")
        return cls(strong or ("," if quoted or (decimal == "." and "," in line) else " "), decimal)

    def cells(self, line: str) -> list[str]:
        """Return a line's cells, without the empty ones at the end."""
        if self.delimiter == " ":
            if "+ " in line or "- " in line:  # "1 + 2i" is one cell
                line = _LONE_SIGN.sub(r"\1", line)
            return line.replace('"', "").split()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def pieces(self, line: str) -> Iterator[str]:
        """Yield a long line in pieces of whole cells. A line with quotes stays whole."""
        start = 0
        while '"' not in line[:100]:
            end = line.find(self.delimiter, start + LONG_LINE)
            if end < 0:
                break
            yield line[start:end]
            start = end + 1
        yield line[start:]

    def width(self, line: str) -> int:
        return sum(len(self.cells(piece)) for piece in self.pieces(line))

    def number(self, cell: str) -> float | complex | None:
        """Return a cell's number, which is complex only if it is written so, or None."""
        if "_" in cell or (self.decimal == "," and "." in cell):
            return None
        text = cell.replace(self.decimal, ".")
        try:
            return float(text)
        except ValueError:
            text = _AROUND_SIGNS.sub(r"\1", text.lower()).replace("+-", "-")
        text = _FORTRAN_EXPONENT.sub("e", _IMAGINARY_UNIT.sub(r"j\1", text))
        try:
            return complex(text) if "j" in text else float(text)  # a spreadsheet's (1.5) may be negative
        except ValueError:
            return None

    def is_text(self, cell: str) -> bool:
        """Return whether a cell is empty or a name, and not a number, a spoilt one or a missing one."""
        return self.number(cell) is None and not (_STARTS_AS_NUMBER.match(cell) or _MISSING.fullmatch(cell))


class TableError(ValueError):
    """What is wrong with a table, as a clause."""


class RowParser:
    """A reader of rows that have ``width`` cells, as line ``first_line`` has.

    A cell in one of the ``text_columns`` becomes a code: its place in ``names[column]``.
    """

    def __init__(self, dialect: Dialect, width: int, first_line: int, text_columns: Collection[int]) -> None:
        self._dialect = dialect
        self._width = width
        self._first_line = first_line
        self.names: dict[int, dict[str, int]] = {
            column: defaultdict(count().__next__) for column in text_columns
        }

    def parse(self, text: str, line_number: int) -> np.ndarray:
        """Return the rows in ``text``, which starts at that line of the file."""
        with suppress(ValueError):
            rows = self._by_numpy(text)
            if rows.shape[1] == self._width:
                return rows
        lines = enumerate(text.split("\n"), line_number)
        return np.reshape([self._row(line, n) for n, line in lines if has_cells(line)], (-1, self._width))

    def _by_numpy(self, text: str) -> np.ndarray:
        delimiter, decimal = self._dialect
        if not text.lstrip(f" \t\n{delimiter}") or (decimal == "," and (delimiter == "," or "." in text)):
            raise ValueError
        if self.names and ("#" in text or "%" in text):  # a comment would pass for a name
            raise ValueError
        text = text.replace(decimal, ".")
        if not self.names:
            text = text.replace("i", "j")
        if "(" in text and text.count("(") != text.count("j)"):
            raise ValueError
        lines = text.split("\n")
        if lines[0].endswith(delimiter):
            lines = [line.rstrip(delimiter) for line in lines]
        try:
            return self._load(lines, float)
        except ValueError:
            return self._load(lines, complex)

    def _load(self, lines: list[str], dtype: type) -> np.ndarray:
        delimiter = self._dialect.delimiter
        converters: Any = {
            column: lambda cell, codes=codes: codes[cell.strip()] for column, codes in self.names.items()
        }

        def load(lines: list[str]) -> np.ndarray:
            return np.loadtxt(
                lines, dtype, comments=None, delimiter=delimiter.strip(" ") or None,
                converters=converters or None, ndmin=2, quotechar='"',
            )  # fmt: skip

        if converters or max(map(len, lines)) < LONG_LINE:
            return load(lines)
        pieces = (filter(str.strip, self._dialect.pieces(line)) for line in lines if line)
        return np.vstack([np.hstack([load([piece]) for piece in row]) for row in pieces])

    def _row(self, line: str, number: int) -> list[float | complex]:
        row = []
        cells = self._dialect.cells(line)
        while len(cells) in self.names:  # a column of notes may have gaps
            cells.append("")
        for column, cell in enumerate(cells):
            value = self.names[column][cell] if column in self.names else self._dialect.number(cell)
            if value is None:
                shown = repr(cell[:40]) if cell else "an empty cell"
                raise TableError(f"line {number} has {shown} where a number should be")
            row.append(value)
        if len(row) != self._width:
            raise TableError(
                f"line {number} has {len(row)} values, but line {self._first_line} has {self._width}"
            )
        return row
