"""The settings in a results file, and how a later run may go on from them.

A point is ``[snr_db, batch]``. If it was run with other settings than those of the file's first line, such
as more detectors or another shot budget, it has a third entry with the settings that differ.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from ...mimo import Problem
from ...mimo.qaoa_options import TRAJECTORIES
from ..detector_names import GUESS, MITIGATED, is_noisy, is_qaoa
from ..link import Link
from ..receiver import Receiver
from ..store import canonical, refuse_other_settings, stored_points

VARIABLE = ("expected_errors", "shot_budget")  # like the SNR, these may take several values in one file

# Revision 2 draws a filter with too few shots towards the raw circuit, and trusts no negative probability.
_FILTER_REVISION = 2
# What a results file means when it lacks one of these settings. Any other that it lacks is None.
_IMPLIED: dict[str, Any] = {
    "schedule": "linear",
    "warm_start": False,
    "decision": "mode",
    "gate_noise": "depolarizing",
    "soft": False,
    "shots": None,
    "budget_skips_noiseless": False,
    "filter_revision": 1,
}


@dataclass(frozen=True)
class Settings:
    """Everything but the SNR and the trial that the results of a point depend on."""

    link: Link
    receiver: Receiver
    detectors: tuple[str, ...]
    soft: bool
    filter_revision: int = _FILTER_REVISION

    @classmethod
    def from_json(cls, header: dict[str, Any], point: Sequence[Any] = ()) -> "Settings":
        """Return the settings of a file's first line, or of one of its points."""
        stored = _with_budget_of_today(header) | (point[2] if len(point) > 2 else {})
        stored = _IMPLIED | {name: value for name, value in stored.items() if value is not None}
        link, receiver = (
            {field.name: stored[field.name] for field in fields(kind) if field.name in stored}
            for kind in (Link, Receiver)
        )
        detectors = tuple(stored["detectors"])
        settled = Receiver(**receiver).settled()
        return cls(Link(**link), settled, detectors, stored["soft"], stored["filter_revision"])

    def as_json(self) -> dict[str, Any]:
        """Return the settings for a file, without those whose value is what their absence stands for."""
        settings = {"study": "ber", "detectors": sorted(self.detectors), "soft": self.soft}
        settings |= asdict(self.link) | asdict(self.receiver)
        if self.revised_detectors:
            settings["filter_revision"] = self.filter_revision
        return {name: value for name, value in settings.items() if value not in (None, _IMPLIED.get(name))}

    def point(self, snr_db: float, batch: int, header: dict[str, Any]) -> list[Any]:
        """Return the point that runs these settings in the file that has this first line."""
        ours = self.as_json()
        theirs = _with_budget_of_today(header)
        changes = {name: ours.get(name) for name in ours | theirs if ours.get(name) != theirs.get(name)}
        return [snr_db, batch, changes] if changes else [snr_db, batch]

    @property
    def curves(self) -> tuple[str, ...]:
        """The detectors, and the guess if one of them keeps the best of its shots."""
        has_guess = any(map(self.receiver.takes_best, self.detectors))
        return (*self.detectors, GUESS) if has_guess else self.detectors

    def identity(self, curve: str) -> str:
        """Return a text that is equal for two settings if they give this curve the same results."""
        if curve == GUESS:
            return canonical([curve, self.receiver.warm_start, self.receiver.n_samples])
        return canonical([curve, self.receiver.settings_of(curve)])

    @property
    def revised_detectors(self) -> list[str]:
        """The detectors whose results depend on the revision of the filter."""
        matters = self.soft or self.receiver.n_samples
        return [name for name in self.detectors if name in MITIGATED and matters]


def _with_budget_of_today(header: dict[str, Any]) -> dict[str, Any]:
    """Translate from release 0.3, whose budget was an option of the filter, for noisy detectors only."""
    options = dict(header.get("filter_options") or {})
    if "shot_budget" not in options:
        return header
    moved = {"shot_budget": options.pop("shot_budget"), "filter_options": options or None}
    if "qaoa" in header["detectors"] and not header.get("shots"):
        moved["budget_skips_noiseless"] = True
    return header | moved


