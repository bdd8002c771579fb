"""Bit error rates against SNR. A point is ``[snr_db, batch]``: a few trials of every detector."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..mimo import Problem
from ..mimo.qaoa_options import TRAJECTORIES
from ..support.errors import warn
from .link import Link
from .rates import Rate, error_rate, information
from .receiver import Receiver
from .store import stored_settings
from .sweep import Sweep, open_sweep
from .workers import default_workers

BATCH = 25  # trials in a point
GUESS = "guess"  # reported beside decision="best": as many strings from the starting state alone
_LLRS, _WARNINGS = "llrs", "warnings"
# What a results file means when it lacks one of these settings. Any other that it lacks is None.
_IMPLIED: dict[str, Any] = {
    "schedule": "linear",
    "warm_start": False,
    "decision": "mode",
    "gate_noise": "depolarizing",
    "soft": False,
    "shots": None,
}


def _to_settings(link: Link, receiver: Receiver, detectors: list[str], soft: bool) -> dict[str, Any]:
    """A setting is left out where it has the value that a file without it stands for."""
    settings = (
        {"study": "ber", "detectors": sorted(detectors), "soft": soft} | asdict(link) | asdict(receiver)
    )
    return {name: value for name, value in settings.items() if value not in (None, _IMPLIED.get(name))}


def _from_settings(settings: dict[str, Any]) -> tuple[Link, Receiver]:
    settings = _IMPLIED | settings
    link, receiver = (
        {field.name: settings[field.name] for field in fields(kind) if field.name in settings}
        for kind in (Link, Receiver)
    )
    return Link(**link), Receiver(**receiver)


def run_point(settings: dict[str, Any], point: list) -> dict[str, Any]:
    """For each detector, the bit errors in each trial. Under ``"llrs"``, positive means right."""
    link, receiver = _from_settings(settings)
    snr_db, batch = point
    errors: dict[str, list] = {}
    llrs: dict[str, list] = {}
    warned: dict[str, dict] = {}
    for trial in range(BATCH * batch, BATCH * (batch + 1)):
        problem, _, bits = link.transmission(snr_db, trial)
        seed = int(np.random.SeedSequence([link.seed, trial, 1]).generate_state(1)[0])
        results = {}
        for name in settings["detectors"]:
            with _noting_warnings() as messages:
                results[name] = receiver.detect(problem, name, seed)
            if messages:
                warned.setdefault(name, {"first": messages[0], "trials": []})["trials"].append(trial)
        guesses = [result.guess for result in results.values() if result.guess]
        if guesses:
            results[GUESS] = guesses[0]  # gate noise does not change it
        for name, result in results.items():
            errors.setdefault(name, []).append(int(np.sum(result.bits != bits)))
            if settings.get("soft"):
                signed = result.llrs * (1 - 2 * bits)
                llrs.setdefault(name, []).append([float(f"{llr:.4g}") for llr in signed])
    return errors | {name: value for name, value in ((_LLRS, llrs), (_WARNINGS, warned)) if value}


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """A list that, once the block ends, has the warnings for the user. Other kinds are passed on."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield messages
    for warning in caught:
        if issubclass(warning.category, UserWarning):
            messages.append(str(warning.message))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def _is_whole(curves: list[str], n_bits: int, soft: bool, _point: list, result: dict[str, Any]) -> bool:
    """Whether a stored result has every trial of every curve."""
    for name in curves:
        counts = result[name]
        if len(counts) != BATCH or not all(isinstance(n, int) and 0 <= n <= n_bits for n in counts):
            return False
        if soft and np.array(result[_LLRS][name], float).shape != (BATCH, n_bits):
            return False
    notes = result.get(_WARNINGS, {}).values()
    return all(isinstance(note["first"], str) and min(note["trials"]) >= 0 for note in notes)


