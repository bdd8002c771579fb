"""One way to read H and y together: where its batch can be, and how well symbols then explain y."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..axes import by_names
from ..nearest import MAX_USERS, energy, find_nearest, real_dimensions, surprise, take
from .parts import join
from .readings import PARTS, Interpretation, ReadOptions, describe_numbering

NUMBERING_FLAG = '--numbering labels or --numbering data (numbering="labels" or "data" in Python)'

SAMPLE = 8  # problems that are searched
_WIDTH = 32  # of the search


class ChannelArrays(NamedTuple):
    """H, of shape (..., antennas, users), and y. The leading axes of H broadcast to those of y."""

    channels: np.ndarray
    received: np.ndarray


def arrangements(
    h: np.ndarray, y: np.ndarray, known_axes: tuple[int, int], batch_axis: str | None
) -> dict[str, ChannelArrays]:
    """Return views of H and y for each place of the batch that fits: first (NumPy) or last (MATLAB).

    ``known_axes`` counts the first axes of each array that are a batch in either case. Axes of length
    1 in y do not matter. Shapes that agree outright come before those that only broadcast.
    """
    h_known, y_known = known_axes
    if h.ndim - h_known < 2:
        h = h.reshape(*h.shape[:h_known], *((1, -1) if y.size == 1 else (-1, 1)))
    if h.ndim == 2 and y.size == len(h) == max(y.shape, default=1):
        return {"first": ChannelArrays(h, y.reshape(-1))}
    y_known = sum(length > 1 for length in y.shape[:y_known])
    y = np.squeeze(y)
    exact = {}
    broadcast = {}
    for name in [batch_axis] if batch_axis else ["first", "last"]:
        channels = h if name == "first" else np.moveaxis(h, (h_known, h_known + 1), (-2, -1))
        if channels.shape[-2] == 1:
            received = y[..., None]
        elif y.ndim > y_known:
            received = y if name == "first" else np.moveaxis(y, y_known, -1)
        else:
            continue
        if received.shape[-1] != channels.shape[-2]:
            continue
        leading = channels.shape[:-2]
        missing = received.ndim + 1 - channels.ndim
        if not leading:
            exact[name] = ChannelArrays(channels, received)
        elif tuple(length for length in leading if length > 1) == received.shape[:-1]:
            exact[name] = ChannelArrays(channels, received.reshape(*leading, -1))
        elif missing >= 0:  # NumPy adds axes at the front, and MATLAB at the back
            place = h_known if name == "first" else len(leading)
            channels = np.expand_dims(channels, tuple(range(place, place + missing)))
            if all(n in (1, wanted) for n, wanted in zip(channels.shape[:-1], received.shape, strict=True)):
                broadcast[name] = ChannelArrays(channels, received)
    return exact or broadcast


class Fit(NamedTuple):
    """How well symbols explain y: ``total`` is −log of the chance that an unrelated y fits as well.

    Ways that make different amounts of data are compared by its ``rate``, for each real number in y.
    """

    rate: float = 0.0
    total: float = 0.0


class Candidate:
    """One interpretation of H together with one of y.

    ``layouts`` has the views of the real parts for each place of the batch that fits, if any does.
    """

    def __init__(self, h: Interpretation, y: Interpretation, options: ReadOptions) -> None:
        self.h = h
        self.y = y
        self._options = options
        self.layouts = self.arrange(h.real, y.real)
        self.dropped = [(side, suspect) for side in (h, y) for suspect in side.dropped]
        sides = (("channel", h, options.channel_parts), ("received", y, options.received_parts))
        self.guessed_parts = [(role, side) for role, side, given in sides if side.parts and not given]

    def arrange(self, h: np.ndarray, y: np.ndarray) -> dict[str, ChannelArrays]:
        if any(self._options.axes):
            named = by_names(h, y, *self._options.axes)
            return {"named": ChannelArrays(*named)} if named else {}
        known_axes = self.h.stored.batch_axes, self.y.stored.batch_axes
        return arrangements(h, y, known_axes, self._options.batch_axis)

    @property
    def signal_is_complex(self) -> bool:
        """Whether Hx is, and so whether y should be."""
        return self.h.is_complex or np.iscomplexobj(self._options.points)

    @property
    def shape(self) -> tuple[int, ...]:
        """The antennas and the users."""
        return next(iter(self.layouts.values())).channels.shape[-2:]

    @property
    def count(self) -> int:
        """The number of problems."""
        return max((math.prod(arrays.received.shape[:-1]) for arrays in self.layouts.values()), default=0)

    @property
    def fit(self) -> Fit:
        return max(self.fit_by_layout.values())

    @cached_property
    def fit_by_layout(self) -> dict[str, Fit]:
        others = self.arrange(
            *(side.real if side.imaginary is None else side.imaginary for side in (self.h, self.y))
        )
        return {name: self._fit(real, others[name]) for name, real in self.layouts.items()}

    def _fit(self, real: ChannelArrays, imaginary: ChannelArrays) -> Fit:
        """Measure the fit on the first problems, where labels would be."""
        shape = real.received.shape[:-1]
        users = real.channels.shape[-1]
        points = self._options.points
        if users > MAX_USERS:
            return Fit()
        places = np.arange(min(math.prod(shape), SAMPLE))

        def sample(side: Interpretation, parts: tuple[np.ndarray, np.ndarray], n_axes: int) -> np.ndarray:
            first, second = (take(part, n_axes, shape, places) for part in parts)
            return first if side.imaginary is None else join(first, second)

        h = sample(self.h, (real.channels, imaginary.channels), 2)
        y = sample(self.y, (real.received, imaginary.received), 1)
        if not (np.isfinite(h).all() and np.isfinite(y).all()):
            return Fit()
        dimensions = real_dimensions(y)
        residual = find_nearest(h, y, points, _WIDTH).residual
        total = float(surprise(energy(y), residual, dimensions, users * math.log(len(points))).sum())
        return Fit(total / (dimensions * len(y)), total)

    def assumption(self) -> str:
        """Return what this way assumes, as a sentence."""
        labels = " and ".join(describe_numbering(*pair) for pair in self.dropped)
        clauses = [f"T{labels[1:]}, which may be labels or data"] if labels else []
        clauses += [
            f"{side.stored.source} may hold real and imaginary parts {PARTS[str(side.parts)]}"
            for _, side in self.guessed_parts
        ]
        return f"{'; '.join(clauses)}."

    def remedy(self) -> str:
        """Return a sentence that names the flags which settle the ambiguity."""
        flags = [NUMBERING_FLAG] if self.dropped else []
        flags += [
            f"--{role}-parts {side.parts} or --{role}-parts none ({role}_parts in Python)"
            for role, side in self.guessed_parts
        ]
        return f"Settle it with {', and '.join(flags)}."
