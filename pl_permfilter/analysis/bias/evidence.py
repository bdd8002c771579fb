"""All that has been measured of one measurement, and the sizes that the methods' biases go by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np

from ...readout.measurements import word_sizes
from ...readout.runs import Form
from ...support.autodiff import Tensor, concrete
from ..error_bars import Estimator
from ..shot_statistics import Linearised
from .batches import noise_offsets
from .decay import Decay

Bias = dict[str, np.ndarray | float]

_LEAST_RATE = 0.25  # of decay, over the errors in a run
_TYPICAL_RATE = 0.5  # in the same unit
_DRIFT_WEIGHT = 3.0  # a drift is all tilt, and a decay only in part
_LEAST_SPREAD = 0.1  # of size², since words at ±1 do not prove that an error spares the value
_LEAST_ERRORS = 0.005  # for each wire of an unknown circuit, since a pure state may still be turned
_FALSE_DRIFT = 0.25  # of its variance, the squared drift that passes the threshold by chance
_FEW_WORDS = 4  # an observable of this many can lie wholly along a tilt, whatever their means
_LEAST_MEASUREMENT_ERROR = 0.005  # of a measurement in mid-circuit, on a noisy device


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What is known of the noise without measuring it.

    Attributes:
        forms: The form of the circuit that each scale factor gave.
        twirls_all_gates: Whether twirls make Pauli errors of all the gates' noise.
        noisy_device: Whether noise reaches the readout.
        noisy_block: Whether it may reach the gates that join the copies.
        calibrated: Whether both are corrected for.
        n_two_qubit_gates: Those of one copy.
        is_imported: Whether the counts were measured elsewhere, so that nothing is known of the circuit.
        unfolded_share: The typical noise of the steps that folds do not reach, over that of the gates.
        n_mid_measurements: The measurements in mid-circuit, if the device is noisy.
    """

    forms: Mapping[float, Form]
    twirls_all_gates: bool
    noisy_device: bool
    noisy_block: bool
    calibrated: bool
    n_two_qubit_gates: int
    is_imported: bool = False
    unfolded_share: float = 0.0
    n_mid_measurements: int = 0


def reads_whole_state(estimator: Estimator) -> bool:
    """Return whether every wire could be read, as it must be to purify the state."""
    return not estimator.statistics.calibration.unreadable_wires


