"""Undoing readout error.

Readout error scales the mean of a wire's Z by its *contrast*: 1 for a perfect wire, 0 for one that is stuck,
and −1 for one that is inverted. Under twirled readout each set of wires has one contrast, and dividing by it
undoes any error. Otherwise each wire is taken to be misread on its own, by a 2 × 2 matrix. Such an error
harms a pair in |11⟩ and spares one in |00⟩, so the inverse matrices are applied to a readout's factors.
"""

import autograd.numpy as anp
import numpy as np

from ..support.autodiff import Tensor, concrete

FAINT = 0.25  # the contrast of a wire that is misread in three shots of eight
_RESOLVED = 3.0  # standard errors by which a contrast must differ from zero; twice as many if it is faint
_ROUNDING = 1e-6


def inverse_contrasts(contrasts: Tensor, standard_errors: np.ndarray | float = 0.0) -> Tensor:
    """Return 1 / contrast, but fading to zero where the contrast cannot be told from zero.

    The product of the two is then the share of the true mean that the correction recovers.
    """
    floors = np.clip(FAINT, _RESOLVED * standard_errors, 2 * _RESOLVED * standard_errors)
    floors = np.clip(floors, _ROUNDING, 1)
    is_resolved = abs(concrete(contrasts)) >= floors
    return contrasts / anp.where(is_resolved, contrasts**2, floors**2)


def readout_inverses(gains: Tensor, offsets: Tensor) -> Tensor:
    """Return the inverse matrices, with the shape (wires, true bit, bit read).

    A wire's true Z is its gain times the difference of the Z that is read and its offset.
    """
    true_z = gains[:, None] * (np.array([1.0, -1.0]) - offsets[:, None])
    return anp.stack([1 + true_z, 1 - true_z], axis=1) / 2


def corrected_factors(factors: Tensor, inverses: Tensor) -> Tensor:
    """Return the `factors` of a readout, with the error undone by the `inverses` of its wires."""
    n_sites = len(factors)
    if len(inverses) > n_sites:  # each site is a pair
        inverses = anp.reshape(anp.einsum("jab,jcd->jacbd", inverses[::2], inverses[1::2]), (-1, 4, 4))
    by_bits = anp.reshape(factors, (n_sites, -1, inverses.shape[1]))
    return anp.reshape(anp.matmul(by_bits, inverses), factors.shape)
