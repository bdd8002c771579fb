"""Running one point, which is a batch of trials of several detectors, and reading its stored result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..detector_names import GUESS
from .settings import Settings

BATCH = 25  # trials in a point
_LLRS = "llrs"
_WARNINGS = "warnings"


class Trials(NamedTuple):
    """What one detector did in one batch."""

    errors: list[int]  # the bit errors of each trial
    llrs: list[list[float]] | None  # signed so that positive is right
    first_warning: str
    warned: list[int]  # the numbers of the trials that had a warning

    @classmethod
    def from_result(cls, result: dict[str, Any], curve: str) -> "Trials":
        note = result.get(_WARNINGS, {}).get(curve, {"first": "", "trials": []})
        return cls(result[curve], result.get(_LLRS, {}).get(curve), note["first"], note["trials"])


def run_point(header: dict[str, Any], point: list) -> dict[str, Any]:
    """Return each detector's bit errors in each trial, with any LLRs and warnings."""
    settings = Settings.from_json(header, point)
    snr_db, batch = point[:2]
    errors: dict[str, list] = {}
    llrs: dict[str, list] = {}
    warned: dict[str, dict] = {}
    for trial in range(BATCH * batch, BATCH * (batch + 1)):
        problem, _, bits = settings.link.transmission(snr_db, trial)
        seed = int(np.random.SeedSequence([settings.link.seed, trial, 1]).generate_state(1)[0])
        results = {}
        for name in settings.detectors:
            with _noting_warnings() as messages:
                results[name] = settings.receiver.detect(problem, name, seed)
            if messages:
                warned.setdefault(name, {"first": messages[0], "trials": []})["trials"].append(trial)
        guesses = [result.guess for result in results.values() if result.guess]
        if guesses:
            results[GUESS] = guesses[0]  # gate noise does not change it
        for name, result in results.items():
            errors.setdefault(name, []).append(int(np.sum(result.bits != bits)))
            if settings.soft:
                signed = result.llrs * (1 - 2 * bits)
                llrs.setdefault(name, []).append([float(f"{llr:.4g}") for llr in signed])
    return errors | {name: value for name, value in ((_LLRS, llrs), (_WARNINGS, warned)) if value}


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Give a list that, once the block ends, has the warnings for the user. Other kinds are passed on."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield messages
    for warning in caught:
        if issubclass(warning.category, UserWarning):
            messages.append(str(warning.message))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def is_whole(header: dict[str, Any], n_bits: int, point: list, result: dict[str, Any]) -> bool:
    """Return whether a stored result has every trial of every curve that its point stands for."""
    snr_db, batch = point[:2]
    if not (isinstance(snr_db, float | int) and isinstance(batch, int)):
        return False
    settings = Settings.from_json(header, point)
    for curve in settings.curves:
        counts = result[curve]
        if len(counts) != BATCH or not all(isinstance(n, int) and 0 <= n <= n_bits for n in counts):
            return False
        if settings.soft and np.array(result[_LLRS][curve], float).shape != (BATCH, n_bits):
            return False
    notes = result.get(_WARNINGS, {}).values()
    return all(isinstance(note["first"], str) and min(note["trials"]) >= 0 for note in notes)
