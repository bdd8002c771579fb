"""The paper's figures. Each takes the rows of its experiments, and returns a plot and its table."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import pl_permfilter as pf

from ..plotting import panels
from .experiments import DEPTH_NOISE, LOG_EDGES, SPECTRUM_NOISE, Row

Data = dict[str, list[Row]]  # the rows of all instances, by experiment
Drawn = tuple[Figure, list[Row]]

_NARROW = 0.5  # the bandwidth below which the paper reports its slopes
_LOOKS = {
    "raw": ("raw", "C3", "v"),
    "vd": ("VD", "C1", "s"),
    "type1": ("Type-1", "C2", "^"),
    "type2": ("Type-2", "C4", "D"),
    "adaptive": ("adaptive", "C0", "o"),
    "best": ("best possible", "black", "x"),
}


def _style(method: str) -> dict[str, Any]:
    design, _, order = method.partition("-")
    name, colour, marker = _LOOKS[design]
    label = f"{'closed form' if method == 'type1-2' else name}{f', order {order}' if order else ''}"
    line = "--" if order == "2" else "-"
    return {"label": label, "color": colour, "marker": marker, "ls": line, "lw": 1, "ms": 5, "mfc": "none"}


def _averaged(rows: Sequence[Row], keys: Sequence[str], numbers: Callable[[Row], Row]) -> list[Row]:
    """Return the means over instances of ``numbers(row)``, for each setting of ``keys``."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(numbers(row))
    return [
        dict(zip(keys, setting, strict=True))
        | {name: float(np.mean([entry[name] for entry in group])) for name in group[0]}
        for setting, group in sorted(groups.items())
    ]


def _curves(axis: Any, table: Sequence[Row], x: str, prefix: str = "", **settings: Any) -> None:
    """Draw a curve for each column that is named for a method after ``prefix``."""
    for column in table[0]:
        method = column.removeprefix(prefix)
        if column.startswith(prefix) and method.partition("-")[0] in _LOOKS:
            axis.plot([row[x] for row in table], [row[column] for row in table], **_style(method))
    axis.set(**{"yscale": "log", "xlabel": x} | settings)


def _legend(figure: Figure, axis: Any) -> None:
    columns = 3 if len(figure.axes) == 1 else 5
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=columns, fontsize=8)


def _ratios(row: Row) -> Row:
    metrics = row["metrics"]
    return {"bandwidth": row["bandwidth"]} | {
        name: value / metrics[f"vd-{name[-1]}"] for name, value in metrics.items() if name[:2] != "vd"
    }


def response(data: Data) -> Drawn:
    """Draw the gain of three filters of order 3 against the eigenvalue."""
    row = next(row for row in data["noise"] if row["p2"] == SPECTRUM_NOISE[-1])
    figure, (axis,) = panels(1)
    table = []
    for method in ("vd-3", "type2-3", "adaptive-3"):
        zeros = row["zeros"][method]
        eigenvalues = np.geomspace(min(row["zeros"]["adaptive-3"]) / 30, 1, 1500)
        gain = abs(pf.PermutationFilter(zeros).response(eigenvalues))
        axis.plot(eigenvalues, 10 * np.log10(gain + 1e-300), **_style(method) | {"marker": ""})
        table.append({"method": method, "zero 1": zeros[0], "zero 2": zeros[1]})
    occupied = np.flatnonzero(row["histogram"])
    axis.axvspan(*10 ** LOG_EDGES[[occupied[0], occupied[-1] + 1]], color="0.9", label="noise eigenvalues")
    axis.axvline(row["dominant"], color="0.4", ls=":", label="dominant eigenvalue")
    axis.set(xscale="log", xlabel="eigenvalue λ", ylabel="gain |h(λ)| (dB)")
    axis.set_title(f"Spectral response on one circuit: 10 stages, p2 = {row['p2']:g}")
    axis.legend()
    return figure, table


