"""The dominant eigenvector ψ of ρ, from one copy read in all 3^q Pauli bases.

Its only bias is the *floor*: errors turn ψ away from the noiseless state, by an angle that goes as λ₂/λ₁.
To first order that moves the value by the angle times ‖(O − ⟨O⟩)ψ‖, which is zero in an eigenstate of O.
The same data give all three numbers.

Source: Seif and others, PRX Quantum 4, 010303 (2023).
"""

from typing import Any, Self

import numpy as np

from ..evidence import Evidence
from ..shared_terms import tilt_bias
from ..situation import Situation
from .method import Method, MethodValue

_MOST_WIRES = 6  # 729 circuits; on more, the classical work outlasts that of the other methods
_MOST_WIRES_IF_SLOW = 4  # on a simulator that evolves every circuit's density matrix anew
_LEAST_BUDGET = 3  # in pilots of the size that it asks for
_LEAST_RESOLUTION = 0.5  # of the gap λ₁ − λ₂, in standard errors
_LATER_BLUR = 0.1  # of a pilot's, once the other shots have run
_TYPICAL_SECOND = 0.25  # λ₂ / (1 − λ₁), for a λ₂ that is lost in the shot noise


class Dominant(Method):
    purifies = True
    pilot_weight = 2.0

    @classmethod
    def offered(cls, situation: Situation) -> list[Self]:
        method = cls((situation.scales[0],))
        fixed = situation.fixed
        if fixed.keys() & {"order", "design", "scheme"}:
            is_default = fixed.get("scheme") == "single-copy" and not fixed.keys() & {"order", "design"}
            return [method] if is_default or fixed.get("design") == "dominant" else []

        n_wires = situation.n_wires
        most_wires = _MOST_WIRES_IF_SLOW if situation.slow_device else _MOST_WIRES
        if not situation.may_purify or n_wires > most_wires:
            return []
        if situation.budget < _LEAST_BUDGET * method.least_pilot_shots(n_wires):
            return []
        # Two copies under a noiseless block do as well in fewer circuits, unless the groups are many.
        may_pay = (
            situation.noisy_device or not situation.fits_two_copies or 3**n_wires <= 2 * situation.n_groups
        )
        return [method] if may_pay else []

    def least_pilot_shots(self, n_wires: int) -> float:
        """Return enough shots N to leave a small share, about 2.5^q / (N λ₁²), of other states in ψ."""
        return 60 * 2.5**n_wires

    def options(self) -> dict[str, Any]:
        return {"scheme": "single-copy", "design": "dominant", "order": 2, "scale_factors": self.scales}

    def read(self, evidence: Evidence) -> MethodValue | None:
        estimator = evidence.estimator(self.options())
        (form,) = evidence.forms(self.scales)
        if not estimator.reads_every_wire:
            return None
        value = estimator.result(form, 2)
        if estimator.resolutions[form, 2] < _LEAST_RESOLUTION:
            return None

        first, second, radius = estimator.statistics.tomogram(form).spectrum()
        later_second = second
        if second < 0.8 * radius:
            typical = _TYPICAL_SECOND * (1 - first)
            hidden = radius / 2 ** (1 + estimator.n_wires / 2)
            later_second = min(second, typical + np.sqrt(_LATER_BLUR) * hidden)
            second = min(second, typical + hidden)
        # Shot noise leaves this share of other states in ψ, and so blurs a residual of zero.
        admixture = (radius / 2 / first) ** 2
        blur = admixture * (evidence.size**2 + (np.ravel(value.value) - evidence.mixed) ** 2) / 10
        variance = estimator.residuals(form) ** 2
        residual = evidence.alignment * np.sqrt(variance + blur)
        later_residual = evidence.alignment * np.sqrt(np.maximum(variance - blur, 0) + _LATER_BLUR * blur)
        bias = {
            "floor": residual * second / first,
            "floor, by drift": form.scale * evidence.change_by_drift((1 - first) / form.scale),
            **tilt_bias(evidence, form.scale, residual),
        }
        return MethodValue(value, bias, later_bias={"floor": later_residual * later_second / first})
