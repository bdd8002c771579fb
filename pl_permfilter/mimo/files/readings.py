"""What a user can say about how to read the files, and the ways to read an array that this leaves open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.errors import check_choice
from ..axes import axis_names
from ..modulation import find_modulation
from .rows import DECIMALS
from .stored import Numbering, Stored

PARTS = {
    "last-axis": "as a last axis of 2",
    "first-axis": "as a first axis of 2",
    "interleaved": "in alternate columns",
    "blocks": "as two blocks of columns",
    "interleaved-rows": "in alternate rows",
    "row-blocks": "as two blocks of rows",
}
CHOICES = {
    "batch_axis": ("first", "last"),
    "decimal": tuple(DECIMALS),
    "numbering": ("labels", "data"),
    "channel_parts": (*PARTS, "none"),
    "received_parts": (*PARTS, "none"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of ``load_problems``. None leaves a choice to what the files show."""

    modulation: str = "bpsk"
    constellation: ArrayLike | None = None
    channel_name: str = "H"
    received_name: str = "y"
    batch_axis: str | None = None
    decimal: str | None = None
    numbering: str | None = None
    channel_parts: str | None = None
    received_parts: str | None = None
    channel_axes: str | Sequence[str] | None = None
    received_axes: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None:
                check_choice(name, value, choices)
        if any(self.axes) and self.batch_axis:
            raise ValueError("The names of the axes say where the batch is. Leave out --batch-axis.")

    @cached_property
    def axes(self) -> tuple[list[str], list[str]]:
        return axis_names(self.channel_axes), axis_names(self.received_axes)

    @cached_property
    def points(self) -> np.ndarray:
        return find_modulation(self.modulation, self.constellation).points


class Interpretation(NamedTuple):
    """One way to take an array: views of its real and any imaginary part, without ``dropped`` labels."""

    stored: Stored
    real: np.ndarray
    imaginary: np.ndarray | None
    dropped: tuple[Numbering, ...]
    parts: str | None

    @property
    def is_complex(self) -> bool:
        return self.imaginary is not None or np.iscomplexobj(self.real)


def interpretations(stored: Stored, numbering: str | None, parts: str | None) -> Iterator[Interpretation]:
    """Yield each way to take an array that the user's options leave open. ``parts`` may be "none"."""
    suspects = () if numbering == "data" else stored.numbering
    for count in range(len(suspects) + 1):
        for dropped in combinations(suspects, count):
            values = stored.values
            for suspect in dropped:
                values = values[:, 1:] if suspect.axis else values[1:]
            if parts in (None, "none") or np.iscomplexobj(values):
                yield Interpretation(stored, values, None, dropped, None)
            if parts != "none" and not np.iscomplexobj(values):
                for layout in [parts] if parts else _distinct_layouts(values.shape):
                    halves = _split(values, layout, stored.batch_axes)
                    if halves:
                        yield Interpretation(stored, halves[0], halves[1], dropped, layout)


def _distinct_layouts(shape: tuple[int, ...]) -> list[str]:
    """Return the layouts of complex parts to try. Along an axis of 2, several are the same."""
    columns = [] if shape[-1:] == (2,) else ["interleaved", "blocks"]
    rows = ["interleaved-rows", "row-blocks"] if len(shape) > 1 and shape[-2] > 2 and shape[-1] > 1 else []
    return ["last-axis", "first-axis", *columns, *rows]


def _split(values: np.ndarray, layout: str, batch_axes: int) -> tuple[np.ndarray, ...] | None:
    if values.ndim - batch_axes == 2 and values.shape[-1] == 1:  # a column runs along its first axis
        values = values[..., 0]
    if values.ndim == batch_axes:
        return None
    axis = batch_axes if layout == "first-axis" else max(values.ndim - 1 - ("row" in layout), batch_axes)
    length = values.shape[axis]
    before = (slice(None),) * axis
    if length % 2 or (layout.endswith("axis") and length != 2):
        return None
    halves: tuple[int | slice, ...] = (0, 1)
    if "interleaved" in layout:
        halves = slice(0, None, 2), slice(1, None, 2)
    elif "blocks" in layout:
        halves = slice(length // 2), slice(length // 2, None)
    return tuple(values[*before, half, ...] for half in halves)


def describe_numbering(side: Interpretation, suspect: Numbering) -> str:
    counts = ", ".join(str(suspect.start + n) for n in range(min(suspect.length, 3)))
    verb = "counts" if suspect.length > 1 else "is"
    return f"the first {('row', 'column')[suspect.axis]} of {side.stored.source} {verb} {counts}"
