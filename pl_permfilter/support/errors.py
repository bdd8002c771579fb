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
_shown: dict[Any, Any] = {}  # Python's record of the warnings that it need not show again


class MitigationWarning(UserWarning):
    """The category of every warning that a result was returned, but may not deserve trust.

    Example:
        To stop at such a warning, make it an error.

        >>> import warnings
        >>> tape = qml.tape.QuantumScript([qml.Toffoli([0, 1, 2])])
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", pf.MitigationWarning)
        ...     try:
        ...         qml.add_noise(tape, pf.depolarizing_noise(0.001, 0.01))
        ...     except pf.MitigationWarning as warning:
        ...         print(str(warning).split(",")[0])
        depolarizing_noise leaves Toffoli noiseless
    """


def warn(message: str, category: type[Warning] = MitigationWarning) -> None:
    """Warn at the user's own line, however deep in a framework the cause was seen.

    Python 3.11 cannot skip the frameworks' files, so there the warning names the package. Python shows a
    warning once for each place, which would then be once in all: see :func:`repeat_warnings`.
    """
    if _silent.get():
        return
    if sys.version_info >= (3, 12):
        files = [sys.modules[name].__file__ for name in _FRAMEWORKS if name in sys.modules]
        folders = tuple(file.removesuffix("__init__.py").removesuffix(".py") for file in files if file)
        warnings.warn(message, category, skip_file_prefixes=folders)
    else:
        warnings.warn_explicit(message, category, "pl_permfilter", 0, module=__name__, registry=_shown)


def repeat_warnings() -> None:
    """Let each warning be shown once more on Python 3.11, so that one QNode's does not hide another's."""
    _shown.clear()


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
