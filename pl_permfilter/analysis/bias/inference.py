"""From all that was measured of one measurement to its noiseless value and interval."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...readout.runs import Setting
from ..error_bars import Estimator, Uncertain
from ..powers import RESOLVED
from ..shot_statistics import Linearised
from . import constants
from .evidence import Evidence
from .forecast import Forecast
from .methods import Given, Method
from .posterior import Posterior, bias_covariances
from .shared_terms import Bias

Circuit = tuple[str, Setting]  # a scheme, and one of its circuits in one form

_UNSEEN_VARIANCE = 4.0  # over N, what one shot's variance may be though N shots all agreed
_ROUNDING = 1e-9
_MOST_ENTRIES = 6  # of qml.probs that the choices are made for
_N_HYPOTHESES = 24  # that a forecast weighs


def term_coefficients(terms: Sequence[str], table: Mapping[str, float] = constants.TERMS) -> np.ndarray:
    """Return the fitted coefficient of each term. A term "name: detail" has that of "name"."""
    return np.array([table[term.partition(":")[0]] for term in terms])


class _Summary(NamedTuple):
    """The posterior of each entry: its median, the gradient of that by the values, and its interval."""

    medians: np.ndarray
    weights: np.ndarray
    intervals: np.ndarray


class Inference:
    """The ``methods`` that the ``evidence`` gives a value for, and what those values say together.

    Arrays start with an axis for the measurement's entries, and are in units of its size.

    Attributes:
        values: The methods' values, of the shape (entries, methods).
        terms: The names of the terms of their biases.
        term_sizes: The sizes before the fitted coefficients, of the shape (entries, methods, terms).
        noise: The covariance of the values from sampling, of the shape (entries, methods, methods).
    """

    def __init__(self, evidence: Evidence, methods: Sequence[Method]) -> None:
        self.evidence = evidence
        self.offered = methods
        readings = {method: method.read(evidence) for method in methods}
        self.readings = {method: reading for method, reading in readings.items() if reading is not None}
        self.methods = list(self.readings)
        self.purifies = any(method.purifies for method in self.methods)

        self.values = np.stack([np.ravel(r.value.value) for r in self.readings.values()], 1) / evidence.size
        self.terms = list(dict.fromkeys(term for reading in self.readings.values() for term in reading.bias))
        self.term_sizes = self._sizes_of([reading.bias for reading in self.readings.values()])

        self._jacobians = {
            estimator: self._jacobian_by(estimator) for estimator in evidence.estimators.values()
        }
        self._unit_noise: dict[Circuit, np.ndarray] = {}
        self._shot_variances = np.zeros(self.values.shape)
        self.noise = np.sum([self._noise_from(scheme) for scheme in evidence.estimators], axis=0)

    def _sizes_of(self, biases: Sequence[Bias]) -> np.ndarray:
        """Return the sizes of each method's terms, of the shape (entries, methods, terms)."""
        sizes = np.zeros((*self.values.shape, len(self.terms)))
        for row, bias in enumerate(biases):
            for term, size in bias.items():
                sizes[:, row, self.terms.index(term)] = size / self.evidence.size
        return sizes

    def _jacobian_by(self, estimator: Estimator) -> np.ndarray:
        """Return the values' Jacobian by its traces, of the shape (entries, methods, traces)."""
        jacobian = np.zeros((*self.values.shape, len(estimator.statistics.vector)))
        for row, (method, reading) in enumerate(self.readings.items()):
            if self.evidence.estimator(method.options()) is estimator:
                jacobian[:, row] = reading.value.jacobian / self.evidence.size
        return jacobian

    def _noise_from(self, scheme: str) -> np.ndarray:
        """Return what the circuits of one scheme add to ``noise``, and keep what one shot of each adds."""
        estimator = self.evidence.estimators[scheme]
        statistics = estimator.statistics
        jacobian = self._jacobians[estimator]
        by_setting = statistics.by_setting(jacobian)
        from_shots = np.zeros((*self.values.shape, len(self.methods)))
        for setting, unit in statistics.unit_covariances(jacobian).items():
            shots = statistics.shots[setting] or 1
            rows = by_setting[setting]
            unseen = _UNSEEN_VARIANCE / shots * rows @ rows.swapaxes(1, 2)
            circuit = scheme, Setting(setting.circuit, setting.form)
            pooled = (unit + unseen) / statistics.share_of_circuit(setting)
            self._unit_noise[circuit] = self._unit_noise.get(circuit, 0) + pooled
            from_shots += (unit + unseen) / shots
        self._shot_variances += np.einsum("eii->ei", from_shots)

        # The draw of twirls and trajectories is shared between the methods much as their shots are.
        other = statistics.other_variance(jacobian.reshape(self.values.size, -1)).reshape(self.values.shape)
        ratios = np.sqrt(other / (np.einsum("eii->ei", from_shots) + 1e-300))
        return from_shots * (estimator.has_shots + ratios[:, :, None] * ratios[:, None])

    @cached_property
    def _loadings(self) -> np.ndarray:
        return self.term_sizes * term_coefficients(self.terms)

    def _posterior(self, entry: int) -> Posterior:
        return Posterior.of(self.values[entry], self._loadings[entry], self.noise[entry])

    @cached_property
    def _summary(self) -> _Summary:
        medians = []
        weights = []
        intervals = []
        for entry in range(len(self.values)):
            posterior = self._posterior(entry)
            median, gradient = posterior.median()
            medians.append(median)
            weights.append(gradient)
            intervals.append(posterior.interval(constants.CAUTION))
        size = self.evidence.size
        return _Summary(size * np.array(medians), np.array(weights), size * np.array(intervals))

    def blend(self) -> Uncertain:
        """Return the posterior's median, with its sampling error."""
        value = self._summary.medians.reshape(self.evidence.main.measurement.shape)
        weights = self.evidence.size * self._summary.weights
        parts = [
            estimator.uncertain(Linearised(value, np.einsum("em,emt->et", weights, jacobian)))
            for estimator, jacobian in self._jacobians.items()
        ]
        return Uncertain(
            value=value,
            shot_variance=np.sum([part.shot_variance for part in parts], axis=0),
            other_variance=np.sum([part.other_variance for part in parts], axis=0),
            trajectory_variance=np.sum([part.trajectory_variance for part in parts], axis=0),
        )

    def weights(self) -> np.ndarray:
        """Return the derivatives of the blend by the methods' values, of the shape (entries, methods)."""
        return self._summary.weights

    def interval(self) -> np.ndarray:
        """Return the lower and the upper ends of the interval of each entry."""
        if self.shows_nothing() or self.is_raw_import:
            return np.outer([-np.inf, np.inf], np.ones(len(self.values)))
        unknown = self.evidence.main.unknown_part(self.evidence.lowest_form, 1)
        return self._summary.intervals.T + np.outer([-1, 1], unknown)

    @property
    def is_raw_import(self) -> bool:
        """Whether there is only the raw value of an unknown circuit, whose bias nothing then bounds."""
        return self.evidence.conditions.is_imported and len(self.methods) == 1

    def shows_nothing(self) -> bool:
        """Return whether the data look fully mixed, as enough noise makes any state."""
        means = self.evidence.words.means[0]
        variances = self.evidence.words.variances[0]
        words_are_lost = np.all(abs(means) < (RESOLVED + 1) * np.sqrt(variances) + _ROUNDING)
        return bool(words_are_lost) and not self.purifies

    @cached_property
    def _largest(self) -> dict[int, Posterior]:
        """The posteriors of the largest entries, for which the choices are made."""
        entries = np.argsort(-abs(self.values[:, 0]))[:_MOST_ENTRIES]
        return {entry: self._posterior(entry) for entry in entries}

    def forecasts(self, circuits: Sequence[Circuit]) -> list[Forecast]:
        """Return a forecast for each of the largest entries, with the noise of each of ``circuits``."""
        unit_noise = np.stack([self._unit_noise[circuit] for circuit in circuits], axis=1)
        second_order = np.stack(
            [r.value.second_order * np.ones(len(self.values)) for r in self.readings.values()], axis=1
        )
        variances = self._shot_variances * self.evidence.size**2 + _ROUNDING**2
        shares = np.minimum(np.max(second_order / variances, axis=1), 1)
        trace_maps = {
            scheme: estimator.statistics.trace_map for scheme, estimator in self.evidence.estimators.items()
        }
        is_tomography = np.array(
            [setting.circuit == trace_maps[scheme].tomography for scheme, setting in circuits]
        )
        later = self._sizes_of([reading.bias | reading.later_bias for reading in self.readings.values()])
        forecasts = []
        for entry, posterior in self._largest.items():
            biases = bias_covariances(later[entry] * term_coefficients(self.terms))
            likely = biases[posterior.typical_hypotheses(_N_HYPOTHESES)]
            forecasts.append(Forecast(likely, unit_noise[entry], shares[entry] * is_tomography))
        return forecasts

    def square_errors(self, budget: float) -> dict[Method, float]:
        """Return each method's typical square error, if it alone had ``budget`` shots."""
        errors = np.zeros(len(self.methods))
        for entry, posterior in self._largest.items():
            biases = np.einsum("hii->hi", posterior.biases)
            deviations = sum(np.sqrt(abs(np.diag(unit[entry]))) for unit in self._unit_noise.values())
            errors += np.exp(posterior.chances @ np.log(biases + 1e-300)) + deviations**2 / budget
        return dict(zip(self.methods, errors, strict=True))

    def square_gap(self, method: Method) -> float:
        """Return the squared gap between the value of ``method`` here and in ``permutation_filter``."""
        options = method.options()
        given = Given(
            method.scales, options.get("scheme", ""), options["order"], options.get("extrapolate", "linear")
        )
        gaps = np.ravel(given.read(self.evidence).value.value) / self.evidence.size
        gaps = gaps - self.values[:, self.methods.index(method)]
        return float(np.sum(gaps[list(self._largest)] ** 2))
