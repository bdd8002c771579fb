"""Turning the lines of a table into numbers.

NumPy's parser takes each block that is plainly written. The rest go cell by cell, which also finds the
line to name in an error.
"""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from .dialect import LONG_LINE, Dialect, has_cells


class TableError(ValueError):
    """What is wrong with a table, as a clause."""


class RowParser:
    """Reads rows of ``width`` cells, as line ``first_line`` has.

    A cell in one of the ``text_columns`` becomes a code: its place in ``names[column]``.
    """

    def __init__(self, dialect: Dialect, width: int, first_line: int, text_columns: Collection[int]) -> None:
        self._dialect, self._width, self._first_line = dialect, width, first_line
        self.names: dict[int, dict[str, int]] = {
            column: defaultdict(count().__next__) for column in text_columns
        }

    def parse(self, text: str, line_number: int) -> np.ndarray:
        """The rows in ``text``, which starts at that line of the file."""
        with suppress(ValueError):
            if (rows := self._by_numpy(text)).shape[1] == self._width:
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
        row, cells = [], self._dialect.cells(line)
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
