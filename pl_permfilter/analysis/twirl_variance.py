"""How much a result would change with another draw of the twirls."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.sparse import csr_array

from ..readout.runs import Twirl
from ..support.twirl_blocks import BLOCK


class TwirlVariance:
    """The variance between the twirls of some circuits, which may share them.

    For each circuit, ``twirls`` names that of each run, and ``shares`` has the runs' shares of the shots,
    with the shape (rounds, bases). Under twirled readout the runs ``are_paired``, with opposite flips.
    """

    def __init__(
        self, twirls: Sequence[Sequence[Twirl]], shares: Sequence[np.ndarray], are_paired: bool = False
    ) -> None:
        blocks = [[_block_of(twirl, are_paired) for twirl in runs] for runs in twirls]
        self._by_twirl = _summing(twirls, shares)
        self._by_block = _summing(blocks, shares)

    def variance(self, deviations: Sequence[np.ndarray], shot_variance: np.ndarray) -> np.ndarray:
        """Return the variance of some functions, beyond the ``shot_variance`` that they have in any case.

        ``deviations`` has, for each circuit, an array (rounds, bases, functions) from its ``Scatter``.
        """
        rows = np.concatenate([part.reshape(-1, len(shot_variance)) for part in deviations])

        def excess(summing: csr_array) -> np.ndarray:
            n_groups = summing.shape[0]
            if n_groups == 1:
                return np.full(len(shot_variance), np.inf)
            # A variance between a few groups is often too low by chance. Make some allowance for that.
            squares = np.sum((summing @ rows) ** 2, axis=0)
            return np.maximum(squares - shot_variance, 0) * n_groups / (n_groups - 1)

        # Only the blocks are independent. Single twirls are more in number, and give a bound that shot noise
        # disturbs less.
        return np.minimum(excess(self._by_block), BLOCK * excess(self._by_twirl))


def _block_of(twirl: Twirl, are_paired: bool) -> Twirl:
    """Return the first twirl of a block. A pair stays together, since its uneven readout error cancels."""
    return twirl._replace(number=twirl.number - twirl.number % 2).block if are_paired else twirl.block


def _summing(groups: Sequence[Sequence[Hashable]], shares: Sequence[np.ndarray]) -> csr_array:
    """Return the matrix that sums the runs' deviations by group, so that the squares give a variance.

    Deviations from a weighted mean fall short by a factor of √(1 − Σ w²), for groups with the weights w.
    """
    numbers: dict[Hashable, int] = {}
    rows = []
    weights = []
    for labels, share in zip(groups, shares, strict=True):
        group = np.array([numbers.setdefault(label, len(numbers)) for label in labels]).reshape(share.shape)
        shortfall = 1 - np.einsum("rb,sb,rsb->b", share, share, group[:, None] == group)
        rows.append(group.ravel())
        weights.append(np.ravel(share / np.sqrt(np.where(shortfall > 1e-12, shortfall, np.inf))))
    row = np.concatenate(rows)
    return csr_array((np.concatenate(weights), (row, np.arange(len(row)))))
