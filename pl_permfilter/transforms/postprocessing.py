"""For each kind of transform, the circuits that one tape needs and what is made of their results."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..analysis.error_bars import Estimator
from ..analysis.estimate import Estimate, stack_estimates
from ..analysis.extrapolation import BY_WORD, extrapolated, extrapolated_by_word
from ..analysis.measured import Measured
from ..analysis.options import Options
from ..analysis.powers import TracePowers
from ..analysis.ratio import Shots
from ..analysis.report import estimate_by
from ..analysis.shot_statistics import ShotStatistics
from ..analysis.tomogram import check_shots
from ..copies.schedule import Form, Outcome, Outcomes, Setting, settings_of
from ..copies.schemes import SCHEMES
from ..noise.noisy_gates import NoisyCircuit
from ..planning.budget import order_weights, scale_weights, share_shots
from ..planning.circuit_builder import CircuitBuilder, check_finite
from ..readout.measurements import Measurement, Variance
from ..readout.readout import Request
from ..readout.tallies import Tally, tally
from ..support import autodiff
from ..support.autodiff import Tensor, concrete
from ..support.errors import warn
from ..support.tape_queries import is_broadcast

_LARGE_BUDGET = 10**7


class PostProcessor:
    """The circuits of one tape. A subclass says what is made of the results.

    The tape may be broadcast only if the subclass ``takes_batches``.
    """

    needs_covariance = False
    purifies = True
    takes_batches = False

    def __init__(self, tape: QuantumScript, options: Options, noise: NoisyCircuit | None) -> None:
        self.options = options
        self._batch = (tape.batch_size,) if self.takes_batches and is_broadcast(tape) else ()
        self.orders = self._orders()
        run = self.orders[-1:] if SCHEMES[options.scheme].is_tomography else self.orders
        self._builder = CircuitBuilder(tape, options, run, noise, self.needs_covariance)
        self.plan = self._builder.plan
        self.measurements = self.plan.expansion.measurements
        self.variants = {}
        if options.varies_the_circuit:
            rng = np.random.default_rng(options.seed)
            self.variants = self._builder.variants(options.scale_factors, options.twirls, rng)
        self.forms = list(self.variants) or [Form()]
        self.scales = [form.scale for form in self.forms]
        self.settings = settings_of(self.plan, self.forms)
        self.schedule = self._builder.schedule(self.variants, self._shots(tape))

    def _orders(self) -> list[int]:
        return list(range(1, self.options.order + 1))

    def _shots(self, tape: QuantumScript) -> dict[Setting, Any]:
        """The shots of each setting: its share of a budget, or else the tape's for each of its bases."""
        plan, budget = self.plan, self.options.shot_budget
        shots: dict[Setting, Sequence[int] | int | None]
        if budget:
            shots = dict(zip(self.settings, share_shots(budget, self._spreads(budget)), strict=True))
        else:
            each = list(tape.shots)
            shots = {s: [n * plan.circuits[s.circuit].n_bases for n in each] or None for s in self.settings}
        if plan.tomography is not None and (budget or tape.shots):
            least = np.min([shots[Setting(plan.tomography, form)] for form in self.forms])
            check_shots(int(least), plan.n_wires, self.options.order, is_budget=bool(budget))
        return shots

    def _spreads(self, budget: int) -> np.ndarray:
        """The spread that one shot of each setting adds to the results."""
        spreads = self._builder.spreads(self._order_weights(budget))
        weights = scale_weights(self.scales, self.options.extrapolate, self.options.order)
        by_form = dict(zip(self.forms, weights, strict=True))
        return np.array([spreads[index] * (by_form[form] if form else 1) for index, form in self.settings])

    def _order_weights(self, budget: int) -> np.ndarray:
        return order_weights(self.options.order, self.plan.n_wires, self.options.design, budget)

    def _user_shots(self, count: int | None) -> Shots | None:
        if self.options.shot_budget:
            return Shots(self.options.shot_budget, budget=True)
        return Shots(count, budget=False) if count else None

    def finish(self, outcomes: Outcomes, count: int | None) -> list[Any]:
        """A result for each measurement, where the QNode has ``count`` shots."""
        raise NotImplementedError

    @staticmethod
    def stack(results: Sequence[Any]) -> Any:
        """Join one measurement's results over a broadcast batch."""
        return qml.math.stack(results)

    def _differentiably(
        self,
        outcomes: Outcomes,
        compute: Callable[[Measured, Tensor], Tensor],
        shapes: Sequence[tuple[int, ...]],
    ) -> list[Tensor]:
        """Arrays of ``shapes``, which ``compute(measured, coefficients)`` gives in one vector."""
        inputs = [result for runs in outcomes.values() for outcome in runs for result in outcome.results]
        sizes = [math.prod(np.shape(result)) for result in inputs]
        places = _places(outcomes, sizes, self._batch)

        def function(flat: Tensor) -> Tensor:
            check_finite(concrete(flat))
            tallies = {setting: _tally(runs, flat, places[setting]) for setting, runs in outcomes.items()}
            return compute(Measured(self.plan, tallies), flat[sum(sizes) :])

        inputs += self.plan.expansion.coefficients
        lengths = [math.prod(shape) for shape in shapes]
        pieces = autodiff.split(autodiff.call(function, autodiff.pack(inputs), sum(lengths)), lengths)
        return [
            piece.reshape(shape) if shape else piece[0] for piece, shape in zip(pieces, shapes, strict=True)
        ]