class Evidence:
    """``estimators`` has one for each scheme. The first, the ``main`` one, reads the unfiltered words.

    The measurement is taken as a constant plus Σ c m over Pauli words with means m. Values have an entry
    for each outcome of ``qml.probs``, and else one.

    Attributes:
        mixed: Its value in the fully mixed state.
        word_sizes: The |c| of the words that it depends on. Arrays over words have only those.
        size: √Σ c².
        n_layers: The two-qubit gates on a wire, roughly.
    """

    def __init__(self, estimators: Mapping[str, Estimator], conditions: Conditions) -> None:
        self.estimators, self.conditions = estimators, conditions
        self.main = next(iter(estimators.values()))
        self.mixed, self.size = self.main.mixed, self.main.size
        self.lowest_form = conditions.forms[min(conditions.forms)]
        self.n_layers = max(conditions.n_two_qubit_gates / self.main.n_wires, 0.5)
        expansion = self.main.statistics.trace_map.expansion
        self._coefficients = np.array([concrete(c) for c in expansion.coefficients], float)
        sizes = word_sizes([self.main.measurement], self._coefficients, expansion.n_words)
        self._n_words, self._used = expansion.n_words, np.flatnonzero(sizes)
        self.word_sizes = sizes[self._used] / np.sqrt(len(self.mixed))

    def estimator(self, options: Mapping[str, Any]) -> Estimator:
        """That of the circuits which a method's ``options`` name."""
        return self.estimators.get(options.get("scheme", ""), self.main)

    def forms(self, scales: Sequence[float]) -> list[Form]:
        return [self.conditions.forms[scale] for scale in scales]

    @cached_property
    def words(self) -> tuple[np.ndarray, np.ndarray]:
        """The unfiltered means of the words and their variances, with a row for each scale."""
        statistics, forms = self.main.statistics, self.conditions.forms.values()
        means = np.clip([self.main.words(form, 1).means for form in forms], -1, 1)
        variances = np.zeros(means.shape)
        if self.main.has_shots:
            variances = 1 / np.array([statistics.word_precisions(form) for form in forms])
        variances += np.array([statistics.unknown_shares(form, 1) for form in forms]) ** 2
        return means[:, self._used], variances[:, self._used]

    @cached_property
    def decay(self) -> Decay:
        scales = np.array([form.scale for form in self.conditions.forms.values()])
        return Decay.fit(scales, *self.words)

    def value_of(self, means: np.ndarray) -> np.ndarray:
        """The measurement, if the words had these means."""
        return np.ravel(self._measurement(self._among_all(means)))

    def _measurement(self, means: Tensor) -> Tensor:
        return self.main.measurement(anp.append(means, 1.0), self._coefficients)

    def weighted_words(self, weights: np.ndarray, scales: Sequence[float]) -> Linearised:
        """The measurement with the means Σᵢ weights[i] m(scales[i]), which has a weight for each word."""
        rows = [self._among_all(row) for row in weights]

        def value(traces: Tensor) -> Tensor:
            means = anp.stack([self.main.words(form, 1, traces).means for form in self.forms(scales)])
            return self._measurement(anp.sum(np.array(rows) * means, axis=0))

        return self.main.statistics.linearise(value)

    def _among_all(self, numbers: np.ndarray) -> np.ndarray:
        filled = np.zeros(self._n_words)
        filled[self._used] = numbers
        return filled

    def change_by(self, shares: np.ndarray | float) -> np.ndarray:
        """How far the value moves if each word's mean errs by a share: all in step, or each on its own."""
        return self.reach_of(self.decay.noiseless * shares)

    def reach_of(self, shifts: np.ndarray) -> np.ndarray:
        """Return how far ``shifts`` of the words' means move the value: all in step, or each on its own."""
        return np.hypot(self.shift_by(shifts), np.linalg.norm(self.word_sizes * shifts))

    def shift_by(self, shifts: np.ndarray) -> np.ndarray:
        """Return the change of the value, with its sign, under ``shifts`` of the words' means."""
        means = self.decay.noiseless
        step = 1e-6
        return (self.value_of(means + step * shifts) - self.value_of(means)) / step

    def noise_offsets(self, scales: Sequence[float]) -> np.ndarray:
        """Return by what share each word met more noise at each of ``scales``, as the device drifted."""
        return np.array([self._noise_offsets[form][self._used] for form in self.forms(scales)])

    @cached_property
    def _noise_offsets(self) -> dict[Form, np.ndarray]:
        forms = list(self.conditions.forms.values())
        losses = [form.scale * self.decay.rates * row for form, row in zip(forms, self.words[0], strict=True)]
        by_form = dict(zip(forms, map(self._among_all, losses), strict=True))
        return noise_offsets(self.main.statistics, by_form)

    def further_unknown(self, scale: float) -> np.ndarray:
        """Return the share of each word that the readout lost at ``scale``, beyond that at the lowest."""
        statistics = self.main.statistics
        at_lowest = statistics.unknown_shares(self.lowest_form, 1)
        return abs(statistics.unknown_shares(self.conditions.forms[scale], 1) - at_lowest)[self._used]

    @cached_property
    def alignment(self) -> float:
        """The share of its worst case by which a tilt of the state moves the value.

        A pure state has only 2^q of its 4^q words' worth of signal, and its tilts have no more. So many words
        that mostly miss the state miss the tilt too.
        """
        squares = self.word_sizes**2
        signal = squares @ np.maximum(self.words[0][0] ** 2 - self.words[1][0], 0) * np.exp(2 * self.rate)
        typical_square = squares @ squares / self.size**2
        return float(np.sqrt(min((signal + _FEW_WORDS * typical_square) / self.size**2, 1)))

    @cached_property
    def rate(self) -> float:
        """The root-mean-square rate of decay, in which each word counts by its part in the value."""
        parts = self.word_sizes * abs(self.decay.noiseless) + 1e-12
        return float(np.sqrt(parts @ self.decay.mean_square_from(0.0) / (parts.sum() or 1)))

    @cached_property
    def drift(self) -> float:
        """The change with the scale that no decay explains."""
        return float(np.linalg.norm(self.word_sizes * self.decay.drifts))

    @cached_property
    def drift_reach(self) -> np.ndarray:
        """How far the drifts move the value, less what shot noise alone would seem to."""
        from_noise = _FALSE_DRIFT * self.word_sizes**2 @ self.decay.drift_variances
        return np.sqrt(np.maximum(self.reach_of(self.decay.drifts) ** 2 - from_noise, 0))

    @cached_property
    def spread(self) -> float:
        """√Σ c² (1 − m²), a stand-in for ‖(O − ⟨O⟩)ψ‖. Tilting the state moves the value by it."""
        variance = self.word_sizes**2 @ (1 - self.decay.noiseless**2)
        return self.alignment * float(np.sqrt(variance + _LEAST_SPREAD * self.size**2))

    def errors(self, estimator: Estimator, scale: float, margin: float) -> float:
        """ε = −½ ln Tr ρ², the errors in a run at scale 1, from the purity at ``scale``.

        That is raised by ``margin`` standard errors, and counted from the fully mixed state's.
        """
        (form,), mixed = self.forms([scale]), 2.0**-estimator.n_wires
        powers = estimator.powers(form, 2)
        purity = min(powers.moments[1], 1 - powers.moment_errors[1]) + margin * powers.moment_errors[1]
        return float(-np.log(np.clip((purity - mixed) / (1 - mixed), 1e-3, 1)) / 2 / form.scale)

    def calibration_loss(self, estimator: Estimator, order: int) -> float:
        """The largest share of their signal that the calibration circuits of ``order`` lost."""
        trace_map, losses = estimator.statistics.trace_map, [0.0]
        for setting, traces in estimator.statistics.traces.items():
            circuit = trace_map.circuits[setting.circuit]
            if (
                circuit.calibrates
                and circuit.order == order
                and setting.circuit not in trace_map.readout_checks
            ):
                losses.append(abs(1 - traces[: circuit.n_traces].mean()))
        return max(losses)

    @cached_property
    def unscaled_bias(self) -> Bias:
        """That of unfiltered words which no fold reveals.

        Readout error is not scaled, and a calibration has errors in its own preparation. Noise can also stop
        changing a word by scale 1, and then only the purity shows how much there is.
        """
        bias: Bias = {}
        conditions = self.conditions
        statistics = self.main.statistics
        if conditions.calibrated:
            bias["calibration"] = self.change_by(self.calibration_loss(self.main, order=1))
        elif conditions.noisy_device:
            bias["readout"] = self.change_by(1.0)
        contrasts = list(statistics.calibration.wire_contrasts.values())
        readout_loss = 1 - float(np.median(contrasts or [1.0]))
        unpaired = statistics.unpaired_shares(self.lowest_form)[self._used]
        if unpaired.any():
            bias["unpaired flips"] = readout_loss * float(np.linalg.norm(self.word_sizes * unpaired))
        if conditions.unfolded_share:
            in_measurements = conditions.n_mid_measurements * max(readout_loss, _LEAST_MEASUREMENT_ERROR)
            lost = conditions.unfolded_share * self.rate + in_measurements
            bias["unfolded steps"] = lost * np.hypot(self.change_by(1.0), self.spread / 2)
        lowest = min(conditions.forms)
        if statistics.settings(self.lowest_form, 2) and reads_whole_state(self.main):
            expected_rate = _LEAST_RATE * self.errors(self.main, lowest, margin=2)
            bias["saturation"] = max(expected_rate - self.rate, 0) * self.spread
        return bias

    def tilt(self, spread: np.ndarray | float) -> np.ndarray:
        """How far one more unit of noise may turn the value, in a state with this ``spread``.

        Noise that is not twirled can turn a state and hardly shrink a word, so the drift that the shot noise
        could hide counts too.
        """
        drift = self.drift
        if not self.conditions.twirls_all_gates:
            drift = np.sqrt(drift**2 + self.word_sizes**2 @ self.decay.drift_variances)
        return np.hypot(self.rate * spread, _DRIFT_WEIGHT * drift)

    def tilt_bias(self, scale: float, spread: np.ndarray | float) -> Bias:
        """Of a value at ``scale``, or extrapolated to 0, where twirls do not reach all the noise.

        Such noise can turn the state and leave it pure. With few layers, folds scale only a part of that.
        """
        if self.conditions.twirls_all_gates:
            return {}
        tilts = {"tilt": scale * self.tilt(spread), "unscaled tilt": self.tilt(spread) / self.n_layers}
        return tilts | self._coherent_bias

    @cached_property
    def _coherent_bias(self) -> Bias:
        """The bias that all methods share on imported counts, of which no gate is known to be twirled.

        A miscalibrated gate leaves the state pure, and its inverse in a fold undoes it. Its infidelity is
        taken to go as the ε errors that do show, so it turns the state by an angle that goes as √ε. That
        turn is shared among the wires.
        """
        if not self.conditions.is_imported:
            return {}
        lowest = min(self.conditions.forms)
        (form,) = self.forms([lowest])
        if not self.main.statistics.settings(form, 2):
            return {"coherent error": np.sqrt(self.rate / _TYPICAL_RATE / self.main.n_wires) * self.spread}
        errors = self.errors(self.main, lowest, margin=-2) + _LEAST_ERRORS * self.main.n_wires
        spread = self.main.residuals(form)
        # A spread that such a turn could have made may be all error: the noiseless state is then an
        # eigenstate, and the value falls short by half the spread's square.
        turn = (spread / self.size) ** 2
        shortfall = self.size * turn / 2 * np.exp(-turn / (2 * errors + 1e-12))
        return {
            "coherent error": np.sqrt(errors / self.main.n_wires) * spread,
            "turned eigenstate": shortfall,
        }
