"""Curves of error rates, and of the information in LLRs, against SNR."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import plotting
from .rates import Rate


def plot_rates(rates: Sequence[Rate], title: str, path: Path) -> None:
    figure, axes = plotting.panels(2 if rates[0].soft else 1)
    draw_error_rates(axes[0], rates, title)
    if rates[0].soft:
        draw_information(axes[1], rates)
    plotting.save(figure, path)


def _curves(rates: Sequence[Rate]) -> Iterator[tuple[list[Rate], dict[str, Any]]]:
    """Each detector's rates by rising SNR, and how to draw them."""
    for index, detector in enumerate(dict.fromkeys(rate.detector for rate in rates)):
        style = {"color": f"C{index}", "marker": "osD^x+*p"[index % 8], "fillstyle": "none", "lw": 1}
        yield sorted(rate for rate in rates if rate.detector == detector), style


def draw_error_rates(axis: Any, rates: Sequence[Rate], title: str) -> None:
    """A point without errors shows only the top of its interval."""
    for curve, style in _curves(rates):
        snr, ber, low, high = np.array([(r.snr_db, r.ber, r.low, r.high) for r in curve]).T
        seen = ber > 0
        bars = [(ber - low)[seen], (high - ber)[seen]]
        axis.errorbar(snr[seen], ber[seen], bars, capsize=2, label=curve[0].detector, **style)
        axis.plot(snr[~seen], high[~seen], "v", color=style["color"])
    axis.set(xlabel="SNR (dB)", ylabel="bit error rate", yscale="log", title=title)
    axis.legend()


def draw_information(axis: Any, rates: Sequence[Rate]) -> None:
    for curve, style in _curves(rates):
        snr, given, rescaled, _ = np.array([(r.snr_db, *r.soft) for r in curve if r.soft]).T
        axis.plot(snr, rescaled, **style)
        axis.plot(snr, given, ls=":", **style)
    axis.set(xlabel="SNR (dB)", ylabel="information per bit", title="LLRs rescaled (solid) and as given")
    axis.set_ylim(max(axis.get_ylim()[0], 0), 1.01)
