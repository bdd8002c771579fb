"""Files that a command writes: a bad place is noticed before the work, and a failure names its file."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def writing(path: Path, remedy: str = "") -> Iterator[None]:
    """Name ``path`` in any failure. The system's error for a full disk, for one, names no file."""
    try:
        yield
    except OSError as error:
        reason = f"cannot be written ({error.strerror or error}). {remedy}".strip()
        raise OSError(error.errno, reason, str(path)) from None


def check_writable(path: Path) -> None:
    """Make the folder of ``path``, and raise unless a file can be written there. No file is left."""
    with writing(path, "Choose another place."):
        if path.exists():
            if path.is_dir():
                raise OSError(errno.EISDIR, "it is a folder")
            os.close(os.open(path, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0)))
            return
        if obstacle := next((parent for parent in path.parents if parent.is_file()), None):
            raise OSError(errno.ENOTDIR, f"{obstacle} is a file, not a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path.parent, buffering=0) as probe:
            probe.write(b"\0")
