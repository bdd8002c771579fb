"""The options of the detector ``"qaoa"``, and the angles that they ask for."""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..support.errors import check_choice, check_integer
from .angles import Angles, made_for_warm_start
from .problem import Problem
from .schedules import DEFAULT_STAGES

MAX_WIRES = 24
DENSITY_MATRIX = "permfilter.mixed"
TRAJECTORIES = "permfilter.trajectories"
_NO_EFFECT = {"design": "adaptive", "scheme": "ancilla", "twirls": 0}  # so they need no mitigation

OnStep = Callable[[float], None] | None


@dataclass(frozen=True, kw_only=True)
class QaoaOptions:
    """The options of the detector ``"qaoa"``, which :func:`~pl_permfilter.mimo.detect` explains."""

    stages: int | None = None
    params: Any = None
    warm_start: bool | None = None
    decision: str = "mode"
    optimizer: Any = None
    steps: int = 30
    mitigation: str | None = None
    noise: Any = None
    device: Any = None
    trajectories: int | None = None
    shots: int | None = None
    shot_budget: int | None = None
    seed: Any = None
    filter_options: dict[str, Any] = field(default_factory=dict)  # passed on as they were given

    @classmethod
    def from_options(cls, function: str, options: dict[str, Any]) -> "QaoaOptions":
        """Sort the keywords into the detector's own and the filter's. ``function`` is named in an error."""
        names = [option.name for option in fields(cls) if option.name != "filter_options"]
        own = {name: value for name, value in options.items() if name in names}
        others = {name: value for name, value in options.items() if name not in names}
        if others:
            from ..transforms.filtering import permutation_filter  # it loads PennyLane

            _, *filters = inspect.signature(permutation_filter.tape_transform).parameters
            unknown = sorted(others.keys() - set(filters))
            if unknown:
                known = ", ".join(dict.fromkeys(names + filters))
                raise TypeError(f"{function} has no option {unknown[0]!r}. QAOA takes {known}.")
        if isinstance(own.get("params"), str | os.PathLike):
            own["params"] = Angles.load(own["params"])
        if isinstance(own.get("shot_budget"), float) and own["shot_budget"].is_integer():
            own["shot_budget"] = int(own["shot_budget"])  # such as 1e5
        return cls(**own, filter_options={name: value for name, value in others.items() if value is not None})

    def __post_init__(self) -> None:
        if not isinstance(self.warm_start, bool | np.bool_ | None):
            raise TypeError(f"warm_start must be True, False or None, got {self.warm_start!r}.")
        if self.shots is not None:
            check_integer("shots", self.shots)
        if self.shot_budget is not None:
            check_integer("shot_budget", self.shot_budget)
        self._check_mitigation()
        seeds_twirls = self.twirls or self.mitigation == "auto"
        if self.seed is not None and not isinstance(self.device, str | None) and not seeds_twirls:
            raise ValueError("seed cannot change a device that exists. Give it to qml.device.")
        if self.trajectories is not None and self.device not in (None, TRAJECTORIES):
            raise ValueError(f"trajectories is for {TRAJECTORIES}. Leave out it or the device.")
        if check_choice("decision", self.decision, ("mode", "best")) == "best":
            if self.total_shots is None:
                raise ValueError(
                    'decision="best" chooses among samples. Give shots or shot_budget, such as 50.'
                )
            if self.mitigation is not None:
                raise ValueError(
                    'decision="best" chooses among sampled strings, and mitigation gives probabilities '
                    'but no samples. Use decision="mode", or no mitigation.'
                )

    def _check_mitigation(self) -> None:
        if self.mitigation is not None:
            check_choice("mitigation", self.mitigation, ("filter", "vd", "auto"), ", or None")
            if self.mitigation == "auto" and self.total_shots is None:
                raise ValueError(
                    'mitigation="auto" shares out a total of shots. Give shot_budget, such as 100_000.'
                )
            return
        for name, value in self.filter_options.items():
            serves_twirls = name == "twirls" and self.twirls
            if not serves_twirls and (name not in _NO_EFFECT or value != _NO_EFFECT[name]):
                raise ValueError(
                    f'{name} and the filter\'s other options need mitigation="filter", "vd" or "auto".'
                )

    @property
    def twirls(self) -> int:
        return check_integer("twirls", self.filter_options.get("twirls", 0), minimum=0)

    @property
    def total_shots(self) -> int | None:
        """The ``shot_budget`` for all circuits, if there is one, or else the ``shots`` of each."""
        return self.shot_budget or self.shots

    @property
    def is_one_circuit(self) -> bool:
        """Whether the ansatz runs as it is, so that it has all of a budget."""
        return self.mitigation is None and not self.twirls

    @property
    def is_ideal(self) -> bool:
        """Whether nothing but the noiseless state is asked for, so that no device is needed."""
        wanted = self.noise, self.mitigation, self.device, self.trajectories
        return all(value is None for value in wanted) and not self.twirls

    def first_angles(self, problems: Sequence[Problem]) -> Angles:
        """Return the angles that were given, or the mean of the problems' own schedules."""
        for problem in problems:
            if problem.n_wires > MAX_WIRES:
                raise ValueError(
                    f'Too many users for "qaoa": {problem.channel.shape[1]} users of {problem.modulation} '
                    f'make {problem.n_wires} bits, and it handles {MAX_WIRES}. Use "ml", "mmse" or "zf".'
                )
        if self.params is not None:
            warm = made_for_warm_start(self.params) if self.warm_start is None else self.warm_start
            angles = Angles(self.params, warm_start=warm, links=getattr(self.params, "links", ()))
            if self.stages not in (None, angles.shape[1]):
                raise ValueError(
                    f"params has shape {angles.shape}, but stages={self.stages}. Give one of them."
                )
            return angles
        warm = True if self.warm_start is None else self.warm_start
        schedules = [problem.schedule(self.depth, warm_start=warm) for problem in problems]
        return Angles(np.mean(schedules, axis=0), warm_start=warm)

    @property
    def depth(self) -> int:
        return DEFAULT_STAGES if self.stages is None else self.stages
