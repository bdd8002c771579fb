"""Drawing an estimate."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator

if TYPE_CHECKING:
    from .estimate import Estimate, Point

_INTERVAL = "95% for the noiseless value"


def plot_estimate(estimate: "Estimate", points: "tuple[Point, ...]", ax: Any) -> Any:
    if ax is None:
        _, ax = plt.subplots(figsize=(8, 4.2), layout="constrained")
    if np.ndim(estimate.value):
        _plot_entries(estimate, ax)
    else:
        _plot_points(estimate, points, ax)
    ax.set_ylabel("value ± standard error")
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _label(point: "Point", mixes_twirls: bool) -> str:
    name = "raw" if point.order == 1 else f"{point.kind}, order {point.order}"
    return name + (", not twirled" if mixes_twirls and not point.twirled else "")


def _plot_points(estimate: "Estimate", points: "tuple[Point, ...]", ax: Any) -> None:
    """Against the noise scale if there are several, and else against the order."""
    by_scale = len({point.scale for point in points}) > 1
    mixes_twirls = len({point.twirled for point in points}) > 1
    series = defaultdict(list)
    for point in sorted(points, key=lambda p: (not p.twirled, p.order, p.kind, p.scale)):
        series[_label(point, mixes_twirls)].append(point)
    for index, (label, members) in enumerate(series.items()):
        first = members[0]
        places = [p.scale + 0.03 * index if by_scale else p.order for p in members]
        filtered = first.kind == "filtered"
        ax.errorbar(
            np.array(places) + 0.1 * (filtered and not by_scale),
            [point.value for point in members],
            [point.stderr for point in members],
            fmt="D-" if filtered else "o-" if first.order == 1 else "s--",
            fillstyle="none" if mixes_twirls and not first.twirled else "full",
            color="C0"
            if filtered
            else "C3"
            if first.order == 1
            else f"C{(1, 2, 4, 5)[(first.order - 2) % 4]}",
            linewidth=1,
            capsize=3,
            label=label,
        )
    if estimate.interval is not None:
        ax.axhspan(*estimate.interval, color="C0", alpha=0.15, linewidth=0, label=_INTERVAL)
    if by_scale or estimate.interval is not None:
        ax.errorbar(0, estimate.value, estimate.stderr, fmt="k*", markersize=10, capsize=3, label="mitigated")
    ax.set_xlabel("noise scale" if by_scale else "order (copies of the circuit)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _plot_entries(estimate: "Estimate", ax: Any) -> None:
    """An array, from ``qml.probs`` or broadcasting, entry by entry."""
    places = np.arange(np.size(estimate.value))
    if estimate.interval is not None:
        low, high = map(np.ravel, estimate.interval)
        ax.bar(places, high - low, 0.7, low, color="C0", alpha=0.2, label=_INTERVAL)
        ax.use_sticky_edges = False
    ax.plot(places - 0.15, np.ravel(estimate.raw), "o", color="C3", label="raw")
    if (order := len(estimate.distilled)) > 1:
        ax.plot(
            places + 0.15,
            np.ravel(estimate.distilled[-1]),
            "s",
            color="C1",
            label=f"distilled, order {order}",
        )
    ax.errorbar(
        places, np.ravel(estimate.value), np.ravel(estimate.stderr), fmt="k*", capsize=3, label="mitigated"
    )
    ax.set_xlabel("entry")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
