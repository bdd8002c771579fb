"""Angles for the QAOA circuit that need no training."""

import numpy as np

from ..support.errors import check_integer


def linear_schedule(stages: int) -> np.ndarray:
    """The paper's angles, of shape (2, stages): the phase rises to 1 while the mixer falls to 0.

    >>> pf.mimo.linear_schedule(4)
    array([[0.25, 0.5 , 0.75, 1.  ],
           [0.75, 0.5 , 0.25, 0.  ]])
    """
    ramp = np.arange(1, check_integer("stages", stages) + 1) / stages
    return np.array([ramp, 1 - ramp])
