"""The readings of all runs with their covariance, and the variance of any function of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..autodiff import Tensor, split
from .powers import Run


@dataclass(frozen=True)
class Survey:
    """For each run: its shots, its mean readings, and their covariance in one shot.

    If the last runs' readings were used to correct the others, ``coupling`` has the derivatives of
    all the readings by those.
    """

    runs: Sequence[Run]
    shots: Sequence[int | None]
    means: Sequence[np.ndarray]
    covariances: Sequence[np.ndarray]
    coupling: np.ndarray | None

    def variance(self, pull: Callable, shape: tuple[int, ...], shots: np.ndarray) -> np.ndarray:
        """By the delta method, for a function of all readings whose gradient ``pull`` gives."""
        slopes = np.array([pull(unit.reshape(shape)) for unit in np.eye(math.prod(shape))])
        if self.coupling is not None:
            slopes[:, -self.coupling.shape[1] :] += slopes @ self.coupling
        total = np.zeros(len(slopes))
        for own, spread, count in zip(self.split(slopes.T), self.covariances, shots, strict=True):
            total += np.sum(own * (spread @ own), axis=0) / count
        return np.maximum(total, 0).reshape(shape)

    def split(self, flat: Tensor) -> list[Tensor]:
        return split(flat, map(len, self.means))
