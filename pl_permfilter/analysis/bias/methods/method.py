"""What a method is: its circuits, its value, and the terms of its bias."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ...shot_statistics import Linearised
from ..evidence import Bias, Evidence
from ..situation import Situation


@dataclass(frozen=True)
class Reading:
    """What a method makes of the evidence.

    Attributes:
        value: Its estimate of the noiseless value, with the slopes that give its shot noise.
        bias: The size of each term of its bias, before the factor in ``constants.TERMS``. A term has one
            unknown multiple for all the methods that name it, so their signs and ratios matter.
    """

    value: Linearised
    bias: Bias


@dataclass(frozen=True)
class Method(ABC):
    """One way to estimate the noiseless value, from circuits at the noise ``scales``."""

    scales: tuple[float, ...]
    purifies: ClassVar[bool] = False  # whether it takes the noiseless state to be pure
    pilot_weight: ClassVar[float] = 1.0  # of its circuits, against those of the raw value

    @classmethod
    @abstractmethod
    def offered(cls, situation: Situation) -> list[Self]:
        """Its forms that are worth a pilot, if any."""

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """Its circuits, as options of ``permutation_filter``. They are also what ``settings`` says of it."""

    @abstractmethod
    def read(self, evidence: Evidence) -> Reading | None:
        """Its value and bias, or None if its shots are too few to give any."""

    def least_pilot_shots(self, n_wires: int) -> float:
        """What the pilot needs in order to judge it. It gets at most a fifth of the budget."""
        return 0.0
