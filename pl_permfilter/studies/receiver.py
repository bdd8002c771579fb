"""The detectors that the commands name, with the settings that their QAOA circuits share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .. import mimo
from ..mimo.baselines import DEFAULT_CANDIDATES
from ..mimo.detectors import rehearse, run_detector
from ..mimo.qaoa_options import DENSITY_MATRIX
from .detector_names import MITIGATED, TWIRLED, is_noisy, is_qaoa

_ALWAYS_FITS = 11  # wires, whose density matrix takes tens of megabytes
_TRAJECTORIES = 500


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """The settings with which the detectors are run. Those named ``"qaoa-..."`` have gate noise."""

    stages: int
    expected_errors: float
    order: int
    shots: int | None  # for each circuit
    shot_budget: int | None = None  # for all the circuits of one detection
    budget_skips_noiseless: bool = False  # as in the sweeps that release 0.3 began
    schedule: str | None = None  # "scaled", which None stands for, or the paper's "linear"
    angles: list[list[float]] | None = None  # in place of a schedule
    warm_start: bool | None = None  # None stands for True with the schedule "scaled", and otherwise False
    decision: str = "mode"
    gate_noise: str = "depolarizing"
    trajectories: int | None = None
    filter_options: dict[str, Any] | None = None  # such as twirls; all but the order and the budget
    candidates: int | None = None  # of "local"; None stands for as many as a circuit has shots

    def detect(self, problem: mimo.Problem, detector: str, seed: int) -> mimo.Detection:
        """Detect one trial of a study. The device never changes, so all points of a curve have the same."""
        return run_detector(problem, _python_name(detector), self._study_options(detector, seed))

    def rehearse(self, problem: mimo.Problem, detector: str) -> None:
        """Raise what :meth:`detect` would raise for these settings, without running a circuit."""
        rehearse(problem, _python_name(detector), self._study_options(detector, seed=0))

    def detect_batch(
        self, channels: ArrayLike, received: ArrayLike, detector: str, seed: int, **signal: Any
    ) -> mimo.Detection:
        """Detect a batch. ``signal`` has the modulation, the constellation and the noise variance."""
        options = self.options(detector, seed)
        return mimo.detect_batch(channels, received, _python_name(detector), **signal, **options)

    def _study_options(self, detector: str, seed: int) -> dict[str, Any]:
        options = self.options(detector, seed)
        if is_noisy(detector) and self.trajectories is None:
            options["device"] = DENSITY_MATRIX
        return options

    def options(self, detector: str, seed: int) -> dict[str, Any]:
        """Return the keywords of ``mimo.detect`` for this detector."""
        if not is_qaoa(detector):
            return {"candidates": self.n_candidates} if detector == "local" else {}
        options: dict[str, Any] = {
            "stages": self.stages,
            "warm_start": self.warm_start,
            "shots": self.shots,
            "shot_budget": self.budget_of(detector),
            "seed": seed,
        }
        if self.angles or self.schedule == "linear":
            options["params"] = self.angles or mimo.linear_schedule(self.stages)
        if self.takes_best(detector):
            options["decision"] = "best"
        if is_noisy(detector):
            options["trajectories"] = self.trajectories
            options["noise"] = partial(
                mimo.Problem.gate_noise,
                stages=self.stages,
                expected_errors=self.expected_errors,
                kind=self.gate_noise,
            )
        if detector in MITIGATED:
            options["mitigation"] = detector.removeprefix("qaoa-")
        return options | self._filter_options_of(detector)

    def settings_of(self, detector: str) -> dict[str, Any]:
        """Return just those settings on which this detector's results depend."""
        if detector == "local" and not self.candidates:
            return {"candidates": None, "shots": self.shots, "shot_budget": self.shot_budget}
        if not is_qaoa(detector):
            return {"candidates": self.candidates} if detector == "local" else {}
        names = ["stages", "schedule", "angles", "warm_start", "shots"]
        if is_noisy(detector):
            names += ["expected_errors", "gate_noise", "trajectories"]
        settings = {name: getattr(self, name) for name in names}
        settings["shot_budget"] = self.budget_of(detector)
        settings["decision"] = "best" if self.takes_best(detector) else "mode"
        return settings | self._filter_options_of(detector)

    def _filter_options_of(self, detector: str) -> dict[str, Any]:
        given = self.filter_options or {}
        if detector in MITIGATED:
            return given | {"order": None if detector == "qaoa-auto" else self.order}
        return {"twirls": given.get("twirls")} if detector in TWIRLED else {}

    def budget_of(self, detector: str) -> int | None:
        """Return a QAOA detector's shot budget. The noiseless circuit keeps ``shots``, if both are given."""
        if detector == "qaoa" and (self.shots or self.budget_skips_noiseless):
            return None
        return self.shot_budget

    def takes_best(self, detector: str) -> bool:
        """Return whether this detector keeps the best of its shots, and so reports a guess beside it."""
        return detector == "qaoa-best" or (is_qaoa(detector) and self.decision == "best")

    @property
    def n_samples(self) -> int | None:
        """The number of strings among which the best is chosen."""
        return self.shot_budget or self.shots

    @property
    def n_candidates(self) -> int:
        """The number of strings that the local search evaluates."""
        return self.candidates or self.n_samples or DEFAULT_CANDIDATES

    def settled(self) -> "Receiver":
        """Spell out the schedule and the start, so that a results file does not rest on defaults."""
        schedule = None if self.angles else self.schedule or "scaled"
        warm_start = schedule == "scaled" if self.warm_start is None else self.warm_start
        return replace(self, schedule=schedule, warm_start=warm_start)

    def fitted_to_memory(self, problem: mimo.Problem, detectors: Sequence[str]) -> "Receiver":
        """Switch to trajectories, if one stage of a noisy detector does not fit as a density matrix."""
        noisy = list(filter(is_noisy, detectors))
        if self.trajectories or problem.n_wires <= _ALWAYS_FITS or not noisy:
            return self
        largest = max(noisy, key=lambda name: name in MITIGATED)
        try:
            replace(self, stages=1, angles=None, expected_errors=0.1).detect(problem, largest, 0)
        except MemoryError:
            return replace(self, trajectories=_TRAJECTORIES)
        return self


def _python_name(detector: str) -> str:
    return "qaoa" if is_qaoa(detector) else detector
