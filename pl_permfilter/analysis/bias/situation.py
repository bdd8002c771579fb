"""What is known of a tape and its device before anything runs, which decides the methods on offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Situation:
    """What is known before anything runs.

    Attributes:
        fixed: The options that the user gave.
        scales: The noise scales that may be run, in rising order.
        n_wires: The wires of one copy.
        noisy_device: Whether the device adds noise of its own.
        slow_device: Whether it is a simulator that evolves all the copies of every circuit anew.
        most_wires: Those that a circuit may have.
        budget: The shots in all.
        n_groups: The circuits that read every word of the observables on one copy.
        n_long_words: The words on more than one wire.
        may_purify: False if the noiseless state may be mixed.
    """

    fixed: Mapping[str, Any]
    scales: Sequence[float]
    n_wires: int
    noisy_device: bool = False
    slow_device: bool = False
    most_wires: float = np.inf
    budget: float = np.inf
    n_groups: int = 1
    n_long_words: int = 0
    may_purify: bool = True

    @property
    def fits_two_copies(self) -> bool:
        return self.most_wires >= 2 * self.n_wires
