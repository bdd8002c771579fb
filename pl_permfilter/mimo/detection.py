"""What a detector returns."""

from dataclasses import dataclass, field

import numpy as np

from .baselines import Decisions
from .modulation import Modulation


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    """What a detector decided. From :func:`detect_batch`, each array has the batch's axes in front.

    Attributes:
        symbols: A constellation point for each user.
        bits: Their labels, user after user.
        llrs: For each bit, log P(0) − log P(1) in the max-log form, so positive means 0. For QAOA's
            most likely string, P is the circuit's distribution. The other detectors give None
            without a noise variance.
        residual: ‖y − Hx‖² for ``symbols``.
        guess: With ``decision="best"``, the best of as many strings from the starting state alone.
            What the circuit adds is the difference from this.
        probabilities: QAOA's distribution over the strings of the wires.
        params: QAOA's angles, which can be used again. After a warm start they are :class:`Angles`.
        device: The name of QAOA's device, if you named one or noise or mitigation needed one.
        history: The cost before each training step, as a mean of ‖y − Hx‖².
    """

    symbols: np.ndarray
    bits: np.ndarray
    llrs: np.ndarray | None
    residual: float | np.ndarray
    guess: "Detection | None" = field(default=None, repr=False)
    probabilities: np.ndarray | None = field(default=None, repr=False)
    params: np.ndarray | None = field(default=None, repr=False)
    device: str | None = field(default=None, repr=False)
    history: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)


def describe(
    decisions: Decisions, channel: np.ndarray, received: np.ndarray, modulation: Modulation
) -> Detection:
    """The symbols, bits and residuals that ``decisions`` stand for, in the shape of ``received``."""
    shape = (*received.shape[:-1], -1)
    symbols = modulation.points[decisions.chosen].reshape(shape)
    misses = received - np.einsum("...au,...u->...a", channel, symbols)
    residual = np.vecdot(misses, misses).real
    return Detection(
        symbols=symbols,
        bits=modulation.labels[decisions.chosen].reshape(shape),
        llrs=None if decisions.llrs is None else decisions.llrs.reshape(shape),
        residual=residual if residual.ndim else float(residual),
    )
