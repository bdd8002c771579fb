"""What a method is: its circuits, its value, and the terms of its bias."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from ...shot_statistics import Linearised
from ..evidence import Evidence
from ..shared_terms import Bias
from ..situation import Situation


@dataclass(frozen=True)
class MethodValue:
    """What a method makes of the evidence.

    Attributes:
        value: Its estimate of the noiseless value, with the Jacobian that give its shot noise.
        bias: The size of each term of its bias, before the coefficient in ``constants.TERMS``. A term has one
            unknown factor for all the methods that name it, so their signs and ratios matter.
        later_bias: The sizes to plan with, of any terms that shot noise inflates and more shots would lower.
    """

    value: Linearised
    bias: Bias
    later_bias: Bias = field(default_factory=dict)


@dataclass(frozen=True)
class Method(ABC):
    """One way to estimate the noiseless value, from circuits at the noise ``scales``."""

    scales: tuple[float, ...]
    purifies: ClassVar[bool] = False  # whether it takes the noiseless state to be pure
    pilot_weight: ClassVar[float] = 1.0  # of its circuits, against those of the raw value

    @classmethod
    @abstractmethod
    def offered(cls, situation: Situation) -> list[Self]:
        """Return the forms of this method that are worth a pilot, if any."""

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """Return the options of ``permutation_filter`` that run this method, as ``settings`` gives them."""

    @abstractmethod
    def read(self, evidence: Evidence) -> MethodValue | None:
        """Return the value and its bias, or None if the data give none."""

    def least_pilot_shots(self, n_wires: int) -> float:
        """Return the shots that a pilot needs to judge it. It gets at most a fifth of the budget."""
        return 0.0
