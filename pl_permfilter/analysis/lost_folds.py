"""Noticing that another compiler has cancelled the folds, so that every noise scale ran alike."""

import numpy as np

from ..support.errors import silenced, warn
from .bias.evidence import Evidence
from .bias.shared_terms import LEAST_RATE
from .dataset import Dataset
from .distribution.inference import Findings
from .distribution.measurements import counted_findings

_SIGNIFICANT = 2.5  # standard errors
_VISIBLE_RATE = 0.04  # of decay: without a purity, the test must be able to see this much


def warn_if_folds_were_lost(dataset: Dataset) -> None:
    """Warn if the words do not decay with the noise scale, though the shots would have shown it."""
    if len(dataset.plan.conditions.forms) == 1:
        return
    with silenced():
        if dataset.plan.is_counted:
            is_suspect = all(map(_strings_show_no_decay, counted_findings(dataset)))
        else:
            is_suspect = any(map(_shows_no_decay, dataset.evidence()))
    if is_suspect:
        warn(
            "The results do not change with the noise scale. Unless the circuit is almost noiseless, a "
            "compiler has cancelled the folds, and the value still has all its noise. Compile the circuits "
            "with their barriers, or with no optimisation, and run the experiment anew."
        )


def _strings_show_no_decay(findings: Findings) -> bool:
    noise = findings.gate_noise
    if noise is None or not noise.is_resolved:
        return False
    margin = _SIGNIFICANT * noise.signal_rate_variance**0.5
    return noise.signal_rate < margin and noise.signal_rate + margin < _VISIBLE_RATE


def _shows_no_decay(evidence: Evidence) -> bool:
    """Fit m(s) = μ (1 − a (s − s̄)) with one rate a for all words, and compare a with what is expected."""
    forms = evidence.conditions.forms
    scales = np.array([form.scale for form in forms.values()])[:, None]
    means, variances = evidence.words
    weights = 1 / variances
    centred = scales - np.sum(weights * scales, axis=0) / weights.sum(axis=0)
    pooled = np.sum(weights * means, axis=0) / weights.sum(axis=0)
    information = np.sum(weights * (pooled * centred) ** 2)
    if not information:
        return False
    rate = -np.sum(weights * pooled * centred * means) / information
    error = information**-0.5

    expected = _VISIBLE_RATE
    lowest = min(forms)
    if evidence.main.statistics.settings(forms[lowest], 2):
        expected = LEAST_RATE * evidence.expected_errors(evidence.main, lowest, margin=2)
    return bool(rate < _SIGNIFICANT * error and rate + _SIGNIFICANT * error < expected)
