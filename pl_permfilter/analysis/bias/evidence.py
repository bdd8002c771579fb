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
from .decay import Decay

Bias = dict[str, np.ndarray | float]

_LEAST_RATE = 0.25  # of decay, over the errors in a run
_TYPICAL_RATE = 0.5  # in the same unit
_DRIFT_WEIGHT = 3.0  # a drift is all tilt, and a decay only in part
_LEAST_SPREAD = 0.1  # of size², since words at ±1 do not prove that an error spares the value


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
    """

    forms: Mapping[float, Form]
    twirls_all_gates: bool
    noisy_device: bool
    noisy_block: bool
    calibrated: bool
    n_two_qubit_gates: int
    is_imported: bool = False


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
        means = np.clip([self.main.words(form, 1).means[self._used] for form in forms], -1, 1)
        shots = np.zeros((len(forms), self._n_words))
        for row, form in zip(shots, forms, strict=True):
            for setting in statistics.settings(form, 1) if self.main.has_shots else ():
                circuit = statistics.trace_map.circuits[setting.circuit]
                read = slice(None) if circuit.is_tomography else circuit.columns
                pooled = statistics.tallies[setting].trace_shots
                if pooled is None or circuit.is_tomography:
                    row[read] += (statistics.shots[setting] or np.inf) / circuit.n_bases
                else:
                    row[read] += pooled
        shots = np.where(shots > 0, shots, np.inf)[:, self._used]
        return means, (1 - means**2 + 1 / shots) / shots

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
        means, small = self.decay.noiseless, 1e-6
        in_step = (self.value_of(means * (1 + small * shares)) - self.value_of(means)) / small
        return np.hypot(in_step, np.linalg.norm(self.word_sizes * means * shares))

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
    def spread(self) -> float:
        """√Σ c² (1 − m²), a stand-in for ‖(O − ⟨O⟩)ψ‖. Tilting the state moves the value by it."""
        variance = self.word_sizes**2 @ (1 - self.decay.noiseless**2)
        return float(np.sqrt(variance + _LEAST_SPREAD * self.size**2))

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
        if self.conditions.calibrated:
            bias["calibration"] = self.change_by(self.calibration_loss(self.main, order=1))
        elif self.conditions.noisy_device:
            bias["readout"] = self.change_by(1.0)
        lowest = min(self.conditions.forms)
        if self.main.statistics.settings(self.conditions.forms[lowest], 2):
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
        errors = self.errors(self.main, lowest, margin=0)
        spread = self.main.residuals(form)
        # A spread that such a turn could have made may be all error: the noiseless state is then an
        # eigenstate, and the value falls short by half the spread's square.
        turn = (spread / self.size) ** 2
        shortfall = self.size * turn / 2 * np.exp(-turn / (2 * errors + 1e-12))
        return {
            "coherent error": np.sqrt(errors / self.main.n_wires) * spread,
            "turned eigenstate": shortfall,
        }