def spectrum(data: Data) -> Drawn:
    """Draw the distribution of the noise eigenvalues beside its Pareto fit."""
    figure, (density, distribution) = panels(2)
    edges = 10**LOG_EDGES
    table = []
    for index, p2 in enumerate(SPECTRUM_NOISE):
        rows = [row for row in data["noise"] if row["p2"] == p2]
        counts = np.sum([row["histogram"] for row in rows], axis=0)
        measured = np.cumsum([0, *counts]) / counts.sum()
        shape, minimum = np.array([row["pareto"] for row in rows]).T
        fitted = np.mean(1 - np.minimum(minimum / edges[:, None], 1) ** shape, axis=1)
        shown = slice(np.flatnonzero(counts)[0], np.flatnonzero(counts)[-1] + 2)
        for curve, line, label in ((measured, "-", f"p2 = {p2:g}"), (fitted, "--", "Pareto fit")):
            look = {"color": f"C{index}", "ls": line, "label": label}
            heights = np.diff(curve[shown]) / np.diff(edges[shown])
            density.plot(
                np.sqrt(edges[shown][1:] * edges[shown][:-1]), np.where(heights > 0, heights, np.nan), **look
            )
            distribution.plot(edges[shown], curve[shown], **look)
        table.append(
            {"p2": p2, "shape": shape.mean(), "minimum": minimum.mean()}
            | {"largest gap in distribution": float(abs(measured - fitted).max())}
        )
    density.set(xscale="log", yscale="log", xlabel="noise eigenvalue", ylabel="spectral density")
    distribution.set(xscale="log", xlabel="noise eigenvalue", ylabel="cumulative distribution")
    density.legend()
    return figure, table


def metric_depth(data: Data) -> Drawn:
    """Draw each design's metric against the number of stages."""
    table = _averaged(data["depth"], ["p2", "stages"], lambda row: row["metrics"])
    figure, axes = panels(2)
    for axis, p2 in zip(axes, DEPTH_NOISE, strict=True):
        rows_at_p2 = [row for row in table if row["p2"] == p2]
        _curves(axis, rows_at_p2, "stages", ylabel="design metric", title=f"p2 = {p2:g}")
    _legend(figure, axes[0])
    return figure, table


def metric_noise(data: Data) -> Drawn:
    """Draw each design's metric against the strength of the noise."""
    rows = [row for row in data["noise"] + data["depth"] if row["stages"] == 10]
    table = _averaged(rows, ["p2"], lambda row: row["metrics"])
    figure, (axis,) = panels(1)
    _curves(axis, table, "p2", xscale="log", ylabel="design metric", title="10 stages")
    _legend(figure, axis)
    return figure, table


def ratio_bandwidth(data: Data) -> Drawn:
    """Draw the error ratio against the bandwidth of the noise.

    Slopes are fitted to all narrow spectra, and to those whose λ₁ the moments can still see.
    """

    def numbers(row: Row) -> Row:
        return _ratios(row) | {"dominance": row["dominant"] * 2 ** row["qubits"]}

    table = _averaged(data["noise"] + data["depth"], ["p2", "stages"], numbers)
    table.sort(key=lambda row: -row["bandwidth"])
    inverse, dominance = np.array([(1 / row["bandwidth"], row["dominance"]) for row in table]).T
    narrow = inverse > 1 / _NARROW
    ranges = {"b < 0.5": (narrow, ":"), "b < 0.5 and λ₁ > 10 / D": (narrow & (dominance > 10), "-")}
    figure, (axis,) = panels(1)
    slopes: dict[str, Row] = {name: {"p2": f"slope where {name}"} for name in ranges}
    for method, colour in (("type1-2", "C0"), ("type1-3", "C3")):
        ratios = np.array([row[method] for row in table])
        axis.plot(inverse, ratios, **_style(method) | {"color": colour, "ls": ""})
        for name, (chosen, line) in ranges.items():
            if chosen.sum() > 1:
                slope, offset = np.polyfit(np.log(inverse[chosen]), np.log(ratios[chosen]), 1)
                fitted = np.exp(offset) * inverse[chosen] ** slope
                axis.plot(inverse[chosen], fitted, colour + line, label=f"slope {-slope:.2f} where {name}")
                slopes[name][method] = -float(slope)
    axis.set(xscale="log", yscale="log", xlabel="1 / b", ylabel="error ratio R")
    axis.legend(fontsize=8, loc="lower left")
    return figure, [*table, *slopes.values()]


def fixed_errors(data: Data) -> Drawn:
    """Draw the bandwidth and the error ratio against the depth, at a fixed number of errors."""
    table = _averaged(data["fixed-errors"], ["stages"], _ratios)
    figure, (bandwidth, ratio) = panels(2)
    bandwidth.plot([row["stages"] for row in table], [row["bandwidth"] for row in table], "ko-", lw=1)
    bandwidth.set(xlabel="stages", ylabel="relative bandwidth b", title="0.7 expected errors")
    _curves(ratio, table, "stages", yscale="linear", ylabel="error ratio R")
    _legend(figure, ratio)
    return figure, table


