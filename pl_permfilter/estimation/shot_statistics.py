"""The traces of all circuits with their covariance, and the variance of any function of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import autograd
import autograd.numpy as anp
import numpy as np

from ..circuits.pair_readout import PairReadout
from ..circuits.plan import CircuitPlan
from ..circuits.trace_circuit import TraceCircuit
from ..support.autodiff import Tensor, split


@dataclass(frozen=True)
class ShotStatistics:
    """For each circuit: its shots, its mean traces, and their covariance in one shot.

    If the last circuits' traces were used to correct the others, ``coupling`` has the derivatives of
    all the traces by those.
    """

    circuits: Sequence[TraceCircuit]
    shots: Sequence[int | None]
    means: Sequence[np.ndarray]
    covariances: Sequence[np.ndarray]
    coupling: np.ndarray | None

    @classmethod
    def from_outcomes(
        cls, plan: CircuitPlan, results: Sequence[Sequence[np.ndarray]], shots: Sequence[int | None]
    ) -> "ShotStatistics":
        """From the results of tapes that measured the outcomes of each of the plan's circuits."""
        firsts = [result[0] for result in results]
        levels = plan.readout_levels(firsts)
        statistics = [
            readout.statistics(result, bool(count))
            for readout, result, count in zip(plan.readouts(levels), results, shots, strict=True)
        ]
        means = [mean for mean, _ in statistics]

        def moved(levels: Tensor) -> Tensor:
            rows = zip(plan.readouts(levels), firsts, means, strict=True)
            return anp.concatenate(
                [r.traces(result) if isinstance(r, PairReadout) else mean for r, result, mean in rows]
            )

        coupling = autograd.jacobian(moved)(levels) if plan.n_readout_checks else None
        return cls(plan.circuits, shots, means, [spread for _, spread in statistics], coupling)

    def variance(self, pull: Callable, shape: tuple[int, ...], shots: np.ndarray) -> np.ndarray:
        """By the delta method, for a function of all traces whose gradient ``pull`` gives."""
        slopes = np.array([pull(unit.reshape(shape)) for unit in np.eye(math.prod(shape))])
        if self.coupling is not None:
            slopes[:, -self.coupling.shape[1] :] += slopes @ self.coupling
        total = np.zeros(len(slopes))
        for slope, spread, count in zip(self.split(slopes.T), self.covariances, shots, strict=True):
            total += np.sum(slope * (spread @ slope), axis=0) / count
        return np.maximum(total, 0).reshape(shape)

    def split(self, flat: Tensor) -> list[Tensor]:
        return split(flat, map(len, self.means))
