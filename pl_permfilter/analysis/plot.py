"""Drawing an estimate: its ``value`` and ``stderr``, its ``interval`` or None, and what it was made from."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

_SCALE = "noise scale"
_INTERVAL = "95% for the noiseless value"
_UNFILTERED_COLORS = {"raw": "C3", "calibrated": "C6"}
_CURVE_STYLES = ("-", "--", ":", "-.")
_DISTILLED_COLORS = ("C1", "C2", "C4", "C5")  # by order, from 2 up


class Point(NamedTuple):
    """A measured value. Its ``kind`` is "raw", "calibrated", "distilled", "filtered" or "dominant"."""

    kind: str
    order: int
    scale: float
    value: float
    stderr: float


class Curve(NamedTuple):
    """A fitted curve: its ``values`` at some noise ``scales``, from zero up."""

    label: str
    scales: np.ndarray
    values: np.ndarray


def new_axes() -> Any:
    import matplotlib.pyplot as plt  # it takes long to import, and most runs draw nothing

    return plt.subplots(figsize=(8, 4.2), layout="constrained")[1]


def decorate(ax: Any) -> None:
    ax.set_ylabel("value ± standard error")
    ax.locator_params(axis="x", integer=ax.get_xlabel() != _SCALE, min_n_ticks=1)
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))


def _label(point: Point) -> str:
    if point.kind == "dominant":
        return "dominant eigenvector"
    return point.kind if point.order == 1 else f"{point.kind}, order {point.order}"


def _style(point: Point) -> dict[str, str]:
    if point.kind == "distilled":
        return {"marker": "s", "color": _DISTILLED_COLORS[(point.order - 2) % len(_DISTILLED_COLORS)]}
    return (
        {"marker": "o", "color": _UNFILTERED_COLORS[point.kind]}
        if point.order == 1
        else {"marker": "D", "color": "C0"}
    )


def plot_points(
    ax: Any,
    value: float,
    stderr: float,
    interval: tuple | None,
    points: Sequence[Point],
    curves: Sequence[Curve],
) -> None:
    """Draw a single number: against the noise scale if there are several, and else against the order."""
    by_scale = len({point.scale for point in points}) > 1
    largest_scale = max((point.scale for point in points), default=1.0)
    series = defaultdict(list)
    for point in sorted(points, key=lambda p: (p.order, p.kind != "raw", p.kind, p.scale)):
        series[_label(point)].append(point)
    for index, (label, members) in enumerate(series.items()):
        if by_scale:
            places = [point.scale + 0.006 * largest_scale * index for point in members]
        else:
            places = [point.order + 0.1 * (point.kind not in ("raw", "distilled")) for point in members]
        ax.errorbar(
            places,
            [point.value for point in members],
            [point.stderr for point in members],
            linestyle="none",
            elinewidth=1,
            capsize=3,
            label=label,
            **_style(members[0]),
        )
    for curve, style in zip(curves, cycle(_CURVE_STYLES)):
        ax.plot(curve.scales, curve.values, style, color="0.35", linewidth=1, label=curve.label)
    if interval is not None:
        ax.axhspan(*interval, color="C0", alpha=0.15, linewidth=0, label=_INTERVAL)
    if by_scale or interval is not None:
        ax.errorbar(0, value, stderr, fmt="k*", markersize=10, capsize=3, label="mitigated")
    ax.set_xlabel(_SCALE if by_scale else "order")


def plot_entries(
    ax: Any, value: np.ndarray, stderr: np.ndarray, interval: tuple | None, *, raw: Any, distilled: Any
) -> None:
    """Draw an array, from ``qml.probs`` or broadcasting, entry by entry."""
    places = np.arange(np.size(value))
    if interval is not None:
        low, high = map(np.ravel, interval)
        ax.bar(places, high - low, 0.7, low, color="C0", alpha=0.2, label=_INTERVAL)
        ax.use_sticky_edges = False
    ax.plot(places - 0.15, np.ravel(raw), "o", color="C3", label="raw")
    if len(distilled) > 1:
        label = f"distilled, order {len(distilled)}"
        ax.plot(places + 0.15, np.ravel(distilled[-1]), "s", color="C1", label=label)
    ax.errorbar(places, np.ravel(value), np.ravel(stderr), fmt="k*", capsize=3, label="mitigated")
    ax.set_xlabel("entry")
