"""Angles for the QAOA circuit that need no training."""

from typing import NamedTuple

import numpy as np

from ..support.errors import check_integer
from .ising import Ising

DEFAULT_STAGES = 10


class _Ramp(NamedTuple):
    """A pair of straight lines. The rows are for the phase and the mixer, and the columns their ends."""

    ends: list[list[float]]  # up to 10 stages
    shrinking: list[list[float]]  # beyond that, each end falls as this power of the number of stages


# Fitted to the error rates of many sizes, correlations and SNRs. Results files name this schedule,
# so one with other numbers needs another name.
_COLD = _Ramp(ends=[[0.2, 2.3], [0.46, 0.18]], shrinking=[[1, 0.15], [0.28, 0.35]])
_WARM = _Ramp(ends=[[0.5, 3.3], [0.29, 0.13]], shrinking=[[1, 0], [0.35, 0.65]])


def scaled_schedule(ising: Ising, stages: int, warm_start: bool) -> np.ndarray:
    """Return a ramp with steps short enough for this problem, so that more stages anneal more slowly.

    A stage follows the anneal only while no flip of a wire turns the phase by a full circle. So the
    phase is divided by the size of the cost's largest terms: the mean of its greatest curvature, and
    of the strongest wire's energy or field.
    """
    stages = check_integer("stages", stages)
    ramp = _WARM if warm_start else _COLD
    curvature = np.linalg.eigvalsh(ising.couplings / 2 + np.diag(ising.energies))[-1]
    strongest = max(ising.energies.max(), abs(ising.fields).max() / 2)
    ends = np.array(ramp.ends) / max(stages / DEFAULT_STAGES, 1) ** np.array(ramp.shrinking)
    ends[0] *= 2 * ising.scale / (curvature + strongest)
    times = (np.arange(stages) + 0.5) / stages
    return ends @ np.array([1 - times, times])


def linear_schedule(stages: int) -> np.ndarray:
    """Return the paper's QAOA angles: the phase rises to 1 while the mixer falls to 0.

    Args:
        stages: The depth of the circuit.

    Returns:
        An array of shape (2, stages), the phases and then the mixers, to pass as `params`.

    Raises:
        ValueError: If `stages` is less than 1.

    Example:
        >>> pf.mimo.linear_schedule(4)
        array([[0.25, 0.5 , 0.75, 1.  ],
               [0.75, 0.5 , 0.25, 0.  ]])
    """
    ramp = np.arange(1, check_integer("stages", stages) + 1) / stages
    return np.array([ramp, 1 - ramp])
