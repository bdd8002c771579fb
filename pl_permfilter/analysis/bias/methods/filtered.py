"""The permutation filter, by default on two copies; and its extrapolation along a line.

Its bias has a *floor*, since the dominant eigenvector of ρ is not the noiseless state, of first order in the
number of errors ε. What the filter leaves of the other eigenvectors is of second order. The purity gives ε.

Source: Xiong, Ng and Hanzo, "Quantum Error Mitigation Relying on Permutation Filtering".
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...extrapolation import extrapolation_weights
from ...powers import RESOLVED
from ..evidence import Evidence
from ..shared_terms import Bias, calibration_loss, tilt_bias
from ..situation import Situation
from .dominant import Dominant
from .method import Method, MethodValue

_MOST_WIRES = 20
_MOST_WIRES_IF_NOISY = 10  # the block grows with the wires, and routing it with their square
_MOST_LONG_WORDS_IF_NOISY = 12  # without an ancilla each has circuits of its own
_LEAST_SHOTS_TO_EXTRAPOLATE = 100_000


@dataclass(frozen=True)
class Filtered(Method):
    scheme: str
    order: int
    purifies = True
    pilot_weight = 2.0

    @classmethod
    def offered(cls, situation: Situation) -> list[Self]:
        if not _is_asked_for(situation) and not _may_pay(situation):
            return []
        lowest, *others = situation.scales
        if "scale_factors" not in situation.fixed:
            wanted = situation.budget >= _LEAST_SHOTS_TO_EXTRAPOLATE or "extrapolate" in situation.fixed
            others = others[:1] if wanted else []
        order = situation.fixed.get("order", 2)
        spares_the_ancilla = situation.noisy_device or situation.most_wires == 2 * situation.n_wires
        scheme = situation.fixed.get(
            "scheme", "ancilla-free" if spares_the_ancilla and order == 2 else "ancilla"
        )
        return [cls(scales, scheme, order) for scales in [(lowest,), *((lowest, scale) for scale in others)]]

    def options(self) -> dict[str, Any]:
        line = {"extrapolate": "linear"} if len(self.scales) > 1 else {}
        return {"scheme": self.scheme, "order": self.order, "scale_factors": self.scales, **line}

    def read(self, evidence: Evidence) -> MethodValue | None:
        estimator = evidence.estimator(self.options())
        forms = evidence.forms(self.scales)
        if not estimator.reads_every_wire:
            return None
        value = estimator.extrapolated(self.order, forms, "linear")
        if any(estimator.resolutions[form, self.order] < RESOLVED for form in forms):
            return None

        errors = evidence.expected_errors(estimator, self.scales[0], margin=0)
        signal = np.hypot(
            evidence.size, np.ravel(estimator.result(forms[0], self.order).value) - evidence.mixed
        )

        # A term in sᵏ enters with Σ wᵢ sᵢᵏ. A line cancels the floor, but for what folds do not scale.
        scales = np.array([form.scale for form in forms])
        weights = extrapolation_weights(scales.tolist(), "linear")
        floor = errors * evidence.sensitivity / 2 ** (estimator.n_wires / 4)
        bias: Bias = {
            "floor of a filter": weights @ scales * floor,
            "floor, by drift": weights @ scales * evidence.change_by_drift(errors),
            "other eigenvectors": weights @ scales**2 * errors**2 * signal,
            "unscaled floor": floor,
            f"other eigenvectors: {self.scales}": (len(scales) - 1) * errors**2 * signal,
            **tilt_bias(evidence, weights @ scales, evidence.sensitivity),
        }
        if evidence.conditions.calibrated:
            bias["block"] = calibration_loss(estimator, self.order) * signal
        elif evidence.conditions.noisy_block:
            bias["block, not calibrated"] = errors * signal
        return MethodValue(value, bias)


def _is_asked_for(situation: Situation) -> bool:
    return situation.fixed.get("order", 1) > 1 and situation.fixed.get("design") != "dominant"


def _may_pay(situation: Situation) -> bool:
    fixed = situation.fixed
    if "order" in fixed or fixed.get("design") == "dominant" or not situation.may_purify:
        return False
    if fixed.get("scheme") == "single-copy":
        return "design" in fixed
    if not situation.fits_two_copies or situation.n_wires > _MOST_WIRES:
        return False
    if not situation.noisy_device or fixed.keys() & {"scheme", "design"}:
        return True
    is_small = (
        situation.n_wires <= _MOST_WIRES_IF_NOISY and situation.n_long_words <= _MOST_LONG_WORDS_IF_NOISY
    )
    return is_small and not Dominant.offered(situation)
