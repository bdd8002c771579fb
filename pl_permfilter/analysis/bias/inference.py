"""From all that was measured of one measurement to its noiseless value and interval."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...readout.runs import Setting
from ..error_bars import Estimator, Uncertain
from ..powers import RESOLVED
from ..shot_statistics import Linearised
from . import constants
from .evidence import Evidence
from .forecast import Forecast
from .methods import Given, Method
from .posterior import Posterior

Circuit = tuple[str, Setting]  # a scheme, and one of its circuits in one form

_UNSEEN_VARIANCE = 4.0  # over N, what one shot's variance may be though N shots all agreed
_ROUNDING = 1e-9
_MOST_ENTRIES = 6  # of qml.probs that the choices are made for
_N_HYPOTHESES = 24  # that a forecast weighs


def multiples_of(terms: Sequence[str], table: Mapping[str, float] = constants.TERMS) -> np.ndarray:
    return np.array([table[term.partition(":")[0]] for term in terms])


class Inference:
    """The ``methods`` that the ``evidence`` gives a value for, and what those values say together.

    Arrays start with an axis for the measurement's entries, and are in units of its size.

    Attributes:
        values: Of the shape (entries, methods).
        terms: The names of the terms of their biases.
        term_sizes: Of the shape (entries, methods, terms), before the fitted multiples.
        noise: The covariance of the values from sampling, of the shape (entries, methods, methods).
    """

    def __init__(self, evidence: Evidence, methods: Sequence[Method]) -> None:
        self.evidence, self.offered = evidence, methods
        readings = {method: method.read(evidence) for method in methods}
        self.readings = {method: reading for method, reading in readings.items() if reading is not None}
        self.methods = list(self.readings)
        self.purifies = any(method.purifies for method in self.methods)

        self.values = np.stack([np.ravel(r.value.value) for r in self.readings.values()], 1) / evidence.size
        self.terms = list(dict.fromkeys(term for reading in self.readings.values() for term in reading.bias))
        self.term_sizes = np.zeros((*self.values.shape, len(self.terms)))
        for row, reading in enumerate(self.readings.values()):
            for term, size in reading.bias.items():
                self.term_sizes[:, row, self.terms.index(term)] = size / evidence.size

        self._slopes = {estimator: self._slopes_by(estimator) for estimator in evidence.estimators.values()}
        self._unit_noise: dict[Circuit, np.ndarray] = {}
        self.noise = np.sum([self._noise_from(scheme) for scheme in evidence.estimators], axis=0)

    def _slopes_by(self, estimator: Estimator) -> np.ndarray:
        """The values' derivatives by its traces, of the shape (entries, methods, traces)."""
        slopes = np.zeros((*self.values.shape, len(estimator.statistics.vector)))
        for row, (method, reading) in enumerate(self.readings.items()):
            if self.evidence.estimator(method.options()) is estimator:
                slopes[:, row] = reading.value.slopes / self.evidence.size
        return slopes

    def _noise_from(self, scheme: str) -> np.ndarray:
        """What the circuits of one scheme add to ``noise``. It keeps what one shot of each adds."""
        estimator = self.evidence.estimators[scheme]
        statistics, slopes = estimator.statistics, self._slopes[estimator]
        by_setting = statistics.by_setting(slopes)
        from_shots = np.zeros((*self.values.shape, len(self.methods)))
        for setting, unit in statistics.unit_covariances(slopes).items():
            shots, rows = statistics.shots[setting] or 1, by_setting[setting]
            unseen = _UNSEEN_VARIANCE / shots * rows @ rows.swapaxes(1, 2)
            circuit = scheme, Setting(setting.circuit, setting.form)
            pooled = (unit + unseen) / statistics.share_of_circuit(setting)
            self._unit_noise[circuit] = self._unit_noise.get(circuit, 0) + pooled
            from_shots += (unit + unseen) / shots

        # The draw of twirls and trajectories is shared between the methods much as their shots are.
        other = statistics.other_variance(slopes.reshape(self.values.size, -1)).reshape(self.values.shape)
        ratios = np.sqrt(other / (np.einsum("eii->ei", from_shots) + 1e-300))
        return from_shots * (estimator.has_shots + ratios[:, :, None] * ratios[:, None])

    @cached_property
    def _loadings(self) -> np.ndarray:
        return self.term_sizes * multiples_of(self.terms)

    def _posterior(self, entry: int) -> Posterior:
        return Posterior.of(self.values[entry], self._loadings[entry], self.noise[entry])

    @cached_property
    def _summaries(self) -> list[np.ndarray]:
        """For each entry: the posterior's median, its slopes by the values, and the interval."""
        posteriors = map(self._posterior, range(len(self.values)))
        rows = [(*posterior.median(), posterior.interval(constants.CAUTION)) for posterior in posteriors]
        return [self.evidence.size * np.array(column) for column in zip(*rows, strict=True)]

    def blend(self) -> Uncertain:
        """The posterior's median, with its sampling error."""
        value, weights, _ = self._summaries
        value = value.reshape(self.evidence.main.measurement.shape)
        parts = [
            estimator.uncertain(Linearised(value, np.einsum("em,emt->et", weights, slopes)))
            for estimator, slopes in self._slopes.items()
        ]
        return Uncertain(
            value=value,
            shot_variance=np.sum([part.shot_variance for part in parts], axis=0),
            other_variance=np.sum([part.other_variance for part in parts], axis=0),
            trajectory_variance=np.sum([part.trajectory_variance for part in parts], axis=0),
        )

    def weights(self) -> np.ndarray:
        """Return the derivatives of the blend by the methods' values, of the shape (entries, methods)."""
        return self._summaries[1] / self.evidence.size

    def interval(self) -> np.ndarray:
        """The lower and the upper ends."""
        if self.shows_nothing() or self.is_raw_import:
            return np.outer([-np.inf, np.inf], np.ones(len(self.values)))
        unknown = self.evidence.main.unknown_part(self.evidence.lowest_form, 1)
        return self._summaries[2].T + np.outer([-1, 1], unknown)

    @property
    def is_raw_import(self) -> bool:
        """Whether there is only the raw value of an unknown circuit, whose bias nothing then bounds."""
        return self.evidence.conditions.is_imported and len(self.methods) == 1

    def shows_nothing(self) -> bool:
        """Whether the data are those of the fully mixed state, to which enough noise takes any other."""
        means, variances = (rows[0] for rows in self.evidence.words)
        words_are_lost = np.all(abs(means) < (RESOLVED + 1) * np.sqrt(variances) + _ROUNDING)
        return bool(words_are_lost) and not self.purifies

    @cached_property
    def _largest(self) -> dict[int, Posterior]:
        """The entries that choices are made for."""
        entries = np.argsort(-abs(self.values[:, 0]))[:_MOST_ENTRIES]
        return {entry: self._posterior(entry) for entry in entries}

    def forecasts(self, circuits: Sequence[Circuit]) -> list[Forecast]:
        """With a row of noise for each of the ``circuits``."""
        unit_noise = np.stack([self._unit_noise[circuit] for circuit in circuits], axis=1)
        second_order = np.stack(
            [r.value.second_order * np.ones(len(self.values)) for r in self.readings.values()], axis=1
        )
        variances = np.einsum("eii->ei", self.noise) * self.evidence.size**2 + _ROUNDING**2
        shares = np.minimum(np.max(second_order / variances, axis=1), 1)
        trace_maps = {
            scheme: estimator.statistics.trace_map for scheme, estimator in self.evidence.estimators.items()
        }
        is_tomography = np.array(
            [setting.circuit == trace_maps[scheme].tomography for scheme, setting in circuits]
        )
        return [
            Forecast(
                posterior.typical_biases(_N_HYPOTHESES), unit_noise[entry], shares[entry] * is_tomography
            )
            for entry, posterior in self._largest.items()
        ]

    def square_errors(self, budget: float) -> dict[Method, float]:
        """Each method's typical square error, if it alone had ``budget`` shots."""
        errors = np.zeros(len(self.methods))
        for entry, posterior in self._largest.items():
            biases = np.einsum("hii->hi", posterior.biases)
            spreads = sum(np.sqrt(abs(np.diag(unit[entry]))) for unit in self._unit_noise.values())
            errors += np.exp(posterior.chances @ np.log(biases + 1e-300)) + spreads**2 / budget
        return dict(zip(self.methods, errors, strict=True))

    def square_gap(self, method: Method) -> float:
        """How far ``permutation_filter`` with the options of ``method`` is from its value here, squared."""
        options = method.options()
        given = Given(
            method.scales, options.get("scheme", ""), options["order"], options.get("extrapolate", "linear")
        )
        gaps = np.ravel(given.read(self.evidence).value.value) / self.evidence.size
        gaps = gaps - self.values[:, self.methods.index(method)]
        return float(np.sum(gaps[list(self._largest)] ** 2))
