"""Keeping the data of a running experiment: in memory, and in a file if the user named one."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..records.batch import Batch
from ..records.contents import Contents
from ..records.file import locked, read_contents, write_contents
from .origin import check_same_origin


class Keeper:
    """Holds the ``contents`` of an experiment. While it has a ``path``, ``keep`` writes them there."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.path: Path | None = None

    @contextmanager
    def saving_to(self, path: str | os.PathLike | None) -> Iterator[None]:
        """Lock the file, and go on from it if it is further along. With None, keep no file."""
        if path is None:
            yield
            return
        with locked(path):
            self.path = Path(path).expanduser()
            try:
                self._catch_up(self.path)
                yield
            finally:
                self.path = None

    def _catch_up(self, path: Path) -> None:
        if path.exists():
            stored = read_contents(path)
            assert self.contents.origin is not None
            check_same_origin(stored.origin, self.contents.origin, path)
            if stored.batches and _is_start_of(self.contents, stored):
                self.contents = stored
                return
            if not _is_start_of(stored, self.contents):
                raise ValueError(
                    f"{path} and this experiment each hold shots that the other lacks. Save this one to "
                    "another file, so that neither is lost."
                )
        if self.contents.batches:
            self.keep(self.contents)

    def keep(self, contents: Contents) -> None:
        """Take ``contents`` as the experiment's data. If the file cannot be written, try another place."""
        self.contents = contents
        if self.path is None:
            return
        try:
            write_contents(contents, self.path)
        except OSError as error:
            if any(_progress(batch) != (0, 0, 0) for batch in contents.batches):
                with suppress(OSError):
                    error.add_note(f"The shots so far are in {_rescue(contents)}. Go on from that file.")
            raise

    def keep_last(self, batch: Batch) -> None:
        self.keep(self.contents.with_last_batch(batch))


def _rescue(contents: Contents) -> str:
    """Write ``contents`` to the system's temporary folder, which may be on another disk."""
    path = os.path.join(tempfile.mkdtemp(prefix="pl-permfilter-"), "record.json")
    write_contents(contents, path)
    return path


def _progress(batch: Batch) -> tuple[int, int, int]:
    """Return numbers that only grow as a batch goes on: its shots, its jobs, and those that have ended."""
    n_jobs = len(batch.submissions)
    return sum(entry.shots_run for entry in batch.entries), n_jobs, n_jobs - len(batch.queued())


def _is_start_of(earlier: Contents, later: Contents) -> bool:
    """Say whether ``later`` holds all that ``earlier`` does. The time of a batch serves as its name."""
    if len(earlier.batches) > len(later.batches):
        return False
    pairs = zip(earlier.batches, later.batches, strict=False)
    return all(old.time == new.time and _progress(old) <= _progress(new) for old, new in pairs)
