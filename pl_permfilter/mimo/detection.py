"""What a detector works on, and what it returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .modulation import Modulation


class Stack(NamedTuple):
    """A batch of problems whose antennas are equally noisy. A first axis of length 1 serves all."""

    channel: np.ndarray  # (problems, antennas, users)
    received: np.ndarray  # (problems, antennas)
    variance: np.ndarray | None  # (problems,)
    modulation: Modulation

    @property
    def noise_power(self) -> np.ndarray | None:
        """The N₀ in the likelihood exp(−‖y − Hx‖² / N₀), if there is noise of a known variance."""
        if self.variance is None or not self.variance.any():
            return None
        is_complex = any(map(np.iscomplexobj, (self.channel, self.received, self.modulation.points)))
        return self.variance * (1 if is_complex else 2)  # real noise has it all in one dimension


class Decisions(NamedTuple):
    """The index of each user's point, of shape (problems, users), and LLRs, (problems, users, bits)."""

    chosen: np.ndarray
    llrs: np.ndarray | None


class UndetectableError(ValueError):
    """An error for a problem that the detector cannot serve, at ``index`` in the stack."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    """What a detector decided. From `detect_batch`, each array has the batch's axes in front.

    Attributes:
        symbols: A constellation point for each user.
        bits: Their labels, user after user.
        llrs: Each bit's log-likelihood ratio, log P(0) − log P(1), so positive means 0. Those of `"map"`
            are exact. The others are in the max-log form, which compares the best string with each value
            of the bit. For QAOA's most likely string, P is the circuit's distribution. The other
            detectors give None without a noise variance.
        residual: ‖y − Hx‖² for `symbols`.
        guess: With `decision="best"`, the best of as many strings from the starting state alone.
            What the circuit adds is the difference from this.
        probabilities: QAOA's distribution over the strings of the wires. Mitigation can make some negative.
        params: QAOA's angles, which can be used again. After a warm start they are `Angles`.
        device: The name of QAOA's device, if you named one or noise or mitigation needed one.
        history: The cost before each training step, as a mean of ‖y − Hx‖².

    Example:
        >>> result = pf.mimo.detect(pf.mimo.Problem([[1.0]], [-0.5], noise_variance=0.5), "map")
        >>> result.symbols, result.bits, result.llrs, result.residual
        (array([-1.]), array([1]), array([-2.]), 0.25)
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
    """Return the symbols, bits and residuals of ``decisions``, in the shape of ``received``."""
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


def blank_detection(channel: np.ndarray, received: np.ndarray, modulation: Modulation) -> Detection:
    """Return what stands for a channel of zeros: bits and LLRs of 0."""
    shape = *received.shape[:-1], channel.shape[-1]
    chosen = np.full(shape, modulation.labels.any(axis=1).argmin())
    return describe(Decisions(chosen, np.zeros((*shape, modulation.n_bits))), channel, received, modulation)
