"""Curves of error rates, and of the information in LLRs, with a caption that states their conditions."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import plotting
from .detector_names import MITIGATED, TWIRLED, is_noisy, is_qaoa
from .rates import Rate
from .receiver import Receiver

_X_LABELS = {
    "snr_db": "SNR (dB)",
    "expected_errors": "expected gate errors in one run",
    "shot_budget": "shots in all, for each detection",
}
_MARKERS = "osD^x+*p"
_CHARACTERS_AN_INCH = 12  # of the caption


def plot_rates(rates: Sequence[Rate], caption: Sequence[str], path: Path) -> None:
    """Save a figure under the lines of ``caption``. If a setting was varied, each SNR has its own panels."""
    groups = {"": list(rates)}
    if rates[0].varied:
        snrs = dict.fromkeys(rate.snr_db for rate in rates)
        groups = {f"SNR {snr:g} dB": [rate for rate in rates if rate.snr_db == snr] for snr in snrs}
    panels_a_group = 2 if rates[0].soft else 1
    n_panels = panels_a_group * len(groups)
    figure, axes = plotting.panels(n_panels, columns=min(n_panels, 2))
    for index, (title, group) in enumerate(groups.items()):
        draw_error_rates(axes[panels_a_group * index], group, title)
        if rates[0].soft:
            draw_information(axes[2 * index + 1], group)
    for unused in axes[n_panels:]:
        unused.remove()
    width = int(_CHARACTERS_AN_INCH * figure.get_figwidth())
    lines = [part for line in caption for part in textwrap.wrap(line, width)]
    figure.set_figheight(figure.get_figheight() + 0.2 * len(lines))
    figure.suptitle("\n".join(lines), fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    plotting.save(figure, path)


def describe_conditions(receiver: Receiver, detectors: Sequence[str], varied: str | None = None) -> list[str]:
    """Return lines on the circuit, its gate noise and its shots. The ``varied`` setting has no value."""
    sentences = ["No circuit was run, so there is no gate noise and there are no shots."]
    if any(map(is_qaoa, detectors)):
        noise = _describe_noise(receiver, detectors, varied)
        sentences = [
            f"QAOA: {receiver.stages} stages; {noise}; {_describe_shots(receiver, detectors, varied)}."
        ]
    twirls = (receiver.filter_options or {}).get("twirls")
    if twirls:
        sentences.append(f"{twirls} twirls in {', '.join(name for name in detectors if name in TWIRLED)}.")
    if any(name in MITIGATED and name != "qaoa-auto" for name in detectors):
        sentences.append(f"Mitigation of order {receiver.order}.")
    if "local" in detectors:
        follows_budget = varied == "shot_budget" and not receiver.candidates
        count = "one string for each shot" if follows_budget else f"{receiver.n_candidates:,} strings"
        sentences.append(f"The local search evaluates {count}.")
    return [sentences[0], " ".join(sentences[1:])]


def _describe_noise(receiver: Receiver, detectors: Sequence[str], varied: str | None) -> str:
    if not any(map(is_noisy, detectors)):
        return "no gate noise"
    strength = "" if varied == "expected_errors" else f" of {receiver.expected_errors:g} expected errors"
    exception = " (none in qaoa)" if "qaoa" in detectors else ""
    return f"{receiver.gate_noise} gate noise{strength}{exception}"


def _describe_shots(receiver: Receiver, detectors: Sequence[str], varied: str | None) -> str:
    without_budget = (
        f"{receiver.shots:,} shots for each circuit" if receiver.shots else "exact, with no shots"
    )
    if receiver.shot_budget is None:
        runs_more = receiver.shots and set(detectors) & {"qaoa-vd", "qaoa-filter"}
        text = without_budget + (", of which a filter runs several" if runs_more else "")
    else:
        text = "equal shots in all" if varied == "shot_budget" else f"{receiver.shot_budget:,} shots in all"
        if "qaoa" in detectors and receiver.budget_of("qaoa") is None:
            text += f" (qaoa: {without_budget})"
    return text + ("; the best of the shots" if receiver.decision == "best" else "")


def _x_value(rate: Rate) -> float:
    return next(iter(rate.varied.values()), rate.snr_db)


def _label_x_axis(axis: Any, rates: Sequence[Rate]) -> None:
    name = next(iter(rates[0].varied), "snr_db")
    axis.set_xlabel(_X_LABELS[name])
    if name == "shot_budget":
        budgets = sorted(set(map(_x_value, rates)))
        axis.set_xscale("log")
        axis.set_xticks(budgets, [f"{budget:,}" for budget in budgets])
        axis.set_xticks([], minor=True)


def _curves(rates: Sequence[Rate]) -> Iterator[tuple[list[Rate], dict[str, Any]]]:
    """Yield each detector's rates from left to right, and how to draw them."""
    for index, detector in enumerate(dict.fromkeys(rate.detector for rate in rates)):
        style = {
            "color": f"C{index}",
            "marker": _MARKERS[index % len(_MARKERS)],
            "fillstyle": "none",
            "lw": 1,
        }
        yield sorted((rate for rate in rates if rate.detector == detector), key=_x_value), style


def draw_error_rates(axis: Any, rates: Sequence[Rate], title: str) -> None:
    """Draw each detector's bit error rate. A point without errors shows only the top of its interval."""
    for curve, style in _curves(rates):
        x, ber, low, high = np.array([(_x_value(rate), rate.ber, rate.low, rate.high) for rate in curve]).T
        has_errors = ber > 0
        bars = [(ber - low)[has_errors], (high - ber)[has_errors]]
        axis.errorbar(x[has_errors], ber[has_errors], bars, capsize=2, label=curve[0].detector, **style)
        axis.plot(x[~has_errors], high[~has_errors], "v", color=style["color"])
    axis.set(ylabel="bit error rate", yscale="log", title=title)
    _label_x_axis(axis, rates)


def draw_information(axis: Any, rates: Sequence[Rate]) -> None:
    """Draw the information per bit in each detector's LLRs, rescaled and as given."""
    for curve, style in _curves(rates):
        x, given, rescaled, _ = np.array([(_x_value(rate), *rate.soft) for rate in curve if rate.soft]).T
        axis.plot(x, rescaled, **style)
        axis.plot(x, given, ls=":", **style)
    axis.set(ylabel="information per bit", title="LLRs rescaled (solid) and as given")
    axis.set_ylim(max(axis.get_ylim()[0], 0), 1.01)
    _label_x_axis(axis, rates)
