"""The circuits of one scheme that ``mitigate`` runs, and their outcomes over both batches."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from ..analysis.error_bars import Estimator, Probe
from ..analysis.options import Options
from ..analysis.ratio import Shots
from ..analysis.shot_statistics import ShotStatistics
from ..copies.block_twirls import JoinedVariants
from ..copies.schedule import Form, Outcome, Schedule, Setting
from ..noise.noisy_gates import NoisyCircuit
from .budget import order_weights
from .circuit_builder import CircuitBuilder


class Experiment:
    """The circuits up to ``options.order`` for one tape.

    Attributes:
        forms: The form of the circuit that each scale factor gives, after :meth:`fold`.
        probes: The forms and orders that have been asked for.
    """

    def __init__(
        self, tape: QuantumScript, options: Options, noise: NoisyCircuit | None, rng: np.random.Generator
    ) -> None:
        self.options, self._rng = options, rng
        self._builder = CircuitBuilder(tape, options, range(1, options.order + 1), noise, covariance=True)
        self.plan = self._builder.plan
        self.forms: dict[float, Form] = {}
        self.probes: set[Probe] = set()
        self._outcomes: dict[Setting, list[Outcome]] = defaultdict(list)
        weights = order_weights(options.order, self.plan.n_wires, options.design, options.shot_budget or 1)
        self._spreads = self._builder.spreads(weights)

    def variants(self, scales: Sequence[float], twirls: int) -> dict[Form, JoinedVariants]:
        """Fresh twirls of the circuit at the ``scales``."""
        return self._builder.variants(scales, twirls, self._rng)

    def fold(self, scales: Sequence[float], twirls: int) -> dict[Form, JoinedVariants]:
        """The same, for forms that are to run."""
        variants = self.variants(scales, twirls)
        self.forms.update(zip(scales, variants, strict=True))
        return variants

    def shares(self, scale: float, order: int) -> dict[Setting, float]:
        """A first guess at how the value of ``order`` should share its shots. Calibration comes on top."""
        form, circuits = self.forms[scale], self.plan.circuits
        self.probes |= {Probe(form, 1), Probe(form, order)}
        used = [i for i, c in enumerate(circuits) if order > 1 or (c.order == 1 and not c.is_tomography)]
        total = sum(self._spreads[i] for i in used if not circuits[i].calibrates) or 1.0
        return {
            Setting(i, None if circuits[i].calibrates else form): self._spreads[i] / total
            for i in [*used, *self.plan.readout_checks]
        }

    def schedule(self, variants: Mapping[Form, JoinedVariants], shots: Mapping[Setting, int]) -> Schedule:
        return self._builder.schedule(variants, shots)

    def record(self, schedule: Schedule, results: Sequence[Any]) -> None:
        for setting, outcomes in self._builder.as_numbers(schedule.outcomes(results, None)).items():
            self._outcomes[setting] += outcomes

    def estimators(self) -> list[Estimator]:
        """One for each measurement, from all that has been recorded."""
        statistics = ShotStatistics(self.plan, self._outcomes)
        shots = Shots(self.options.shot_budget or 1, budget=True)
        measurements = self.plan.expansion.measurements
        return [
            Estimator(statistics, measurement, self.options.design, shots) for measurement in measurements
        ]
