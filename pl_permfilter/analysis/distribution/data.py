"""The counts from which a distribution is found, and the estimates that the steps pass on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ...readout.counts import Counts

PreparedCounts = tuple[np.ndarray, Counts]  # the bits that were prepared, and what was read


@dataclass(frozen=True, kw_only=True)
class BatchCounts:
    """Counts that were taken at one time, all on the same wires.

    Attributes:
        by_scale: The counts in the Z basis at each noise scale.
        calibration: What was read from known strings.
        is_readout_twirled: Whether wires were flipped at random before each reading, and flipped back in
            the bits. Misreading then does not depend on the true string.
        by_basis: The counts at the lowest scale in each of the 3^q Pauli bases, such as `"XZY"`, or none.
    """

    by_scale: Mapping[float, Counts]
    calibration: Sequence[PreparedCounts] = ()
    is_readout_twirled: bool = False
    by_basis: Mapping[str, Counts] = field(default_factory=dict)

    def on_columns(self, columns: Sequence[int]) -> Self:
        """Return the Z-basis counts and the calibration of some of the wires, in the given order."""

        def marginal(counts: Counts) -> Counts:
            if list(columns) == list(range(counts.width)):
                return counts
            return Counts.from_shots(counts.bits[:, columns], counts.repeats)

        return type(self)(
            by_scale={scale: marginal(counts) for scale, counts in self.by_scale.items()},
            calibration=[
                (np.asarray(bits)[list(columns)], marginal(read)) for bits, read in self.calibration
            ],
            is_readout_twirled=self.is_readout_twirled,
        )


class Frequencies(NamedTuple):
    """The share of each observed string at one noise scale.

    Attributes:
        raw: The shares as they were read.
        values: The shares with readout error undone. Some may be negative.
        variances: The variances of `values`, if each string's count were Poissonian.
        shots: The number of shots.
    """

    raw: np.ndarray
    values: np.ndarray
    variances: np.ndarray
    shots: int


class Noiseless(NamedTuple):
    """One method's estimate of each string's noiseless probability, which may be negative.

    Attributes:
        values: The estimates.
        variances: Their variances from shot noise, that of the calibration included.
        square_biases: The square of the bias that each may have; infinite if it cannot be told.
        raw_gain: The derivative of a value by its string's raw share at the lowest scale.
    """

    values: np.ndarray
    variances: np.ndarray
    square_biases: np.ndarray
    raw_gain: np.ndarray


def pooled_shares(by_scale: Sequence[Frequencies]) -> np.ndarray:
    """Return each string's share of the shots at all the scales together."""
    shots = [frequencies.shots for frequencies in by_scale]
    return np.average([frequencies.raw for frequencies in by_scale], axis=0, weights=shots)
