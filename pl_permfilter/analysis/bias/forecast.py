"""What the data so far say of the error that further shots would leave."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Forecast:
    """What the pilot says of one wanted number, in units of its size.

    Attributes:
        biases: Likely covariances of the methods' biases, of the shape (hypotheses, methods, methods).
        unit_noise: What one shot of each circuit adds to the covariance of the methods' values, of the
            shape (circuits, methods, methods). With N shots it adds 1 / N of that.
        second_order: For each circuit, the share of that which falls as 1 / N².
    """

    biases: np.ndarray
    unit_noise: np.ndarray
    second_order: np.ndarray
