"""The random links that error rates are measured, and angles trained, on."""

from dataclasses import dataclass

import numpy as np

from .. import mimo
from ..mimo.modulation import find_modulation

_FIRST_TRAINING_TRIAL = 2**31  # far beyond the trials of any measurement


@dataclass(frozen=True, kw_only=True)
class Link:
    """What is sent, and over what."""

    antennas: int
    users: int
    modulation: str
    channel: str  # "real" or "complex"
    correlation: float
    seed: int
    constellation: list[list[float]] | None = None  # the real and imaginary part of each point
    antenna_noise: list[float] | None = None  # relative variances; the SNR refers to their mean

    def transmission(self, snr_db: float, trial: int) -> mimo.Transmission:
        """Return one trial, which has the same channel and bits for every detector and SNR."""
        points = None if self.constellation is None else np.array(self.constellation) @ [1, 1j]
        variance = find_modulation(self.modulation, points).energy * mimo.snr_to_variance(snr_db)
        shares = (
            1 if self.antenna_noise is None else np.array(self.antenna_noise) / np.mean(self.antenna_noise)
        )
        return mimo.random_transmission(
            self.antennas,
            self.users,
            self.modulation,
            variance * shares,
            constellation=points,
            complex_valued=self.channel == "complex",
            receive_correlation=self.correlation,
            transmit_correlation=self.correlation,
            seed=[self.seed, trial],
        )

    def training_problems(self, snrs: list[float], count: int) -> list[mimo.Problem]:
        """Return channels that no measurement uses, at the SNRs in turn."""
        return [
            self.transmission(snrs[index % len(snrs)], _FIRST_TRAINING_TRIAL + index).problem
            for index in range(count)
        ]

    def __str__(self) -> str:
        points = f"{len(self.constellation)} points" if self.constellation else self.modulation.upper()
        kind = f"channel, correlation {self.correlation:g}" if self.correlation else "Rayleigh channel"
        noise = ", unequal noise on the antennas" if self.antenna_noise else ""
        return f"{self.antennas}×{self.users} {points}, {self.channel} {kind}{noise}"
