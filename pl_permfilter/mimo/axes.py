"""Bringing H to (..., antennas, users) and y to (..., antennas), from a name for each of their axes."""

import math
from collections.abc import Sequence

import numpy as np

from ..support.errors import check_choice

_BATCH = ("batch", "subcarrier", "symbol")
_SHARED = ("antenna*user", "user*antenna")  # in one axis, on which the second changes faster
_NAMES = ("antenna", "user", *_BATCH, *_SHARED, "1")


def axis_names(axes: str | Sequence[str] | None) -> list[str]:
    """Return the checked names in a sequence, or in text such as "batch,antenna,user"."""
    names = axes.split(",") if isinstance(axes, str) else map(str, axes or ())
    return [check_choice("An axis", name.strip().lower().removesuffix("s"), _NAMES) for name in names]


def by_names(
    h: np.ndarray, y: np.ndarray, h_names: list[str], y_names: list[str]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return H and y with the batch axes of y in front, or None if the shapes do not fit the names.

    Several axes of antennas, or of users, are merged. Without names, H has its batch first, and y has the
    axes of H but for the users.
    """
    h_names = h_names or ["batch"] * (h.ndim - 2) + ["antenna", "user"]
    if not y_names:
        y_names = ["antenna" if name in _SHARED else name for name in h_names if name not in ("user", "1")]
    h = np.squeeze(h) if h.ndim > len(h_names) else h  # MATLAB and CSV have no vectors
    y = np.squeeze(y) if y.ndim > len(y_names) else y
    if (h.ndim, y.ndim) != (len(h_names), len(y_names)):
        return None
    partners: dict[int, int] = {}  # for a batch axis of y, that of H
    for name in _BATCH:
        in_h = _places(h_names, name)
        in_y = _places(y_names, name)
        if len(in_h) != len(in_y):
            in_h = [i for i in in_h if h.shape[i] > 1]
            in_y = [i for i in in_y if y.shape[i] > 1]
        if len(in_h) == len(in_y):
            partners.update(zip(in_y, in_h, strict=True))
    batch = _places(y_names, *_BATCH)
    antenna_axes = _places(h_names, "antenna")
    leading = [h.shape[partners[axis]] if axis in partners else 1 for axis in batch]
    antennas = math.prod(h.shape[axis] for axis in antenna_axes)
    order = [partners[axis] for axis in batch if axis in partners] + antenna_axes
    try:
        y = _only(y, batch + _places(y_names, "antenna")).reshape(*(y.shape[axis] for axis in batch), -1)
        h = _only(h, order + _places(h_names, "user", *_SHARED))
        if "user*antenna" in h_names:
            h = h.reshape(*leading, -1, y.shape[-1]).mT
        else:
            h = h.reshape(*leading, y.shape[-1] if "antenna*user" in h_names else antennas, -1)
        np.broadcast_to(h[..., 0], y.shape)
    except ValueError:
        return None
    return (h, y) if h.shape[-2] == y.shape[-1] else None


def _places(names: list[str], *wanted: str) -> list[int]:
    return [axis for axis, name in enumerate(names) if name in wanted]


def _only(array: np.ndarray, axes: list[int]) -> np.ndarray:
    """Return the array with just these axes, in this order. Raise unless all others have length 1."""
    return np.moveaxis(array, axes, range(len(axes))).squeeze(tuple(range(len(axes), array.ndim)))
