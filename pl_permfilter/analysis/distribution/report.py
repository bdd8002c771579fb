"""What a distribution says of itself in words: its warnings, and its summary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...support.errors import warn
from ..summary import Summary, number
from .data import BatchCounts
from .inference import FILTER, Findings, infer

_NEARLY_ALL = 0.95
_LARGEST_SIGNAL_RATE = 1.0  # beyond it, the intervals are no longer reliable


def checked_findings(batches: Sequence[BatchCounts], columns: Mapping[Any, int]) -> Findings:
    """Find the distribution of some wires, given the column of each, and warn of any reason to doubt it."""
    findings = infer(batches, list(columns.values()))
    for caution in cautions_about(findings, list(columns)):
        warn(caution)
    return findings


def cautions_about(findings: Findings, wires: Sequence[Any]) -> list[str]:
    """Return each reason not to trust ``findings``, with its remedy."""
    if findings.is_too_sparse:
        return [
            f"Nearly every string was seen once in {findings.lowest.shots} shots on {findings.width} wires, "
            "so no string's probability is known, and the result is the raw counts. Only expectation values "
            "can be mitigated here: measure qml.expval, or count fewer wires, or use far more shots."
        ]
    cautions = []
    if unreadable := [wires[column] for column in findings.misreading.unreadable]:
        cautions.append(
            f"The readout of the wires {unreadable} hardly tells 0 from 1, so their bits are not corrected "
            "and say nothing. Leave those wires out, or use other qubits or more shots."
        )
    if findings.misreading.is_one_sided:
        cautions.append(
            "The calibration does not show every wire in both 0 and 1, so both are taken to be misread "
            "alike, which is seldom so. Add a calibration of the opposite string."
        )
    if findings.is_signal_lost:
        cautions.append(
            "With more noise the counts cannot be told from random strings, so the size of the gate errors "
            "is unknown, and the intervals are (0, 1). Use more shots, or reduce the noise or the depth."
        )
    elif _is_too_noisy(findings):
        cautions.append(
            "Gate errors have taken most of the signal, so the extrapolation is long, and the intervals "
            "may be too narrow. Reduce the noise or the depth."
        )
    return cautions


def _is_too_noisy(findings: Findings) -> bool:
    if findings.gate_noise is None or FILTER in findings.estimates:
        return False
    return findings.gate_noise.signal_rate * min(findings.by_scale) > _LARGEST_SIGNAL_RATE


def summary_of(
    labels: Sequence[str], rows: np.ndarray, findings: Findings, wires: Sequence[Any], record: Any
) -> Summary:
    """Tabulate the ``rows`` of ``findings``, whose strings are ``labels``."""
    columns = {"raw": findings.lowest.raw, "mitigated": findings.probabilities, "stderr": findings.stderr}
    if findings.bounds is not None:
        columns |= {"95% from": findings.bounds[0], "to": findings.bounds[1]}
    table = [["string", *columns]]
    for label, row in zip(labels, rows, strict=True):
        table.append([label, *(number(column[row]) for column in columns.values())])
    notes = _notes_on(findings) + ([] if record is None else [f"The record has {record}."])
    return Summary.of(table, "\n".join(notes), *cautions_about(findings, wires))


def _notes_on(findings: Findings) -> list[str]:
    """Say what ran, what was corrected, and what the error bars include."""
    shots = ", ".join(f"{each.shots:,} at scale {scale:g}" for scale, each in findings.by_scale.items())
    notes = [f"Shots in the Z basis: {shots}. They gave {len(findings.bits):,} different strings."]
    if findings.is_too_sparse:
        return notes
    if findings.misreading.is_calibrated:
        notes.append(f"Readout: {findings.misreading.rates.mean():.2%} of the bits are misread.")
    else:
        notes.append("Readout: not calibrated, so any misreading remains.")
    if findings.removes_gate_errors:
        methods = ", ".join(f"{name} {weight:.0%}" for name, weight in findings.weights.items())
        notes.append(f"Weights of the methods: {methods}.")
    else:
        notes.append("Gate errors: not measured, so they remain, and there is no interval.")
    if findings.applied < _NEARLY_ALL:
        notes.append(
            f"{findings.applied:.0%} of the correction was applied. More would mostly add shot noise."
        )
    notes.append("stderr is shot noise alone.")
    if findings.bounds is not None:
        notes[-1] += " The interval is for the noiseless probability, with an allowance for bias."
    return notes