def _detection_errors(rows: Sequence[Row], x: str, **settings: Any) -> Drawn:
    """Draw each method's errors and sampling overhead on the detection cost."""

    def numbers(row: Row) -> Row:
        return {
            f"from {reference} {method}": abs(value - row[reference])
            for reference in ("noiseless", "dominant")
            for method, value in row["values"].items()
        } | {f"overhead {method}": value for method, value in row["overheads"].items()}

    table = _averaged(rows, [x], numbers)
    figure, axes = panels(3)
    _curves(axes[0], table, x, "from noiseless ", ylabel="error from the noiseless value", **settings)
    _curves(axes[1], table, x, "from dominant ", ylabel="error from the dominant eigenvector", **settings)
    _curves(axes[2], table, x, "overhead ", ylabel="sampling overhead factor", **settings)
    _legend(figure, axes[0])
    return figure, table


def bounds(data: Data) -> Drawn:
    """Draw the paper's Propositions 2 to 4 beside what they bound."""
    n_wires = data["depth"][0]["qubits"]

    def numbers(row: Row) -> Row:
        ratios = _ratios(row)
        b = row["bandwidth"]
        # A qubit meets n − 1 ZZ gates a stage, and each gives it X, Y and Z with 4 p2 / 15.
        layers = (n_wires - 1) * row["stages"]
        return {
            "bandwidth": b,
            "proposition 4": pf.metrics.bandwidth_bound(n_wires, layers, 4 * row["p2"] / 15),
        } | {
            f"{name}, order {n}": value
            for n, generic in zip((2, 3), row["type1_bounds"], strict=True)
            for name, value in (
                ("ratio", ratios[f"type1-{n}"]),
                ("proposition 2", generic),
                ("proposition 3", pf.metrics.pareto_ratio_bound(b, n)),
            )
        }

    table = _averaged(data["depth"], ["p2", "stages"], numbers)
    figure, (ratio, bandwidth) = panels(2)
    for column, look in (("ratio", "ko"), ("proposition 2", "C0^"), ("proposition 3", "C1v")):
        for n, fill in ((2, "none"), (3, "full")):
            name = f"{column}, order {n}"
            ratio.plot(
                [1 / row["bandwidth"] for row in table],
                [row[name] for row in table],
                look,
                fillstyle=fill,
                ms=5,
                label=name,
            )
    ratio.set(xscale="log", yscale="log", xlabel="1 / b", ylabel="Type-1 error ratio, and its bounds")
    ratio.legend(fontsize=8, ncols=2, loc="lower left")
    ratio.set_ylim(bottom=1e-4 * ratio.get_ylim()[0])
    for index, p2 in enumerate(DEPTH_NOISE):
        rows_at_p2 = [row for row in table if row["p2"] == p2]
        for column, line in (("bandwidth", "o-"), ("proposition 4", "--")):
            bandwidth.plot(
                [row["stages"] for row in rows_at_p2],
                [row[column] for row in rows_at_p2],
                line,
                color=f"C{index}",
                label=f"{column}, p2 = {p2:g}",
            )
    bandwidth.set(yscale="log", xlabel="stages", ylabel="relative bandwidth, and its bound")
    bandwidth.legend(fontsize=8)
    return figure, table


class FigureSource(NamedTuple):
    experiments: tuple[str, ...]
    draw: Callable[[Data], Drawn]


FIGURES = {
    "response": FigureSource(("noise",), response),
    "spectrum": FigureSource(("noise",), spectrum),
    "metric-depth": FigureSource(("depth",), metric_depth),
    "metric-noise": FigureSource(("noise", "depth"), metric_noise),
    "ratio-bandwidth": FigureSource(("noise", "depth"), ratio_bandwidth),
    "fixed-errors": FigureSource(("fixed-errors",), fixed_errors),
    "mud-depth": FigureSource(("mud-depth",), lambda data: _detection_errors(data["mud-depth"], "stages")),
    "mud-noise": FigureSource(
        ("mud-noise",),
        lambda data: _detection_errors(data["mud-noise"], "errors", xscale="log", xlabel="expected errors"),
    ),
    "bounds": FigureSource(("depth",), bounds),
}
