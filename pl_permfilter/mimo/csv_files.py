"""Reading a table of real or complex numbers from text, as people and spreadsheets save it."""

import codecs
import csv
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

import numpy as np

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | dict.fromkeys(map(ord, "\u2212\u2013"), "-")
_STARTS_AS_NUMBER = re.compile(r"[-+(\[]*[.,]?\d[^a-df-hk-z]*$", re.IGNORECASE)
_MISSING = re.compile(r"n/?a|null|none|#[\w/]+[!?]|#n/a|[-?]", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"\([\d.,]+\)")  # a spreadsheet may mean a negative number by this
_NOT_DATA = re.compile(r"\s*(%|# |#$|sep=|```)")
_DECIMALS = {"point": ".", "comma": ","}

Row = tuple[int, list[str]]  # a line's number, and its cells


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:  # a code page: they all agree on the digits
        return raw.decode("cp1252", errors="replace")


def _number(cell: str, decimal: str) -> complex | None:
    text = re.sub(r"\s*([-+()])\s*", r"\1", cell.lower())
    if "_" in text or _IN_BRACKETS.fullmatch(text) or (decimal == "," and "." in text):
        return None
    try:
        return complex(re.sub(r"\*?i(\)?)$", r"j\1", text.replace(decimal, ".").replace("+-", "-")))
    except ValueError:
        return None


def _rows(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if delimiter == " ":  # but not inside "1 + 2i"
            cells = re.sub(r"\s+([-+])\s+", r"\1", line).replace('"', "").split()
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _is_counting(cells: list[str]) -> bool:
    return len(cells) > 1 and cells in ([str(i + start) for i in range(len(cells))] for start in (0, 1))


def _without_labels(rows: list[Row], decimal: str) -> tuple[list[str], list[Row]]:
    """The header, if there is one, and the rows below it without any column of names."""

    def is_text(cell: str) -> bool:
        return _number(cell, decimal) is None and not (
            _STARTS_AS_NUMBER.match(cell) or _MISSING.fullmatch(cell)
        )

    header: list[str] = []
    labelled = len(rows[-1][1]) > 1 and all(cells[0] and is_text(cells[0]) for _, cells in rows[-2:])
    while rows:
        cells = rows[0][1]
        numbered = (not cells[0] and _is_counting(cells[1:])) or cells == ["", "0"]  # as pandas writes
        is_title = not labelled and cells[0] and is_text(cells[0]) and len(cells) != len(rows[-1][1])
        if not (numbered or is_title or all(map(is_text, cells))):
            break
        header, rows = cells, rows[1:]
    if labelled or header[:1] == [""]:
        rows = [(number, cells[1:]) for number, cells in rows]
        header = header[-len(rows[0][1]) :] if rows else header
    return header, rows


def _table(rows: list[Row], decimal: str) -> np.ndarray:
    header, rows = _without_labels(rows, decimal)
    if not rows:
        raise ValueError("it holds no numbers")
    for number, cells in rows:
        for cell in cells:
            if _number(cell, decimal) is None:
                raise ValueError(
                    f"line {number} has {repr(cell) if cell else 'an empty cell'} where a number should be"
                )
        if len(cells) != len(rows[0][1]):
            raise ValueError(
                f"line {number} has {len(cells)} values, but line {rows[0][0]} has {len(rows[0][1])}"
            )
    table = np.array([[_number(cell, decimal) for cell in cells] for _, cells in rows])
    if np.any(table != table.real.round()) and min(table.shape) > 1:
        for name, cells in (("row", rows[0][1]), ("column", [cells[0] for _, cells in rows])):
            if _is_counting(cells) and (len(cells) > 2 or (name == "row" and cells[0] == "0") or header):
                raise ValueError(
                    f"its first {name} counts {', '.join(cells[:3])}, so it may be labels or data. "
                    "Delete it, or write its numbers with decimals"
                )
    names = [name.lower() for name in header]
    if len(names) == table.shape[1] > 1 and all(
        re.search(rf"(?<![a-z]){('(re|real|i)', '(im|imag|imaginary|q)')[i % 2]}(?![a-z])", name)
        for i, name in enumerate(names + [""] * (len(names) % 2))
    ):
        return table[:, ::2].real + 1j * table[:, 1::2].real
    written_complex = any(re.search(r"[ij]\s*\)?$", c, re.IGNORECASE) for _, cells in rows for c in cells)
    return table if written_complex else table.real


def _readings(path: Path, decimal: str | None) -> dict[str, np.ndarray]:
    """The table for each decimal mark with which the file makes sense."""
    text = unicodedata.normalize("NFKC", _decode(path.read_bytes())).translate(_INVISIBLE)
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Use CSV, .npy, .npz or .mat.")
    numbered = enumerate(text.splitlines(), 1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t,;"') and not _NOT_DATA.match(line)]
    if not lines:
        raise ValueError(f"{path} is empty.")
    last = lines[-1][1].strip()
    strong = next((mark for mark in ";\t|" if mark in last and not re.search(r",\t", last)), None)
    tables, complaints = {}, []
    for name, mark in _DECIMALS.items():
        if decimal not in (None, name):
            continue
        quoted = mark == "," and '","' in last.replace(" ", "")
        by_comma = quoted or (mark == "." and "," in last)
        with suppress(csv.Error):
            try:
                tables[name] = _table(_rows(lines, strong or ("," if by_comma else " ")), mark)
            except ValueError as error:
                complaints.append(str(error))
    if not tables:
        likelier = -1 if strong and "," in last else 0
        raise ValueError(
            f"{path} cannot be read: {complaints[likelier] if complaints else 'it is no table'}."
        )
    return tables


def read_tables(paths: list[Path], decimal: str | None) -> list[np.ndarray]:
    """A two-dimensional array from each file.

    "1,5" is one number or two. If a file can be read both ways, the files beside it decide.
    """
    readings = [_readings(path, decimal) for path in paths]
    shared = [name for name in _DECIMALS if all(name in tables for tables in readings)]
    arrays = []
    for path, tables in zip(paths, readings, strict=True):
        first, *others = [tables[name] for name in shared] or tables.values()
        if any(not np.array_equal(first, other, equal_nan=True) for other in others):
            raise ValueError(
                f"{path} is ambiguous: its commas may part the columns or mark decimals. Say which "
                'with --decimal point or --decimal comma (decimal="point" or "comma" in Python).'
            )
        arrays.append(first)
    return arrays
