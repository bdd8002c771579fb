"""A plan with all that its circuits gave: the only input of the analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ..readout.runs import Outcomes
from ..support.errors import silenced
from .bias.evidence import Evidence
from .bias.inference import Inference
from .error_bars import Estimator
from .plan import Plan
from .ratio import Shots
from .shot_statistics import ShotStatistics


@dataclass(frozen=True, eq=False)
class Dataset:
    """The ``outcomes`` of each scheme of a ``plan``, and the ``shots`` that they took; None if exact."""

    plan: Plan
    outcomes: Mapping[str, Outcomes]
    shots: Shots | None

    def statistics(self, scheme: str) -> ShotStatistics:
        return ShotStatistics(self.plan.maps[scheme], self.outcomes.get(scheme, {}))

    def evidence(self) -> list[Evidence]:
        """Return all that was measured of each measurement."""
        by_scheme = [self._estimators(scheme) for scheme in self.plan.maps]
        rows = (dict(zip(self.plan.maps, row, strict=True)) for row in zip(*by_scheme, strict=True))
        return [Evidence(row, self.plan.conditions) for row in rows]

    @cached_property
    def inferences(self) -> list[Inference]:
        """What the plan's methods say of each measurement. A method that fails is left out in silence."""
        with silenced():
            return [Inference(evidence, self.plan.methods) for evidence in self.evidence()]

    def _estimators(self, scheme: str) -> list[Estimator]:
        statistics = self.statistics(scheme)
        design = self.plan.options_of(scheme).design
        measurements = statistics.trace_map.expansion.measurements
        return [Estimator(statistics, measurement, design, self.shots) for measurement in measurements]
