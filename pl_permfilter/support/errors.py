"""The package's warning, and the argument checks that several modules share."""

import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_FRAMEWORKS = ("pl_permfilter", "pennylane", "autograd", "jax", "torch", "functools", "contextlib")
_silent = ContextVar("silent", default=False)


class MitigationWarning(UserWarning):
    """A result was returned, but there is a reason not to trust it."""


def warn(message: str, category: type[Warning] = MitigationWarning) -> None:
    """Warn at the user's own line, however deep in a framework the cause was seen."""
    if _silent.get():
        return
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _FRAMEWORKS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Make :func:`warn` do nothing in this thread, for a caller that judges the result itself."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def check_integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` as an int that is at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Return ``value`` as a finite float between ``low`` and ``high``, both included."""
    bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
    message = f"{name} must be a finite number, {bounds}; got {value!r}."
    if isinstance(value, str | bytes | bool | complex):
        raise TypeError(message)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise TypeError(message) from None
    if not (math.isfinite(number) and low <= number <= high):
        raise ValueError(message)
    return number


def check_choice(name: str, value: Any, choices: Collection[str], also: str = "") -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}{also}; got {value!r}.")
    return value
