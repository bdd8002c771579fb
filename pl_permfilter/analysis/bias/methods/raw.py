"""The value as measured: twirled, and with readout error undone, but not purified or extrapolated.

It has the least shot noise, so it counts where the noise is weak and the shots are few.
"""

from typing import Any, Self

import numpy as np

from ..evidence import Evidence
from ..shared_terms import tilt_bias, unscaled_bias
from ..situation import Situation
from .method import Method, MethodValue


class Raw(Method):
    @classmethod
    def offered(cls, situation: Situation) -> list[Self]:
        return [cls((situation.scales[0],))]

    def options(self) -> dict[str, Any]:
        return {"order": 1, "scale_factors": self.scales}

    def read(self, evidence: Evidence) -> MethodValue:
        """Return the value, whose bias is the decay that the words show and that their noise could hide."""
        (scale,) = self.scales
        decay = evidence.decay
        value = evidence.weighted_words(np.ones((1, len(decay.rates))), self.scales)
        seen = evidence.value_of(decay.noiseless) - np.ravel(value.value)
        hidden = np.hypot(
            evidence.change_by(scale * np.sqrt(decay.rate_variances)) / 2,
            scale * evidence.rate * np.exp(scale * evidence.rate) * evidence.size / 6,
        )
        bias = unscaled_bias(evidence) | tilt_bias(evidence, scale, 0.0)
        return MethodValue(value, {"decay": np.hypot(seen, hidden), **bias})
