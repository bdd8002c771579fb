"""Fits of a signal against the noise scale s, weighed by how well each explains it.

The *signal* is a value less that of the fully mixed state. Pauli noise makes it a sum of decays, and often
nearly one, μ e^(−x) with x = a s. Other noise bends it, or leaves it on a plateau. A *hypothesis* fixes the
rate a, how large each departure from one decay may be, and how far single points may stray. The signal is
then linear in normal coefficients, so ridge regression gives both μ and the hypothesis's likelihood.

Points stray by a share of the signal that has been lost, not of what is left. So those at which the signal
has gone say little about μ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from .bias.posterior import Posterior

# The loss x at the lowest scale. At 4, a fiftieth of the signal is left.
_LOSSES = np.geomspace(0.002, 4.0, 77)
_LOSS_STEP = np.log(_LOSSES[1] / _LOSSES[0])

# How far a single point may stray, as uneven folds and a drifting device make it, with the prior of each.
_SCATTERS = {0.001: 0.3, 0.01: 0.3, 0.03: 0.25, 0.1: 0.12, 0.3: 0.03}

# For each fit, the sizes of (bend, plateau) as shares of μ, with their priors.
_DECAYS = {
    "one decay": {(0.003, 0.0): 0.3},
    "several rates": {(0.05, 0.0): 0.15, (0.2, 0.0): 0.15, (0.7, 0.0): 0.05},
    "decay to a plateau": {(0.02, 0.03): 0.12, (0.1, 0.1): 0.12, (0.1, 0.4): 0.06},
}
# For a polynomial, the ratio of each term to the one before, with its prior.
_POLYNOMIALS = {0.02: 0.02, 0.2: 0.02, 1.0: 0.01}

_HEADROOM = 2.0  # the prior's standard deviation for μ, over the size that the data suggest


@dataclass(frozen=True, kw_only=True)
class Signal:
    """The measured ``values`` at the ``scales``, less the fully mixed value, with their ``stderrs``.

    Attributes:
        scales: In rising order, and in units of the lowest.
        reach: The largest size that the noiseless signal can have.
    """

    scales: np.ndarray
    values: np.ndarray
    stderrs: np.ndarray
    reach: float

    @property
    def sizes(self) -> np.ndarray:
        """How large each value may be, given its error."""
        return np.hypot(self.values, self.stderrs)


@dataclass(frozen=True, kw_only=True)
class _Family:
    """The hypotheses of one named fit. Every array starts with an axis for them.

    Attributes:
        terms: Gives each term at some scales, times its prior standard deviation, with the shape
            (hypotheses, scales, terms). All but the first vanish at scale 0.
        scatter: How far each measured point may stray.
    """

    name: str
    priors: np.ndarray
    terms: Callable[[np.ndarray], np.ndarray]
    scatter: np.ndarray


def _decays(name: str, signal: Signal) -> _Family:
    shapes = _DECAYS[name]
    grid = list(product(_LOSSES, shapes, _SCATTERS))
    # Where no limit bounds μ, a loss is taken to be as unlikely as what it leaves is small.
    loss_priors = softmax(-_LOSSES * np.isinf(signal.reach))
    priors = np.einsum("i,j,k->ijk", loss_priors, [*shapes.values()], [*_SCATTERS.values()]).ravel()
    rates, bends, plateaus, scatters = np.array([(a, *shape, b) for a, shape, b in grid]).T[:, :, None]
    amplitudes = np.minimum(signal.sizes.max() * np.exp(rates), signal.reach)

    def terms(scales: np.ndarray) -> np.ndarray:
        losses = rates * scales
        left = np.exp(-losses)
        columns = [
            _HEADROOM * left,
            _LOSS_STEP / 2 * losses * left,  # the rates between those of the grid
            bends * losses**2 / 2 * left,
            bends * losses**3 / 12 * left,
            plateaus * (1 - left),
        ]
        return amplitudes[..., None] * np.stack(columns, axis=-1)

    lost = amplitudes * -np.expm1(-rates * signal.scales)
    return _Family(name=name, priors=priors, terms=terms, scatter=scatters * lost)


def _polynomials(signal: Signal) -> _Family:
    """Return the fits for a signal that no decay describes, such as one that the noise makes."""
    grid = list(product(_POLYNOMIALS, _SCATTERS))
    priors = np.array([_POLYNOMIALS[ratio] * _SCATTERS[scatter] for ratio, scatter in grid])
    ratios, scatters = np.array(grid).T[:, :, None]
    highest = signal.scales[-1]
    change = np.hypot(np.ptp(signal.values), signal.stderrs.min()) * highest / (highest - 1)
    amplitude = _HEADROOM * min(signal.sizes.max() + change / highest, signal.reach)
    deviations = np.hstack([np.full_like(ratios, amplitude), change * ratios ** np.arange(3)])

    def terms(scales: np.ndarray) -> np.ndarray:
        return deviations[:, None] * (scales[:, None] / highest) ** np.arange(4)

    scatter = scatters * change * signal.scales / highest
    return _Family(name="polynomial", priors=priors, terms=terms, scatter=scatter)


class Fit:
    """The ridge regression of a ``signal`` under each hypothesis of a family.

    Attributes:
        name: What the fit is called.
        log_weights: The logarithm of each hypothesis's prior times its likelihood.
        means: Its estimate of μ.
        variances: The posterior variance of that estimate.
        weights: The derivatives of the estimate by the values.
        scores: Minus the derivatives of the log-likelihood by the values.
    """

    def __init__(self, family: _Family, signal: Signal) -> None:
        self.name = family.name
        self._terms = family.terms
        noise = np.hypot(signal.stderrs, family.scatter)
        design = family.terms(signal.scales) / noise[..., None]
        information = design.swapaxes(1, 2) @ design + np.eye(design.shape[-1])
        covariance = np.linalg.inv(information)
        gains = covariance @ design.swapaxes(1, 2) / noise[:, None]
        self._coefficients = gains @ signal.values

        residuals = signal.values / noise - np.einsum("hst,ht->hs", design, self._coefficients)
        misfit = np.sum(residuals**2, axis=1) + np.sum(self._coefficients**2, axis=1)
        volume = np.linalg.slogdet(information)[1] + 2 * np.log(noise).sum(axis=1)
        self.log_weights = np.log(family.priors) - (misfit + volume) / 2

        unit = family.terms(np.zeros(1))[:, 0, 0]
        self.means = unit * self._coefficients[:, 0]
        self.variances = unit**2 * covariance[:, 0, 0]
        self.weights = unit[:, None] * gains[:, 0]
        self.scores = residuals / noise

    def curve(self, scales: np.ndarray) -> np.ndarray:
        """Return the fitted signal at ``scales``, averaged over the hypotheses."""
        return np.einsum("h,hst,ht->s", softmax(self.log_weights), self._terms(scales), self._coefficients)


def fits_of(signal: Signal) -> list[Fit]:
    """Return each named fit of ``signal``."""
    families = [*(_decays(name, signal) for name in _DECAYS), _polynomials(signal)]
    return [Fit(family, signal) for family in families]


def posterior_of(fits: list[Fit]) -> Posterior:
    """Return the law of the noiseless signal under all the hypotheses of ``fits``."""
    return Posterior(
        chances=softmax(np.concatenate([fit.log_weights for fit in fits])),
        means=np.concatenate([fit.means for fit in fits]),
        variances=np.concatenate([fit.variances for fit in fits]),
        weights=np.concatenate([fit.weights for fit in fits]),
        scores=np.concatenate([fit.scores for fit in fits]),
        biases=np.zeros(0),
    )