def stored_runs(path: Path, header: dict[str, Any]) -> list[Settings]:
    """Return the distinct settings that a file has results for, with those of its first line first."""
    try:
        runs = [Settings.from_json(header)]
    except (LookupError, TypeError, ValueError):
        raise ValueError(
            f"The first line of {path} is damaged: it lacks a setting. Use another file."
        ) from None
    for point in stored_points(path):
        with suppress(LookupError, TypeError, ValueError):  # opening the file names such a line
            settings = Settings.from_json(header, point)
            if settings not in runs:
                runs.append(settings)
    return runs


def continued(wanted: Settings, runs: Sequence[Settings], problem: Problem, path: Path | None) -> Settings:
    """Fill in what was left to a default as the stored ``runs`` did, so that no curve mixes two ways."""
    receiver = wanted.receiver
    has_qaoa = any(map(is_qaoa, wanted.detectors))
    with_qaoa = [run for run in runs if any(map(is_qaoa, run.detectors))] if has_qaoa else runs
    if with_qaoa:
        receiver = _with_stored_start(receiver, with_qaoa[0].receiver, path if has_qaoa else None)

    for run in runs:
        shared = set(run.detectors) & set(wanted.detectors)
        if "local" in shared:
            receiver = replace(receiver, candidates=receiver.candidates or run.receiver.candidates)
        if "qaoa" in shared and run.receiver.budget_skips_noiseless and not receiver.budget_skips_noiseless:
            receiver = replace(receiver, budget_skips_noiseless=True)
            _note(path, "began with exact results for qaoa beside its shot budget, and goes on with them")
    if any(run.filter_revision == 1 and set(run.revised_detectors) & set(wanted.detectors) for run in runs):
        _note(
            path, "has trials from before release 0.4, whose filter erred more on poor data, and keeps them"
        )

    with_noise = [run for run in runs if any(map(is_noisy, run.detectors))]
    if with_noise and any(map(is_noisy, wanted.detectors)):
        receiver = replace(
            receiver, trajectories=receiver.trajectories or with_noise[0].receiver.trajectories
        )
    else:
        receiver = receiver.fitted_to_memory(problem, wanted.detectors)
    if receiver.trajectories:
        print(
            f"{TRAJECTORIES} samples the gate noise with {receiver.trajectories} trajectories, in place of "
            "a density matrix.",
            file=sys.stderr,
        )
    return replace(wanted, receiver=receiver.settled())


def _with_stored_start(receiver: Receiver, stored: Receiver, path: Path | None) -> Receiver:
    """Keep to a file's schedule and starting state. With a ``path``, say so if they are not the default."""
    began_with = ""
    if not (receiver.schedule or receiver.angles or stored.angles) and stored.schedule == "linear":
        receiver = replace(receiver, schedule="linear")
        began_with = "the paper's linear schedule"
    if receiver.warm_start is None:
        if receiver.settled().warm_start and not stored.warm_start:
            began_with = "a cold start"
        receiver = replace(receiver, warm_start=stored.warm_start)
    if began_with and path:
        _note(path, f"began with {began_with}, and goes on with it")
    return receiver


def _note(path: Path | None, fact: str) -> None:
    print(f"{path} {fact}. For today's default, name a new file with --results.", file=sys.stderr)


def check_agreement(wanted: Settings, runs: Sequence[Settings], header: dict[str, Any], path: Path) -> None:
    """Raise if the file is for another link, or has one of the detectors with other settings.

    A run with just the detectors of the first line is meant to resume it, so all its settings must agree.
    """
    may_differ = {"detectors", "filter_revision", *VARIABLE}
    if set(wanted.detectors) != set(runs[0].detectors):
        may_differ |= {field.name for field in fields(Receiver)}
    refuse_other_settings(path, _with_budget_of_today(header), wanted.as_json(), may_differ)
    for run in runs:
        for detector in sorted(set(run.detectors) & set(wanted.detectors)):
            stored = run.receiver.settings_of(detector)
            refuse_other_settings(path, stored, wanted.receiver.settings_of(detector), VARIABLE)
