"""The method that the user's options name, just as ``estimate`` computes it. It is never blended."""

from dataclasses import dataclass
from typing import Any, Self

from ...extrapolation import Extrapolation
from ...options import Options
from ..evidence import Evidence
from ..situation import Situation
from .method import Method, MethodValue


@dataclass(frozen=True)
class Given(Method):
    scheme: str
    order: int
    extrapolate: Extrapolation

    @classmethod
    def by(cls, options: Options) -> Self:
        return cls(tuple(options.scale_factors), options.scheme, options.order, options.extrapolate)

    @classmethod
    def offered(cls, situation: Situation) -> list[Self]:
        return []

    def options(self) -> dict[str, Any]:
        return {"scheme": self.scheme} if self.order > 1 else {}

    def read(self, evidence: Evidence) -> MethodValue:
        estimator = evidence.estimator(self.options())
        forms = evidence.forms(self.scales)
        return MethodValue(estimator.extrapolated(self.order, forms, self.extrapolate), bias={})