def _until_enough(
    sweep: Sweep, curves: list[str], snrs: Sequence[float], trials: int, enough: int, lookahead: int
) -> dict[float, list[dict]]:
    """For each SNR, the first batches that give every detector ``enough`` errors, or all of them."""
    n_batches = -(-trials // BATCH)
    batches: dict[float, list[dict]] = {snr: [] for snr in snrs}
    unfinished = list(batches)
    with tqdm(total=n_batches * len(batches), unit="batch", ncols=80) as progress:
        while unfinished:
            start = len(batches[unfinished[0]])
            stop = min(n_batches, start + -(-lookahead // len(unfinished)) if enough else n_batches)
            points = [[snr, batch] for batch in range(start, stop) for snr in unfinished]
            for (snr, _), result in zip(points, sweep.run(points, progress), strict=True):
                batches[snr].append(result)
            for snr in unfinished.copy():
                totals = accumulate(
                    np.sum([batch[name] for name in curves], axis=1) for batch in batches[snr]
                )
                reached = next((i + 1 for i, total in enumerate(totals) if total.min() >= enough > 0), None)
                if reached or stop == n_batches:
                    batches[snr] = batches[snr][:reached]
                    unfinished.remove(snr)
                    progress.total -= n_batches - stop
    return batches


def _receiver_for_file(
    receiver: Receiver, problem: Problem, detectors: list[str], path: Path | None
) -> Receiver:
    """What was left to a default goes on as the results file began, so that no curve mixes two ways."""
    stored = stored_settings(path)
    if stored is None:
        receiver = receiver.fitted_to_memory(problem, detectors)
    else:
        began_with = ""
        if not (receiver.schedule or receiver.angles or stored.get("schedule") or stored.get("angles")):
            receiver = replace(receiver, schedule="linear")
            began_with = "the paper's linear schedule"
        if receiver.warm_start is None:
            if receiver.settled().warm_start and not stored.get("warm_start"):
                began_with = "a cold start"
            receiver = replace(receiver, warm_start=stored.get("warm_start", False))
        if began_with and any(name.startswith("qaoa") for name in detectors):
            print(
                f"{path} began with {began_with}, and goes on with it. For the default, name a new file "
                "with --results.",
                file=sys.stderr,
            )
        receiver = replace(receiver, trajectories=receiver.trajectories or stored.get("trajectories"))
    if receiver.trajectories:
        print(
            f"{TRAJECTORIES} samples the gate noise with {receiver.trajectories} trajectories, in place of "
            "a density matrix.",
            file=sys.stderr,
        )
    return receiver.settled()


def measure(
    link: Link,
    receiver: Receiver,
    detectors: Sequence[str],
    snrs: Sequence[float],
    *,
    trials: int,
    enough_errors: int,
    soft: bool = False,
    path: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Rate]:
    """Up to ``trials`` at each SNR; fewer once every detector has ``enough_errors``, unless that is 0."""
    detectors, snrs = list(dict.fromkeys(detectors)), [float(snr) for snr in snrs]
    for snr in snrs:  # bad settings fail here, before any worker starts
        problem = link.transmission(snr, 0).problem
    for detector in detectors:
        if not detector.startswith("qaoa"):
            receiver.detect(problem, detector, 0)
    settings = _to_settings(link, _receiver_for_file(receiver, problem, detectors, path), detectors, soft)
    lookahead = 64 if scheduler else 4 * (workers or default_workers())
    has_guess = receiver.decision == "best" and any(name.startswith("qaoa") for name in detectors)
    curves = [*detectors, GUESS] if has_guess else detectors
    is_whole = partial(_is_whole, curves, problem.n_wires, soft)
    with open_sweep(
        run_point, settings, path=path, is_whole=is_whole, workers=workers, scheduler=scheduler
    ) as sweep:
        batches = _until_enough(sweep, curves, snrs, trials, enough_errors, lookahead)
    return [
        _rate(snr, name, results, trials, problem.n_wires)
        for snr, results in batches.items()
        for name in curves
    ]


def _rate(snr_db: float, name: str, results: list[dict], trials: int, n_bits: int) -> Rate:
    """Of one detector, over the first ``trials`` of these batches."""
    rate = error_rate(snr_db, name, [count for result in results for count in result[name]][:trials], n_bits)
    if _LLRS in results[0]:
        llrs = [row for result in results for row in result[_LLRS][name]]
        rate = rate._replace(soft=information(llrs[:trials]))
    notes = [result[_WARNINGS][name] for result in results if name in result.get(_WARNINGS, {})]
    warned = sum(trial < trials for note in notes for trial in note["trials"])
    if warned:
        warn(
            f"{name} warned in {warned} of {rate.trials} trials at {snr_db:g} dB. "
            f"The first warning: {notes[0]['first']}",
            UserWarning,
        )
    return rate
