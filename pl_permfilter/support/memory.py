"""Memory: refusing work that the machine cannot hold, and keeping the collector out of the way."""

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from pennylane.exceptions import DeviceError

_NEVER_REFUSED = 2**26  # asking the system costs more than the circuits below this size
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_PATIENT_THRESHOLD = 10**6  # new objects between two runs of the collector
_collector_lock = threading.Lock()


class TooLargeError(MemoryError, DeviceError):
    """A simulation needs more memory than the machine has."""


def available() -> int:
    """Bytes that this process may still take: free memory, or what a container's limit leaves."""
    free = psutil.virtual_memory().available
    for path in _CGROUP_LIMITS:
        try:
            limit = int(Path(path).read_text())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        free = min(free, limit - psutil.Process().memory_info().rss)
    return max(free, 0)


def require(needed: int, subject: str, remedy: str) -> None:
    """Raise unless ``needed`` bytes are available."""
    if needed > _NEVER_REFUSED and needed > (free := available()):
        raise TooLargeError(
            f"{subject} needs about {_gigabytes(needed)} of memory, and {_gigabytes(free)} is "
            f"available. {remedy}"
        )


@contextmanager
def collector_paused() -> Iterator[None]:
    """Put off the cycle collector while many short-lived objects without cycles are made.

    A long circuit would set off a sweep of the whole heap, which takes as long as its simulation.
    The collector serves all threads, so it stays on and only waits longer, and the one thread that
    raised its threshold puts it back.
    """
    if not _collector_lock.acquire(blocking=False):
        yield
        return
    usual = gc.get_threshold()
    try:
        gc.set_threshold(usual[0] and max(usual[0], _PATIENT_THRESHOLD))  # 0 means never
        yield
    finally:
        gc.set_threshold(*usual)
        _collector_lock.release()


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 1e15 else f"1e{math.log10(size) - 9:.0f} GB"
