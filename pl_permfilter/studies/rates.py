"""What is reported for one detector at one SNR: its bit error rate, and the worth of its LLRs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Information(NamedTuple):
    """The information in each bit's LLR: as it is, and ``rescaled`` by the best factor ``scale``."""

    information: float
    rescaled: float
    scale: float


class Rate(NamedTuple):
    """A bit error rate, with its 95% interval from ``low`` to ``high``."""

    snr_db: float
    detector: str
    trials: int
    bits: int
    errors: int
    ber: float
    soft: Information | None
    varied: dict[str, float]  # the setting that the study varies beside the SNR, if any, and its value
    low: float
    high: float

    def as_row(self) -> dict[str, Any]:
        row = self._asdict()
        del row["soft"], row["varied"]
        return {"snr_db": self.snr_db} | self.varied | row | (self.soft._asdict() if self.soft else {})


def error_rate(snr_db: float, detector: str, counts: Sequence[int], bits_per_trial: int) -> Rate:
    """Return a rate with Clopper and Pearson's interval, on as many bits as the trials are worth.

    A bad channel spoils several bits at once, so the bits count for less by the ratio of the
    variance between trials to that of independent bits.
    """
    from scipy.special import betaincinv  # the workers of a sweep need no SciPy

    bits = len(counts) * bits_per_trial
    errors = sum(counts)
    ber = errors / bits
    independent = bits_per_trial * ber * (1 - ber)
    clustering = max(np.var(counts) / independent, 1.0) if independent else bits_per_trial
    hits = errors / clustering
    misses = (bits - errors) / clustering
    low = betaincinv(hits, misses + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, misses, 0.975) if misses else 1.0
    return Rate(snr_db, detector, len(counts), bits, errors, ber, None, {}, float(low), float(high))


def information(signed_llrs: ArrayLike) -> Information:
    """Return 1 − mean log₂(1 + exp(−L)), where each LLR L is signed so that positive is right.

    That is a rate at which a decoder that believes the LLRs can work. It is concave in their scale.
    """
    from scipy.optimize import minimize_scalar

    llrs = np.ravel(signed_llrs)

    def at(scale: float) -> float:
        return float(1 - np.logaddexp(0, -scale * llrs).mean() / np.log(2))

    if llrs.sum() <= 0:
        return Information(at(1), 0.0, 0.0)
    if llrs.min() >= 0:  # without a wrong sign, larger is always better
        return Information(at(1), float(np.mean(llrs > 0)), np.inf)
    unit = 1 / abs(llrs).mean()
    best = minimize_scalar(lambda power: -at(unit * np.exp(power)), bounds=(-15, 15), method="bounded")
    return Information(at(1), -float(best.fun), float(unit * np.exp(best.x)))