def _places(
    outcomes: Outcomes, sizes: Sequence[int], batch: tuple[int, ...]
) -> dict[Setting, list[np.ndarray]]:
    """Where each outcome's results stand among all, with the axis of a batch moved to the end."""
    remaining, places = iter(autodiff.split(np.arange(sum(sizes)), sizes)), {}
    for setting, runs in outcomes.items():
        shape = (*batch, -1) if setting.form else (-1,)
        places[setting] = [np.hstack([next(remaining).reshape(shape) for _ in run.results]).T for run in runs]
    return places


def _tally(runs: Sequence[Outcome], flat: Tensor, places: Sequence[np.ndarray]) -> Tally:
    """Samples differ in length from run to run, and have no gradient."""
    readout = runs[0].readout
    are_samples = readout.request is Request.SAMPLES
    results = [concrete(flat)[own] for own in places] if are_samples else flat[np.array(places)]
    return tally(readout, results, [run.shots for run in runs])


class FilterProcessor(PostProcessor):
    takes_batches = True

    def _orders(self) -> list[int]:
        return [self.options.order] if self.options.design == "vd" else super()._orders()

    def finish(self, outcomes: Outcomes, count: int | None) -> list[Any]:
        options, shots = self.options, self._user_shots(count)

        def compute(measured: Measured, coefficients: Tensor) -> Tensor:
            ratios = [
                measured.filtered(measured.vector, form, self.orders, options.design, shots)[0]
                for form in self.forms
            ]
            if options.extrapolate == BY_WORD:
                at_zero = extrapolated_by_word(ratios, self.scales)
                return anp.concatenate(
                    [anp.ravel(at_zero.value(m, coefficients).T) for m in self.measurements]
                )
            values = [[ratio.value(m, coefficients) for ratio in ratios] for m in self.measurements]
            pairs = zip(self.measurements, values, strict=True)
            return anp.concatenate([anp.ravel(self._at_zero_noise(*pair, coefficients)) for pair in pairs])

        return self._differentiably(outcomes, compute, [(*self._batch, *m.shape) for m in self.measurements])

    def _at_zero_noise(self, measurement: Measurement, values: list[Tensor], coefficients: Tensor) -> Tensor:
        """From the values at each scale. The axis of a batch moves to the front."""
        method = self.options.extrapolate
        how = self.scales, method, measurement, self.plan.expansion.n_words, coefficients
        if not self._batch:
            return extrapolated(values, *how)
        if method != "exponential" or len(values) == 1:
            return extrapolated(values, *how).T
        return anp.stack([extrapolated([value.T[i] for value in values], *how) for i in range(*self._batch)])


class PowersProcessor(PostProcessor):
    purifies = False

    def __init__(self, tape: QuantumScript, options: Options, noise: NoisyCircuit | None) -> None:
        super().__init__(tape, options, noise)
        if any(isinstance(measurement, Variance) for measurement in self.measurements):
            raise ValueError(
                "trace_powers cannot take qml.var, which is not linear in the state. Measure "
                "qml.expval of the observable and of its square."
            )

    def _order_weights(self, budget: int) -> np.ndarray:
        return np.ones(self.options.order)

    def finish(self, outcomes: Outcomes, count: int | None) -> list[Any]:
        def compute(measured: Measured, coefficients: Tensor) -> Tensor:
            powers = measured.powers(measured.vector, Form(), self.orders)
            table = anp.concatenate([powers.values, powers.moments[:, None]], axis=1)
            values = [
                anp.ravel(m(table[n - 1], coefficients)) for m in self.measurements for n in self.orders
            ]
            return anp.concatenate([powers.moments, *values])

        order = self.options.order
        shapes = [(order,), *((order, *measurement.shape) for measurement in self.measurements)]
        moments, *values = self._differentiably(outcomes, compute, shapes)
        return [TracePowers(moments, value) for value in values]

    @staticmethod
    def stack(results: Sequence[TracePowers]) -> TracePowers:
        return TracePowers(*(qml.math.stack(part, axis=1) for part in zip(*results, strict=True)))


class EstimateProcessor(PostProcessor):
    needs_covariance = True

    @staticmethod
    def stack(results: Sequence[Estimate]) -> Estimate:
        return stack_estimates(results)

    def finish(self, outcomes: Outcomes, count: int | None) -> list[Estimate]:
        statistics, options = ShotStatistics(self.plan, self._builder.as_numbers(outcomes)), self.options
        if options.twirls == 1:
            warn("One twirl has no spread to measure, so stderr leaves out that of its draw. Use twirls=16.")
        shots = self._user_shots(count)
        shares = None if options.shot_budget else self._budget_shares()
        estimators = (Estimator(statistics, m, options.design, shots, shares) for m in self.measurements)
        return [estimate_by(options, estimator, self.variants) for estimator in estimators]

    def _budget_shares(self) -> dict[Setting, float]:
        """The shares that a large ``shot_budget`` would give the settings."""
        counts = share_shots(_LARGE_BUDGET, self._spreads(_LARGE_BUDGET))
        return {setting: count / _LARGE_BUDGET for setting, count in zip(self.settings, counts, strict=True)}
