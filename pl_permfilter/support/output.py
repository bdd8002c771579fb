"""Files that a command writes.

A bad place is noticed before the work, a failure names its file, and no failure harms an older file.
"""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def writing(path: Path, remedy: str = "") -> Iterator[None]:
    """Name ``path`` in any failure. The system's error for a full disk, for one, names no file."""
    try:
        yield
    except OSError as error:
        reason = f"cannot be written ({error.strerror or error}). {remedy}".strip()
        raise OSError(error.errno, reason, str(path)) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a draft beside ``path``, which takes its place only once it is whole and on the disk.

    A link is followed, and an older file's permissions are kept. A pipe or a device is written directly.
    """
    with writing(path):
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{secrets.token_hex(8)}.draft")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    _open_and_close(target)  # renaming would pass over a file that is read-only
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _open_and_close(path: Path) -> None:
    os.close(os.open(path, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0)))


def check_writable(path: Path) -> None:
    """Make the folder of ``path``, and raise unless a file can be written there. No file is left."""
    with writing(path, "Choose another place."):
        if path.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if path.exists():
            _open_and_close(path)
            if not path.is_file():
                return
        for parent in path.parents:
            if parent.is_file():
                raise OSError(errno.ENOTDIR, f"{parent} is a file, not a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent, buffering=0) as probe:
            probe.write(b"\0")


def check_spares(flag: str, path: Path, others: Mapping[str, str | Path | None]) -> None:
    """Raise if ``path``, which ``flag`` names, is one of the ``others``. Their keys say what they are."""
    for role, other in others.items():
        if other is not None and _is_same_file(path, other):
            raise ValueError(f"{path} is {role}, and {flag} would overwrite it. Name another file.")


def _is_same_file(first: Path, second: str | Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # one of them is yet to be written
        return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def check_version(path: str | os.PathLike, found: object, known: int) -> None:
    """Raise unless a file that a command wrote has the format version that this release knows."""
    if found != known:
        is_later = isinstance(found, int) and found > known
        raise ValueError(
            f"{path} has format version {found!r}, and this release reads version {known}. "
            + ("Upgrade pl-permfilter." if is_later else "No release wrote that: undo the edit.")
        )
