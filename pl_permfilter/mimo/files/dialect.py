"""How a table in text parts its cells and writes its numbers."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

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
    """A ``delimiter`` of " " stands for any run of spaces."""

    delimiter: str
    decimal: str

    @classmethod
    def of(cls, line: str, decimal: str) -> "Dialect":
        """That of a line of data, if ``decimal`` is its decimal mark."""
        line = line.strip()
        strong = next((mark for mark in ";\t|" if mark in line and ",\t" not in line), None)
        quoted = decimal == "," and '","' in line.replace(" ", "")
        return cls(strong or ("," if quoted or (decimal == "." and "," in line) else " "), decimal)

    def cells(self, line: str) -> list[str]:
        """Without the empty ones at the end."""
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
        start = 0
        while '"' not in line[:100] and (end := line.find(self.delimiter, start + LONG_LINE)) > 0:
            yield line[start:end]
            start = end + 1
        yield line[start:]

    def width(self, line: str) -> int:
        return sum(len(self.cells(piece)) for piece in self.pieces(line))

    def number(self, cell: str) -> float | complex | None:
        """Complex only if it is written so."""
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
        """Whether it is empty or a name: not a number, a spoilt one, or the sign of a missing one."""
        return self.number(cell) is None and not (_STARTS_AS_NUMBER.match(cell) or _MISSING.fullmatch(cell))
