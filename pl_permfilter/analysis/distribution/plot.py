"""Drawing the most probable strings of a distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..plot import new_axes
from .inference import Findings

_BAR_HEIGHT = 0.4
_LONGEST_LABEL = 40


def plot_strings(ax: Any, labels: Sequence[str], rows: np.ndarray, findings: Findings) -> Any:
    """Draw a raw and a mitigated bar for each of the ``rows`` of ``findings``, and return the axes."""
    ax = new_axes() if ax is None else ax
    places = np.arange(len(rows))
    probabilities = findings.probabilities[rows]
    if findings.bounds is None:
        errors = findings.stderr[rows]
        meaning = "standard error; gate errors remain"
    else:
        errors = abs(findings.bounds[:, rows] - probabilities)
        meaning = "95% for the noiseless probability"

    above = places - _BAR_HEIGHT / 2
    ax.barh(above, probabilities, _BAR_HEIGHT, color="C0", label="mitigated")
    ax.barh(above + _BAR_HEIGHT, findings.lowest.raw[rows], _BAR_HEIGHT, color="C3", label="raw")
    ax.errorbar(probabilities, above, xerr=errors, fmt="none", color="black", capsize=2, label=meaning)
    ax.set_yticks(places, [_shortened(label) for label in labels], family="monospace")
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlabel("probability")
    ax.grid(axis="x", alpha=0.25)
    ax.legend(fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _shortened(string: str) -> str:
    half = _LONGEST_LABEL // 2
    return string if len(string) <= _LONGEST_LABEL else f"{string[:half]}…{string[-half:]}"
