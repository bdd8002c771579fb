"""A sweep's results on disk: JSON lines, a header and then one line for each finished point."""

import json
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..support.output import check_version, check_writable, writing

FORMAT = "pl-permfilter sweep"
VERSION = 1
_LONGEST_HEADER = 2**24

# Whether a stored point and result have all that the study needs. It may also fail on one that has not.
Check = Callable[[Any, Any], bool] | None


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


class SweepResults:
    """The ``results`` so far, by the canonical text of their points."""

    def __init__(self, file: FileIO | None = None, results: dict[str, Any] | None = None) -> None:
        self._file = file
        self.results = results or {}

    def add(self, point: Any, result: Any) -> None:
        """Keep a result. It is on the disk when this returns."""
        line = canonical({"point": point, "result": result})
        if self._file is not None:
            _append(self._file, line)
        self.results[canonical(point)] = json.loads(line)["result"]  # as a resumed run would see it


def _append(file: FileIO, line: str) -> None:
    remaining = line.encode() + b"\n"
    with writing(Path(str(file.name)), "Put that right, and run the same command to resume."):
        while remaining:
            remaining = remaining[file.write(remaining) :]
        os.fsync(file.fileno())


@contextmanager
def open_store(path: Path | None, settings: dict[str, Any], is_whole: Check = None) -> Iterator[SweepResults]:
    """Start a file, or go on with one that has the same ``settings``. Without a path, keep no file.

    A new file is removed if the run fails before its first result, since it would only stand in
    the way of a run with corrected settings.
    """
    if path is None:
        yield SweepResults()
        return
    check_writable(path)
    lock = FileLock(f"{path}.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(f"Another run is writing to {path}. Wait for it, or use another file.") from None
    is_new = not os.path.lexists(path)
    store = SweepResults()
    try:
        with FileIO(path, "a+") as file:
            store = SweepResults(file, _resume(path, file, settings, is_whole))
            yield store
    except BaseException:
        if is_new and not store.results:
            with suppress(OSError):
                path.unlink()
                os.unlink(lock.lock_file)
        raise
    finally:
        lock.release()


def stored_settings(path: Path | None) -> dict[str, Any] | None:
    """Return the settings of the run in ``path``, or None if it holds no run."""
    if path is None or not os.path.isfile(path):
        return None
    with suppress(OSError), path.open("rb") as file:
        header = _read_header(file.readline(_LONGEST_HEADER).partition(b"\r")[0])
        if header:
            check_version(path, header.get("version"), VERSION)
            return dict(header["settings"])
    return None


def stored_points(path: Path) -> Iterator[Any]:
    """Yield the points of the run in ``path``, passing over any line that is damaged."""
    for line in path.read_bytes().splitlines()[1:]:
        with suppress(ValueError, LookupError, TypeError):
            yield json.loads(line)["point"]


def _resume(path: Path, file: FileIO, settings: dict[str, Any], is_whole: Check) -> dict[str, Any]:
    """Return the results in the file, which is left ready for the next line."""
    header = canonical({"format": FORMAT, "version": VERSION, "settings": settings})
    file.seek(0)
    content = file.readall() if path.is_file() else b""  # /dev/zero and its kin never end
    if header.encode().startswith(content):  # new, or stopped while writing the header
        if content:
            file.truncate(0)
        _append(file, header)
        return {}
    results, length = _parse(path, content, json.loads(header)["settings"], is_whole)
    file.truncate(length)
    if not content[:length].endswith(b"\n"):
        _append(file, "")
    return results


def _parse(
    path: Path, content: bytes, settings: dict[str, Any], is_whole: Check
) -> tuple[dict[str, Any], int]:
    """Return the results, and the length of the file without a last line that was cut short."""
    first, *lines = content.splitlines(keepends=True)
    _check_header(path, first, settings)
    results = {}
    length = len(first)
    for number, line in enumerate(lines, 2):
        try:
            if line.strip():
                record = json.loads(line)
                if is_whole and not is_whole(record["point"], record["result"]):
                    raise ValueError
                results[canonical(record["point"])] = record["result"]
        except (ValueError, LookupError, TypeError, AttributeError):
            if not line.endswith(b"\n") and number == len(lines) + 1:
                break
            raise ValueError(
                f"Line {number} of {path} is damaged. Delete that line, and its point is run again."
            ) from None
        length += len(line)
    return results, length


def _read_header(line: bytes) -> dict[str, Any] | None:
    with suppress(ValueError, KeyError, TypeError):
        header = json.loads(line)
        if header["format"] == FORMAT and isinstance(header["settings"], dict):
            return dict(header)
    return None


def _check_header(path: Path, line: bytes, settings: dict[str, Any]) -> None:
    header = _read_header(line)
    if header is None:
        raise ValueError(f"{path} is not a file of sweep results, and was left alone. Use another file.")
    check_version(path, header.get("version"), VERSION)
    refuse_other_settings(path, header["settings"], settings)


def refuse_other_settings(
    path: Path, stored: dict[str, Any], settings: dict[str, Any], may_differ: Collection[str] = ()
) -> None:
    """Raise if a setting differs from the stored one.

    A setting that the file lacks counts as None, which must mean the behaviour before it existed.
    """
    names = sorted({*stored, *settings} - set(may_differ))
    changed = [name for name in names if stored.get(name) != settings.get(name)]
    if changed:
        listed = ", ".join(f"{name} was {stored.get(name)} and is {settings.get(name)}" for name in changed)
        raise ValueError(f"{path} holds a run with other settings: {listed}. Use those, or another file.")
