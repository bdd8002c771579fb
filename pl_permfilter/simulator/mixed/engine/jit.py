"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the result on disk if there is a place.

    Numba tries ``NUMBA_CACHE_DIR``, the package's folder and the user's cache folder in turn. It
    notices a change in a kernel's own file only, so the name carries a checksum of its neighbours.
    """
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):x}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # none of them is writable
        return numba.njit(function, **options)
