"""Exponential zero-noise extrapolation from two scales, with one rate of decay or one for each word.

A word's noiseless mean is taken as Σᵢ wᵢ e^(a sᵢ) m(sᵢ), where wᵢ are the weights of a line through the
scales sᵢ. At the rate a that fits the two means, that is the exponential through them. An error δ in a
costs only a share s₁ s₂ δ² / 2, so the steadier rates of :class:`~..decay.Decay` can stand in for it, and a
faint word does no harm.

Source: Endo, Benjamin and Li, Phys. Rev. X 8, 031027 (2018).
"""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from ...extrapolation import BY_WORD, extrapolation_weights
from ..evidence import Evidence
from ..shared_terms import Bias, tilt, tilt_bias, unscaled_bias
from ..situation import Situation
from .method import Method, MethodValue


class _Zne(Method):
    extrapolate: ClassVar[str]
    pilot_weight = 0.5

    @classmethod
    def offered(cls, situation: Situation) -> list[Self]:
        lowest, *others = situation.scales
        return [cls((lowest, scale)) for scale in others]

    def options(self) -> dict[str, Any]:
        return {"order": 1, "scale_factors": self.scales, "extrapolate": self.extrapolate}

    @abstractmethod
    def rates(self, evidence: Evidence) -> np.ndarray:
        """Return the rate of decay to undo on each word."""

    def read(self, evidence: Evidence) -> MethodValue:
        """Return the fit through s₁ and s₂, which misses a term in s² by s₁ s₂ times it."""
        decay = evidence.decay
        conditions = evidence.conditions
        rates = self.rates(evidence)
        forms = evidence.forms(self.scales)
        scales = np.array([form.scale for form in forms])
        line = extrapolation_weights(scales.tolist(), "linear")
        weights = line[:, None] * np.exp(np.outer(scales, rates))
        value = evidence.weighted_words(weights, self.scales)

        lever = scales.prod() / 2
        squared_rates = decay.mean_square_from(0.0)
        n_gates = max(conditions.n_two_qubit_gates, 1)
        bias: Bias = {
            "folding" if conditions.twirls_all_gates else "folding, not twirled": tilt(
                evidence, evidence.sensitivity
            ),
            "folding, few layers": evidence.change_by(np.sqrt(squared_rates)) / evidence.n_layers,
            "curvature": lever * evidence.change_by(squared_rates),
            "drift": lever * evidence.drift,
            f"drift: {self.scales}": lever * evidence.drift / 2,
            f"rates: {self.extrapolate}": lever * evidence.change_by(decay.mean_square_from(rates)),
            f"higher orders: {self.scales}": scales[1] ** 2 * evidence.rate**3 * evidence.size,
            **unscaled_bias(evidence),
            **tilt_bias(evidence, 0.0, evidence.sensitivity),
        }
        if any(scale % 2 != 1 for scale in self.scales):  # only some of the gates are folded
            bias[f"uneven folds: {self.scales}"] = evidence.rate * evidence.size / np.sqrt(n_gates)
        unmatched_noise = (line * scales) @ evidence.noise_offsets(self.scales)
        if unmatched_noise.any():
            bias["batches"] = evidence.signed_change(decay.noiseless * decay.rates * unmatched_noise)
        unknown = evidence.further_unknown(self.scales[1])
        if unknown.any():
            bias[f"unknown words: {self.scales}"] = evidence.change_by(line[1] * unknown)
        return MethodValue(value, bias)


class ZneBySum(_Zne):
    """One rate for the whole observable, which suits many faint words."""

    extrapolate = "exponential"

    def rates(self, evidence: Evidence) -> np.ndarray:
        return np.full(len(evidence.word_sizes), evidence.decay.common_rate(evidence.word_sizes))


class ZneByWord(_Zne):
    """A rate for each word, which suits a few strong words that noise harms unequally."""

    extrapolate = BY_WORD

    def rates(self, evidence: Evidence) -> np.ndarray:
        return evidence.decay.rates
