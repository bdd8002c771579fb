"""A sweep's results on disk: JSON lines, a header and then one line for each finished point."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

FORMAT = "pl-permfilter sweep"
VERSION = 1


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


class Store:
    """The ``results`` so far, by the canonical text of their points."""

    def __init__(self, file: BinaryIO | None = None, results: dict[str, Any] | None = None) -> None:
        self._file = file
        self.results = results or {}

    def add(self, point: Any, result: Any) -> None:
        """Keep a result. It is on the disk when this returns."""
        line = canonical({"point": point, "result": result})
        self.results[canonical(point)] = json.loads(line)["result"]  # as a resumed run would see it
        if self._file is not None:
            _append(self._file, line)


def _append(file: BinaryIO, line: str) -> None:
    file.write(line.encode() + b"\n")
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def open_store(path: Path | None, settings: dict[str, Any]) -> Iterator[Store]:
    """Start a file, or go on with one that has the same ``settings``. Without a path, keep no file."""
    if path is None:
        yield Store()
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    header = canonical({"format": FORMAT, "version": VERSION, "settings": settings})
    lock = FileLock(f"{path}.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(f"Another run is writing to {path}. Wait for it, or use another file.") from None
    try:
        with path.open("a+b") as file:
            file.seek(0)
            content = file.read()
            if header.encode().startswith(content):  # new, or stopped while writing the header
                file.truncate(0)
                _append(file, header)
                content = header.encode() + b"\n"
            results, length = _parse(path, content, json.loads(header)["settings"])
            file.truncate(length)
            if not content[:length].endswith(b"\n"):
                file.write(b"\n")
            yield Store(file, results)
    finally:
        lock.release()


def _parse(path: Path, content: bytes, settings: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """The results, and the length of the file without a last line that was cut short."""
    first, *lines = content.splitlines(keepends=True)
    _check_header(path, first, settings)
    results, length = {}, len(first)
    for number, line in enumerate(lines, 2):
        try:
            if line.strip():
                record = json.loads(line)
                results[canonical(record["point"])] = record["result"]
        except (ValueError, KeyError, TypeError):
            if not line.endswith(b"\n") and number == len(lines) + 1:
                break
            raise ValueError(
                f"Line {number} of {path} is damaged. Delete that line, and its point is run again."
            ) from None
        length += len(line)
    return results, length


def _check_header(path: Path, line: bytes, settings: dict[str, Any]) -> None:
    try:
        header = json.loads(line)
        recognised = header["format"] == FORMAT and isinstance(header["settings"], dict)
    except (ValueError, KeyError, TypeError):
        recognised = False
    if not recognised:
        raise ValueError(f"{path} is not a file of sweep results, and was left alone. Use another file.")
    if header.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {header.get('version')}, and this release reads version "
            f"{VERSION}. Upgrade pl-permfilter."
        )
    stored = header["settings"]
    changed = [name for name in sorted({*stored, *settings}) if stored.get(name) != settings.get(name)]
    if changed:
        listed = ", ".join(f"{name} was {stored.get(name)} and is {settings.get(name)}" for name in changed)
        raise ValueError(f"{path} holds a run with other settings: {listed}. Use those, or another file.")
