"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the result on disk if there is a place.

    Numba tries ``NUMBA_CACHE_DIR``, the package's folder and the user's cache folder in turn.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # none of them is writable
        return numba.njit(function, **options)
