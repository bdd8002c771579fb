"""All that has been measured of one measurement, and the sizes that the methods' biases go by."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np

from ...readout.measurements import word_sizes
from ...readout.runs import Form
from ...support.autodiff import Tensor
from ..error_bars import Estimator
from ..shot_statistics import Linearised
from .batches import noise_offsets
from .conditions import Conditions
from .decay import Decay

_LEAST_VARIANCE = 0.1  # of size², since words at ±1 do not prove that an error spares the value
_FALSE_DRIFT = 0.25  # of its variance, the squared drift that passes the threshold by chance
_FEW_WORDS = 4  # an observable of this many can lie wholly along a tilt, whatever their means


class WordMeans(NamedTuple):
    """The unfiltered `means` of the words and their `variances`, with a row for each noise scale."""

    means: np.ndarray
    variances: np.ndarray


class Evidence:
    """The data on one measurement, and what they show of the noise.

    The measurement is taken as a constant plus Σ c m over Pauli words with means m. Values have an entry
    for each outcome of `qml.probs`, and else one.

    Attributes:
        estimators: One for each scheme.
        main: The first of them, which reads the unfiltered words.
        mixed: The value in the fully mixed state.
        word_sizes: The |c| of the words that the value depends on. Arrays over words have only those.
        size: √Σ c².
        n_layers: The two-qubit gates on a wire, roughly.
    """

    def __init__(self, estimators: Mapping[str, Estimator], conditions: Conditions) -> None:
        self.estimators = estimators
        self.conditions = conditions
        self.main = next(iter(estimators.values()))
        self.mixed = self.main.mixed
        self.size = self.main.size
        self.lowest_form = conditions.forms[min(conditions.forms)]
        self.n_layers = max(conditions.n_two_qubit_gates / self.main.n_wires, 0.5)
        self._n_words = self.main.statistics.trace_map.expansion.n_words
        sizes = word_sizes([self.main.measurement], self.main.coefficients, self._n_words)
        self._used = np.flatnonzero(sizes)
        self.word_sizes = sizes[self._used] / np.sqrt(len(self.mixed))

    def estimator(self, options: Mapping[str, Any]) -> Estimator:
        """Return the estimator of the scheme in `options`, or the main one if none is named."""
        return self.estimators.get(options.get("scheme", ""), self.main)

    def forms(self, scales: Sequence[float]) -> list[Form]:
        return [self.conditions.forms[scale] for scale in scales]

    @cached_property
    def words(self) -> WordMeans:
        statistics = self.main.statistics
        forms = self.conditions.forms.values()
        means = np.clip([self.main.words(form, 1).means for form in forms], -1, 1)
        variances = np.array([statistics.unknown_shares(form, 1) for form in forms]) ** 2
        if self.main.has_shots:
            variances += 1 / np.array([statistics.word_precisions(form) for form in forms])
        return WordMeans(means[:, self._used], variances[:, self._used])

    @cached_property
    def decay(self) -> Decay:
        scales = np.array([form.scale for form in self.conditions.forms.values()])
        return Decay.fit(scales, *self.words)

    def value_of(self, means: np.ndarray) -> np.ndarray:
        """Return the value that the measurement would have, if the words had these means."""
        return np.ravel(self._measurement(self._among_all(means)))

    def weighted_words(self, weights: np.ndarray, scales: Sequence[float]) -> Linearised:
        """Return the value for the means Σᵢ weights[i] m(scales[i]), with a weight for each word."""
        rows = np.array([self._among_all(row) for row in weights])

        def value(traces: Tensor) -> Tensor:
            means = anp.stack([self.main.words(form, 1, traces).means for form in self.forms(scales)])
            return self._measurement(anp.sum(rows * means, axis=0))

        return self.main.statistics.linearise(value)

    def _measurement(self, means: Tensor) -> Tensor:
        return self.main.measurement(anp.append(means, 1.0), self.main.coefficients)

    def _among_all(self, numbers: np.ndarray) -> np.ndarray:
        filled = np.zeros(self._n_words)
        filled[self._used] = numbers
        return filled

    def signed_change(self, shifts: np.ndarray) -> np.ndarray:
        """Return the change of the value, to first order, under `shifts` of the words' means."""
        means = self.decay.noiseless
        step = 1e-6
        return (self.value_of(means + step * shifts) - self.value_of(means)) / step

    def change_by(self, shares: np.ndarray | float) -> np.ndarray:
        """Return how far the value moves if each word's mean errs by a share of itself."""
        return self._typical_change(self.decay.noiseless * shares)

    def _typical_change(self, shifts: np.ndarray) -> np.ndarray:
        """Return the size of a change by `shifts`, whose signs may agree or be independent."""
        return np.hypot(self.signed_change(shifts), np.linalg.norm(self.word_sizes * shifts))

    @cached_property
    def rate(self) -> float:
        """The root-mean-square rate of decay, in which each word counts by its part in the value."""
        parts = self.word_sizes * abs(self.decay.noiseless) + 1e-12
        return float(np.sqrt(parts @ self.decay.mean_square_from(0.0) / (parts.sum() or 1)))

    @cached_property
    def drift(self) -> float:
        """The change of the words with the scale that no decay explains."""
        return float(np.linalg.norm(self.word_sizes * self.decay.drifts))

    def change_by_drift(self, errors: float) -> np.ndarray:
        """Return how far the words' drifts move the value, and no further than so many `errors` could.

        What shot noise alone would seem to do is taken off.
        """
        from_noise = _FALSE_DRIFT * self.word_sizes**2 @ self.decay.drift_variances
        change = np.sqrt(np.maximum(self._typical_change(self.decay.drifts) ** 2 - from_noise, 0))
        return np.minimum(change, 2 * errors * self.size)

    @cached_property
    def alignment(self) -> float:
        """The share of its worst case by which a tilt of the state moves the value.

        The squared means of all 4^q words sum to only 2^q, and so do their changes under a tilt. An
        observable of many words that mostly miss the state misses the tilt too.
        """
        squares = self.word_sizes**2
        squared_means = np.maximum(self.words.means[0] ** 2 - self.words.variances[0], 0)
        signal = squares @ squared_means * np.exp(2 * self.rate)
        typical_square = squares @ squares / self.size**2
        return float(np.sqrt(min((signal + _FEW_WORDS * typical_square) / self.size**2, 1)))

    @cached_property
    def sensitivity(self) -> float:
        """How far the value moves for each radian by which the state is tilted.

        √Σ c² (1 − m²) stands in for the observable's standard deviation ‖(O − ⟨O⟩)ψ‖.
        """
        variance = self.word_sizes**2 @ (1 - self.decay.noiseless**2)
        return self.alignment * float(np.sqrt(variance + _LEAST_VARIANCE * self.size**2))

    def expected_errors(self, estimator: Estimator, scale: float, margin: float) -> float:
        """Return ε = −½ ln Tr ρ², the errors in a run at scale 1, from the purity at `scale`.

        The purity is raised by `margin` standard errors, and counted from that of the fully mixed state.
        """
        form = self.conditions.forms[scale]
        powers = estimator.powers(form, 2)
        standard_error = powers.moment_errors[1]
        purity = min(powers.moments[1], 1 - standard_error) + margin * standard_error
        least_purity = 2.0**-estimator.n_wires
        return float(-np.log(np.clip((purity - least_purity) / (1 - least_purity), 1e-3, 1)) / 2 / form.scale)

    def noise_offsets(self, scales: Sequence[float]) -> np.ndarray:
        """Return by what share each word met more noise at each of `scales`, as the device drifted."""
        return np.array([self._noise_offsets[form][self._used] for form in self.forms(scales)])

    @cached_property
    def _noise_offsets(self) -> dict[Form, np.ndarray]:
        by_form = zip(self.conditions.forms.values(), self.words.means, strict=True)
        losses = {form: self._among_all(form.scale * self.decay.rates * means) for form, means in by_form}
        return noise_offsets(self.main.statistics, losses)

    def further_unknown(self, scale: float) -> np.ndarray:
        """Return the share of each word that the readout lost at `scale`, beyond that at the lowest."""
        statistics = self.main.statistics
        at_lowest = statistics.unknown_shares(self.lowest_form, 1)
        return abs(statistics.unknown_shares(self.conditions.forms[scale], 1) - at_lowest)[self._used]

    @cached_property
    def unpaired_shares(self) -> np.ndarray:
        """The share of each word's shots, at the lowest scale, whose readout flips are not balanced."""
        return self.main.statistics.unpaired_shares(self.lowest_form)[self._used]
