"""The detectors that the commands name, with the settings that their QAOA circuits share."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .. import mimo


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """How the QAOA detectors are run. Those but ``"qaoa"`` have gate noise."""

    stages: int
    expected_errors: float
    order: int
    shots: int | None

    def detect(self, problem: mimo.Problem, detector: str, seed: int) -> mimo.Detection:
        if not detector.startswith("qaoa"):
            return mimo.detect(problem, detector)
        return mimo.detect(problem, "qaoa", seed=seed, **self._options(detector))

    def detect_batch(
        self, channels: ArrayLike, received: ArrayLike, detector: str, seed: int, **signal: Any
    ) -> mimo.Detection:
        """``signal`` has the modulation, the constellation and the noise variance."""
        if not detector.startswith("qaoa"):
            return mimo.detect_batch(channels, received, detector, **signal)
        return mimo.detect_batch(channels, received, "qaoa", seed=seed, **signal, **self._options(detector))

    def _options(self, detector: str) -> dict[str, Any]:
        options: dict[str, Any] = {"stages": self.stages, "shots": self.shots}
        kind = detector.partition("-")[2]
        if kind:
            options["noise"] = lambda problem: problem.gate_noise(self.stages, self.expected_errors)
        if kind in ("vd", "filter"):
            options |= {"mitigation": kind, "order": self.order}
        return options
