"""Refusing work that the machine's memory cannot hold."""

import math
from pathlib import Path

import psutil
from pennylane.exceptions import DeviceError

_NEVER_REFUSED = 2**26  # asking the system costs more than the circuits below this size
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, DeviceError):
    """A simulation needs more memory than the machine has."""


def available() -> int:
    """Return bytes that this process may still take: free memory, or what a container's limit leaves."""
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
    if needed <= _NEVER_REFUSED:
        return
    free = available()
    if needed > free:
        raise TooLargeError(
            f"{subject} needs about {_gigabytes(needed)} of memory, and {_gigabytes(free)} is "
            f"available. {remedy}"
        )


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 1e15 else f"1e{math.log10(size) - 9:.0f} GB"
