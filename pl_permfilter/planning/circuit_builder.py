"""From one tape and the options to the tapes that run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.exceptions import TransformError
from pennylane.tape import QuantumScript

from ..analysis.options import Options
from ..backends.capabilities import capabilities
from ..copies.block_twirls import JoinedVariants
from ..copies.plan import CircuitPlan
from ..copies.schedule import Form, Outcome, Outcomes, Schedule, Setting
from ..noise.inverses import elementary_gates
from ..noise.noisy_gates import NoisyCircuit, Step, group_with_noise
from ..support import autodiff
from ..support.autodiff import concrete, is_traced
from ..support.tape_queries import has_traced_parameters
from .budget import circuit_spreads, word_sizes


class CircuitBuilder:
    """The ``plan`` of a tape's circuits, and schedules that run them.

    With ``covariance`` the tapes measure enough for error bars, and cannot be differentiated.
    """

    def __init__(
        self,
        tape: QuantumScript,
        options: Options,
        orders: Sequence[int],
        noise: NoisyCircuit | None,
        covariance: bool,
    ) -> None:
        self._options, self._noise, self._covariance = options, noise, covariance
        self._jackknife = covariance and capabilities(options.device).samples_states
        sampled = bool(tape.shots or options.shot_budget) and not self._jackknife
        self.plan = CircuitPlan(
            tape,
            orders,
            scheme=options.scheme,
            wires=options.wires,
            calibrate=options.calibrate,
            device=options.device,
            may_sample=sampled and (covariance or not has_traced_parameters(tape.operations)),
        )

    @cached_property
    def _steps(self) -> list[list[Step]]:
        return [
            self._noise.steps(ansatz) if self._noise else group_with_noise(elementary_gates(ansatz))
            for ansatz in self.plan.ansatzes
        ]

    def variants(
        self, scale_factors: Sequence[float], twirls: int, rng: np.random.Generator
    ) -> dict[Form, JoinedVariants]:
        """The forms of the circuit at the ``scale_factors``, each with what draws its gates."""
        is_a_block = any(map(self.plan.can_twirl_block, self.plan.circuits))
        variants = JoinedVariants(self._steps, scale_factors, twirls, rng, is_a_block)
        return {Form(scale, variants.twirled): variants for scale in variants.scales}

    def spreads(self, order_weights: np.ndarray) -> np.ndarray:
        """The spread that one shot of each circuit adds to the results."""
        expansion = self.plan.expansion
        hidden = any(map(autodiff.is_abstract, expansion.coefficients))
        known = np.array([1.0 if hidden else concrete(c) for c in expansion.coefficients], float)
        sizes = word_sizes(expansion.measurements, known, expansion.n_words)
        return circuit_spreads(self.plan.circuits, sizes, order_weights)

    def schedule(self, variants: Mapping[Form, JoinedVariants], shots: Mapping[Setting, Any]) -> Schedule:
        return Schedule(
            self.plan,
            variants,
            shots,
            covariance=self._covariance,
            jackknife=self._jackknife,
            weighted=self._options.shot_budget is not None,
        )

    def as_numbers(self, outcomes: Outcomes) -> dict[Setting, list[Outcome]]:
        """The outcomes as NumPy arrays, for an estimate."""
        values = [result for runs in outcomes.values() for outcome in runs for result in outcome.results]
        for value in values + self.plan.expansion.coefficients:
            if is_traced(value) and autodiff.framework(value) != "torch":
                raise TransformError(
                    "An Estimate cannot be differentiated or compiled. Use permutation_filter for that."
                )
            check_finite(concrete(value))
        return {
            setting: [replace(outcome, results=list(map(concrete, outcome.results))) for outcome in runs]
            for setting, runs in outcomes.items()
        }


def check_finite(results: np.ndarray) -> None:
    if not np.isfinite(results).all():
        raise ValueError(
            "The device returned NaN or infinity, so there is nothing to mitigate. Check the "
            "circuit's parameters."
        )
