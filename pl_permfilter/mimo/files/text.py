"""Decoding a text file in blocks of whole lines, so that a large one never sits in memory."""

import codecs
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

_BLOCK = 2**17  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | dict.fromkeys(map(ord, "\u2212\u2013"), "-")


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(4)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if encoding is None and 0 in start[:2]:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    encoding = encoding or "utf-8"
    return path.open(encoding=encoding, errors="surrogateescape" if "utf-8" in encoding else "replace")


def _plain(text: str) -> str:
    """Return the text without the marks and look-alikes that editors put in."""
    if text.isascii():
        return text.replace("\x1a", "")
    try:
        text.encode()
    except UnicodeEncodeError:  # a code page: they all agree on the digits
        text = text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE)


def read_start(path: Path) -> str:
    with _open(path) as file:
        return _plain(file.read(4096))


def read_blocks(path: Path) -> Iterator[str]:
    with _open(path) as file:
        while block := _plain(file.read(_BLOCK) + file.readline()):
            yield block
