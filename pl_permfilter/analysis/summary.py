"""The table that says what ran, and what each method found."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

Table = Sequence[Sequence[str]]  # the first row is its head

_FITS = {
    "linear": "line",
    "richardson": "polynomial",
    "exponential": "decay of the sum",
    "exponential-by-word": "decay of each word",
}


class MethodResult(NamedTuple):
    """What one method found.

    Attributes:
        value, stderr: With the shape of the measurement.
        shots: Those of all the circuits that it uses, calibration included; None if not known.
        weight: How much the result moves with its value. The weights of a result's methods sum to 1.
    """

    name: str
    value: Any
    stderr: Any
    shots: int | None
    weight: Any


class Summary(str):
    """Some lines and tables as plain text, which a notebook shows as HTML."""

    _html: str

    @classmethod
    def of(cls, *parts: str | Table) -> Self:
        """Join sentences and tables. A table's first column is aligned left, and the others right."""
        summary = cls("\n\n".join(part if isinstance(part, str) else _text(part) for part in parts))
        summary._html = "".join(f"<p>{html.escape(p)}</p>" if isinstance(p, str) else _html(p) for p in parts)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def _text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for first, *others in table:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        lines.append("  ".join([first.ljust(widths[0]), *cells]).rstrip())
    return "\n".join(lines)


def _html(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        first, *others = map(html.escape, cells)
        rest = "".join(f"<{tag}>{cell}</{tag}>" for cell in others)
        return f'<tr><{tag} style="text-align:left">{first}</{tag}>{rest}</tr>'

    body = "".join(row(cells, "td") for cells in table[1:])
    return f"<table><thead>{row(table[0], 'th')}</thead><tbody>{body}</tbody></table>"


def method_name(options: Mapping[str, Any]) -> str:
    """Name the method that some options of ``permutation_filter`` describe."""
    order = options["order"]
    if order == 1:
        name = "unfiltered"
    elif options.get("design") == "dominant":
        name = "dominant eigenvector"
    else:
        name = f"{'distillation' if options.get('design') == 'vd' else 'filter'} of order {order}"
    scales = options["scale_factors"]
    listed = ", ".join(f"{scale:g}" for scale in scales)
    if len(scales) == 1:
        return name if scales[0] == 1 else f"{name}, scale {listed}"
    fit = _FITS.get(options["extrapolate"], "given weights")
    return f"{'ZNE' if order == 1 else name}, {fit}, scales {listed}"


def methods_table(raw: Any, methods: Sequence[MethodResult]) -> Table:
    """Return a row for each method. For several numbers it has their mean weight, and no value."""
    is_scalar = np.ndim(raw) == 0
    head = ["method", "value", "stderr", "shots", "weight"]
    rows = [head, ["raw, as it was read", number(raw), "", "", ""]] if is_scalar else [head]
    for method in methods:
        numbers = [number(method.value), number(method.stderr)] if is_scalar else ["", ""]
        shots = "" if method.shots is None else f"{method.shots:,}"
        rows.append([method.name, *numbers, shots, f"{np.mean(method.weight):z.2f}"])
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return list(zip(*filled, strict=True))


def number(value: Any) -> str:
    """Write a number with four decimals, or with three digits if it is too small. NaN is left out."""
    if np.isnan(value):
        return ""
    return f"{value:z.4f}" if abs(value) >= 1e-3 or abs(value) < 1e-12 else f"{value:.2e}"
