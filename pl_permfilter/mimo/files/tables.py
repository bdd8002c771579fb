"""Reading a table of real or complex numbers from text, as people and programs save it."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from .columns import data_of
from .header import find_header
from .labels import find_numbering, is_label_heading, nearest_names
from .rows import DECIMALS, Dialect, RowParser, TableError, has_cells
from .stored import FileError, Stored, check_bytes
from .text import read_blocks

_PAIR = re.compile(r"\(\s*([-+.\de]+)\s*,\s*([-+.\de]+)\s*\)", re.IGNORECASE)  # from C++ and Fortran


def read_tables(paths: Sequence[Path], decimal: str | None) -> list[Stored]:
    """Return the table in each file.

    "1,5" is one number or two. If a file can be read both ways, the files beside it decide.
    """
    readings = [_readings(path, decimal) for path in paths]
    shared = [name for name in DECIMALS if all(name in tables for tables in readings)]
    chosen = []
    for path, tables in zip(paths, readings, strict=True):
        first, *others = [tables[name] for name in shared] or tables.values()
        if any(o is not first and not np.array_equal(first.values, o.values, equal_nan=True) for o in others):
            raise FileError(
                f"{path} is ambiguous: its commas may part the columns or mark decimals. Say which "
                'with --decimal point or --decimal comma (decimal="point" or "comma" in Python).'
            )
        chosen.append(first)
    return chosen


def _readings(path: Path, decimal: str | None) -> dict[str, Stored]:
    """Return the table for each decimal mark with which the file makes sense."""
    tables: dict[str, Stored] = {}
    complaints = []
    for name in [decimal] if decimal else DECIMALS:
        reader = _TableReader(path, DECIMALS[name])
        try:
            tables[name] = reader.read()
        except (TableError, csv.Error) as error:
            complaints.append((reader.dialect.delimiter in ";\t|" and "," in reader.last_line, str(error)))
            continue
        if reader.saw_point or reader.dialect == Dialect.of(reader.last_line, ",")._replace(decimal="."):
            # Either the other mark cannot work, or there is no mark and it would change nothing.
            return tables if reader.saw_point or decimal else dict.fromkeys(DECIMALS, tables[name])
    if not tables:
        raise FileError(f"{path} cannot be read: {complaints[-1 if complaints[0][0] else 0][1]}.")
    return tables


class _TableReader:
    """One pass over a file, with one decimal mark. The first block shows how it is laid out."""

    def __init__(self, path: Path, decimal: str) -> None:
        self._path = path
        self._blocks = read_blocks(path)
        self._head: list[str] = []
        sample: list[str] = []
        for block in self._blocks:
            self._head += block.removesuffix("\n").split("\n")
            sample = list(islice(filter(has_cells, reversed(self._head)), 3))
            if len(sample) == 3:
                break
        if not sample:
            raise FileError(f"{path} is empty.")
        if "." in sample[0] and _PAIR.search(sample[0][:200]):
            self._head = list(map(_without_pairs, self._head))
            sample = list(map(_without_pairs, sample))
            self._blocks = map(_without_pairs, self._blocks)
        self._sample = sample[1::-1]
        self.last_line = sample[0][:2000]
        self.dialect = Dialect.of(self.last_line, decimal)
        self.saw_point = False

    def read(self) -> Stored:
        header = find_header(self._head, self._sample, self.dialect)
        self._sample.clear()
        parser = RowParser(self.dialect, header.width, header.start + 1, header.text_columns)
        table = np.concatenate(list(self._rows(parser, header.start)))
        row_names = {column: list(codes) for column, codes in parser.names.items()}
        names = nearest_names(header.headings)
        self._check_row_names(row_names, names)

        stored, labels = data_of(table, header.headings, row_names)
        numbering = []
        if stored.values.shape == (len(table), header.width - len(labels)):
            cells = [cell for column, cell in enumerate(header.first_cells) if column not in labels]
            has_index = not labels <= row_names.keys()
            numbering = [
                n for n in find_numbering(stored.values, cells, bool(names)) if not (n.axis and has_index)
            ]
        return stored._replace(source=str(self._path), numbering=tuple(numbering))

    def _rows(self, parser: RowParser, start: int) -> Iterator[np.ndarray]:
        line_number = start + 1
        size = 0
        for text in chain(self._head_blocks(start), self._blocks):
            rows = parser.parse(text, line_number)
            size += rows.nbytes
            check_bytes(size, f"What {self._path} unpacks to")
            line_number += text.count("\n")
            self.saw_point |= "." in text and not parser.names
            yield rows

    def _head_blocks(self, start: int) -> Iterator[str]:
        """Yield the lines that were read first. They may be very long, so each is let go at once."""
        del self._head[:start]
        count = len(self._head) if len(self._head) > 10 else 1
        while self._head:
            text = "\n".join([*self._head[:count], ""])
            del self._head[:count]
            yield text

    def _check_row_names(self, row_names: dict[int, list[str]], names: list[str]) -> None:
        """Refuse a column of names with a number in it as spoilt data, unless it is headed as labels."""
        for column, texts in row_names.items():
            if names and (not names[column] or is_label_heading(names[column])):
                continue
            words = [text for text in texts if self.dialect.number(text) is None or text.lower() in "ij"]
            if len(words) < len(texts):
                shown = repr(words[0]) if any(words[:1]) else "an empty cell"
                raise TableError(f"column {column + 1} has both numbers and {shown}")


def _without_pairs(text: str) -> str:
    return _PAIR.sub(r"\1+\2j", text)
