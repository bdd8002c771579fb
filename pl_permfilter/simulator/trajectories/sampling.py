"""The random numbers of a batch, and how its trajectories are grouped."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

MOST_GROUPS = 48  # which 2, 3, 4, 6 and 8 copies share evenly


def count_jackknife_rows(trajectories: int) -> int:
    """Return the rows of a jackknife: one for each group, and one for an error that none of them drew."""
    return min(trajectories, MOST_GROUPS) + 1


@dataclass(frozen=True)
class Sampling:
    """The seeds of the trajectories. Each takes the same in every circuit, so that nearby circuits agree.

    The trajectories fall into consecutive groups, which are independent of one another.
    """

    trajectories: int
    entropy: int

    @property
    def groups(self) -> range:
        return range(min(self.trajectories, MOST_GROUPS))

    def rows(self, groups: range) -> slice:
        """Return the numbers of the trajectories in consecutive ``groups``."""
        start, stop = (group * self.trajectories // len(self.groups) for group in (groups.start, groups.stop))
        return slice(start, stop)

    def size(self, group: int) -> int:
        rows = self.rows(range(group, group + 1))
        return rows.stop - rows.start

    def shares(self, n_copies: int) -> list[range]:
        """Return the groups of each copy. Copies share none, so products of their states are unbiased."""
        bounds = (copy * len(self.groups) // n_copies for copy in range(n_copies + 1))
        return [range(start, stop) for start, stop in pairwise(bounds)]

    def generator(self, group: int, member: int) -> np.random.Generator:
        return np.random.default_rng([self.entropy, group, member])
