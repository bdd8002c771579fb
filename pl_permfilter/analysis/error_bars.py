"""From the statistics of the shots to an :class:`Estimate`.

The whole way from the traces to a value is differentiated, so its error includes the covariance of
the terms and of the denominator, the noise of the zeros, and the calibration's.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from ..filters.design import DOMINANT, Design, project_moments
from ..filters.filter import PermutationFilter
from ..readout.measurements import Measurement, word_sizes
from ..readout.runs import Form, Setting
from ..support.autodiff import Tensor, concrete
from .estimate import Estimate
from .extrapolation import BY_WORD, Extrapolation, extrapolated, extrapolated_by_word, fully_mixed_value
from .plain_run import plain_variance
from .plot import Point
from .powers import Powers
from .ratio import Ratio, Shots, ratio
from .shot_statistics import Linearised, ShotStatistics, value_and_jacobian

_CHANCE_VARIANCE = 6.0  # times the shot variance: what a few twirls may seem to add to it, by chance alone
_NO_VARIANCE = 1e-12  # as a share of the square of a measurement's range


class Probe(NamedTuple):
    """The value that a filter of ``order`` gives on one form of the circuit. Order 1 is unfiltered."""

    form: Form
    order: int


class Uncertain(NamedTuple):
    """A ``value``, and variances with one number for each of its entries, flattened.

    Attributes:
        shot_variance: From the shots that were run; for exact results, from one shot in each circuit.
        other_variance: From the draw of twirls and trajectories, which more shots would not lower.
        trajectory_variance: The part of ``other_variance`` that is from trajectories.
        second_order: The part of ``shot_variance`` that falls as 1 / shots².
        budget_factor: The ``shot_budget`` that would do as well as the run, over the user's shots.
    """

    value: np.ndarray
    shot_variance: np.ndarray
    other_variance: np.ndarray
    trajectory_variance: Any = 0.0
    second_order: Any = 0.0
    budget_factor: Any = 1.0


class Estimator:
    """The values of one measurement at each order and noise scale that was run, with their errors.

    If the run had no ``shot_budget``, ``budget_shares`` are the shares that one would give the settings.

    Attributes:
        low, high: Values that no state can go beyond.
        mixed: The entries' values in the fully mixed state.
        size: The norm of one entry's coefficients.
        zeros: The zeros of each filter that has been applied, by form and order.
        resolutions: The denominator of each such filter, in its standard errors.
    """

    def __init__(
        self,
        statistics: ShotStatistics,
        measurement: Measurement,
        design: Design,
        shots: Shots | None,
        budget_shares: Mapping[Setting, float] | None = None,
    ) -> None:
        self.statistics = statistics
        self.measurement = measurement
        self._budget_shares = budget_shares
        self._trace_map = statistics.trace_map
        self.design = design
        self._shots = shots
        self.n_wires = self._trace_map.n_wires
        self.has_shots = bool(shots)
        self._n_words = self._trace_map.expansion.n_words
        self._count = shots.count if shots else 1
        self.coefficients = np.array([concrete(c) for c in self._trace_map.expansion.coefficients], float)
        self.low, self.high = measurement.limits(self.coefficients)
        self.mixed = np.ravel(fully_mixed_value(measurement, self._n_words, self.coefficients))
        sizes = word_sizes([measurement], self.coefficients, self._n_words)
        self.size = float(np.linalg.norm(sizes) / np.sqrt(len(self.mixed))) or 1.0
        self.zeros: dict[tuple[Form, int], np.ndarray] = {}
        self.resolutions: dict[tuple[Form, int], float] = {}
        self.result = cache(self._result)

    @property
    def reads_every_wire(self) -> bool:
        """Whether the readout of every wire tells 0 from 1, as it must for the state to be purified."""
        return not self.statistics.calibration.unreadable_wires

    def powers(self, form: Form, order: int, traces: Tensor | None = None) -> Powers:
        """Return the powers up to ``order``, from the measured traces or from ``traces`` near them."""
        traces = self.statistics.vector if traces is None else traces
        return self.statistics.powers(traces, form, range(1, order + 1))

    def words(self, form: Form, order: int, traces: Tensor | None = None) -> Ratio:
        """Return the calibrated means of the words under the filter of ``order``. Order 1 is unfiltered."""
        traces = self.statistics.vector if traces is None else traces
        words, zeros = self.statistics.filtered(traces, form, range(1, order + 1), self.design, self._shots)
        if order > 1:
            self.zeros[form, order] = concrete(zeros)
            self.resolutions[form, order] = float(words.resolution)
        return words

    def value(self, words: Ratio) -> Tensor:
        return words.value(self.measurement, self.coefficients)

    def residuals(self, form: Form) -> np.ndarray:
        """Return each entry's standard deviation ‖(O − ⟨O⟩)ψ‖ in the dominant eigenvector ψ."""
        tomogram = self.statistics.tomogram(form)

        def entries(means: Tensor) -> Tensor:
            return self.measurement(anp.append(means, 1.0), self.coefficients)

        _, weights = value_and_jacobian(entries, tomogram.dominant_words())
        return np.array([tomogram.residual(row) for row in weights])

    def unknown_part(self, form: Form, order: int) -> np.ndarray:
        """Return how far each entry could be moved by the words that the readout has lost."""
        shares = self.statistics.unknown_shares(form, order)
        sizes = word_sizes([self.measurement], self.coefficients, self._n_words)
        return np.full(len(self.mixed), shares @ sizes / np.sqrt(len(self.mixed)))

    def _linearise(
        self, function: Callable[[list[Ratio]], Tensor], forms: Sequence[Form], order: int
    ) -> Linearised:
        """Linearise a ``function`` of the filtered words on each of the ``forms``."""
        statistics = self.statistics
        orders = range(1, order + 1)
        result = statistics.linearise(lambda traces: function([self.words(f, order, traces) for f in forms]))
        if order == 1 or self._trace_map.tomography is None:
            return result

        def words_by_fixed_zeros(form: Form, traces: Tensor) -> Ratio:
            """Filter with the zeros held, since a design's thresholds would pass for curvature."""
            design = DOMINANT if self.design == DOMINANT else PermutationFilter(self.zeros[form, order])
            return statistics.filtered(traces, form, orders, design, self._shots)[0]

        return statistics.with_second_order(
            result, lambda traces: function([words_by_fixed_zeros(form, traces) for form in forms]), forms
        )

    def _result(self, form: Form, order: int) -> Linearised:
        """Return the filtered value, and at order 1 the unfiltered one, whatever the design."""
        return self._linearise(lambda words: self.value(words[0]), [form], order)

    def _distilled(self, form: Form, order: int, traces: Tensor | None = None) -> Tensor:
        return self.value(ratio(self.powers(form, order, traces), np.eye(order)[-1]))

    def extrapolated(self, order: int, forms: Sequence[Form], extrapolate: Extrapolation) -> Linearised:
        """Return the value at zero noise, from the results of ``order`` on the ``forms``."""
        scales = [form.scale for form in forms]
        if len(forms) == 1:
            return self.result(forms[0], order)
        if extrapolate == BY_WORD:
            return self._linearise(
                lambda words: self.value(extrapolated_by_word(words, scales, keep_gradient=True)),
                forms,
                order,
            )

        def at_zero_noise(values: Tensor) -> Tensor:
            return extrapolated(
                values, scales, extrapolate, self.measurement, self._n_words, self.coefficients
            )

        points = [self.result(form, order) for form in forms]
        value, weights = value_and_jacobian(at_zero_noise, np.array([point.value for point in points]))
        weights = weights.reshape(len(self.mixed), -1)
        second_order = np.hstack([point.second_order * np.ones(len(self.mixed)) for point in points])
        return Linearised(value, weights @ np.vstack([p.jacobian for p in points]), weights**2 @ second_order)

    def uncertain(self, result: Linearised) -> Uncertain:
        """Return ``result`` with its variances."""
        variance, other_variance = self.statistics.variances(result.jacobian)
        return Uncertain(
            value=result.value,
            shot_variance=variance + (0.0 if self._shots else result.second_order),
            other_variance=other_variance,
            trajectory_variance=self.statistics.trajectory_variance(result.jacobian),
            second_order=result.second_order,
            budget_factor=self._budget_factor(result, variance),
        )

    def _budget_factor(self, result: Linearised, variance: np.ndarray) -> Any:
        """Return the budget that does as well as one shot a circuit; without a ``variance``, the circuits."""
        if not self._budget_shares:
            return 1.0
        n_circuits = sum(len(tally.basis_shots) for tally in self.statistics.tallies.values())
        in_one_shot = self.statistics.shot_variance(result.jacobian, self._budget_shares)
        factor = np.full(len(variance), float(n_circuits))
        return np.divide(
            in_one_shot, self._count * variance, out=factor, where=variance > self._tiny_variance
        )

    def _stderr(self, shot_variance: np.ndarray, other_variance: np.ndarray) -> np.ndarray:
        return np.sqrt(shot_variance * self.has_shots + other_variance).reshape(self.measurement.shape)

    @property
    def _tiny_variance(self) -> float:
        return _NO_VARIANCE * (self.high - self.low or 1) ** 2 / self._count

    def _raw(self, form: Form) -> tuple[ShotStatistics, Linearised]:
        """Return the value of order 1 as it was read, and the statistics that it is from."""
        statistics = self.statistics.as_read(form)

        def value(traces: Tensor) -> Tensor:
            return self.value(ratio(statistics.powers(traces, form, [1]), np.ones(1)))

        return statistics, statistics.linearise(value)

    def _plain_variance(self, statistics: ShotStatistics, raw: Linearised) -> np.ndarray:
        """Return the variance of an unmitigated run, which has all of a budget."""
        is_budget = bool(self._shots and self._shots.budget)
        if any(setting.circuit == self._trace_map.tomography for setting in statistics.shots):
            return plain_variance(self._trace_map, statistics.vector, raw.jacobian, is_budget) / self._count
        spent = sum(count or 0 for count in statistics.shots.values())
        return (spent / self._count if is_budget else 1) * statistics.shot_variance(raw.jacobian)

    def _points(self, orders: Mapping[Form, int]) -> tuple[Point, ...]:
        """Return what a plot shows of a single number. ``orders`` has the highest order on each form."""
        is_calibrated = any(setting.form is None for setting in self.statistics.shots)
        points = []
        for form, top in orders.items():
            results = {("raw", 1): self._raw(form)}
            if is_calibrated:
                results["calibrated", 1] = self.statistics, self.result(form, 1)
            for order in range(2, top + 1):
                distilled = self.statistics.linearise(partial(self._distilled, form, order))
                results["distilled", order] = self.statistics, distilled
            if top > 1:
                kind = DOMINANT if self.design == DOMINANT else "filtered"
                results[kind, top] = self.statistics, self.result(form, top)
            for (kind, order), (statistics, result) in results.items():
                stderr = self._stderr(*statistics.variances(result.jacobian))
                points.append(Point(kind, order, form.scale, float(result.value), float(stderr)))
        return tuple(points)

    def estimate(
        self,
        result: Uncertain,
        measured: Collection[Probe],
        resolved: bool = True,
        **fields: Any,
    ) -> Estimate:
        """Report ``result``. Unless it is ``resolved``, the value could be anywhere in its range.

        The raw and distilled values, the moments and the filter are those of the lowest noise scale among
        the ``measured`` probes. ``fields`` are further ones of the Estimate.
        """
        if not resolved:
            whole_range = (self.high - self.low) ** 2 / 4
            result = result._replace(shot_variance=np.maximum(result.shot_variance, whole_range))
        orders = dict(sorted(measured))
        form, order = min(orders.items())
        as_read, raw = self._raw(form)
        raw_variance = self._plain_variance(as_read, raw)
        first_order = np.maximum(result.shot_variance - result.second_order, 0)
        variance = result.shot_variance if self._shots else first_order
        overhead = np.where(variance > self._tiny_variance, np.inf, 1.0)
        np.divide(variance, raw_variance, out=overhead, where=raw_variance > self._tiny_variance)
        # A variance between twirls that shot noise could have given is no floor: it may fall with the shots.
        from_twirls = result.other_variance - result.trajectory_variance
        by_chance = np.minimum(from_twirls, _CHANCE_VARIANCE * result.shot_variance * self.has_shots)
        self.result(form, order)  # which designs the filter
        return Estimate(
            value=result.value[()],
            stderr=self._stderr(result.shot_variance, result.other_variance)[()],
            raw=raw.value[()],
            distilled=np.array([self._distilled(form, n) for n in range(1, order + 1)]),
            moments=project_moments(self.powers(form, order).moments, self.n_wires),
            filter=PermutationFilter(self.zeros.get((form, order), np.zeros(0))),
            sampling_overhead=overhead.reshape(self.measurement.shape)[()],
            shots=self._shots.count if self._shots else None,
            _unit_variance=(first_order + by_chance) * self._count,
            _unit_second_order=result.second_order * np.ones(len(first_order)) * self._count**2,
            _other_variance=result.other_variance - by_chance,
            _budget_factor=result.budget_factor * np.ones(len(first_order)),
            _points=() if self.measurement.shape else self._points(orders),
            **fields,
        )
