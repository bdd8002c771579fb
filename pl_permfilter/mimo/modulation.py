"""Constellations of unit energy, with the Gray labels of 3GPP TS 38.211."""

from dataclasses import dataclass

import numpy as np

from ..support.errors import check_choice
from ..support.walsh import bits_of


@dataclass(frozen=True, eq=False)
class Modulation:
    """A symbol is Σ ``weights[k]`` (1 − 2 qₖ) over its qubits q, which keeps the cost quadratic.

    The arrays here list the constellation in the binary order of the qubits.
    """

    name: str
    weights: np.ndarray

    @property
    def n_bits(self) -> int:
        return len(self.weights)

    @property
    def points(self) -> np.ndarray:
        return (1 - 2.0 * self._qubits()) @ self.weights

    @property
    def labels(self) -> np.ndarray:
        """Each point's bits. In 16-QAM the last two are 1 on the outer levels, where the signs agree."""
        bits = self._qubits()
        if self.n_bits == 4:
            bits[:, 2:] ^= 1 ^ bits[:, :2]
        return bits

    def _qubits(self) -> np.ndarray:
        return bits_of(np.arange(2**self.n_bits), self.n_bits).astype(int)


MODULATIONS = {
    "bpsk": Modulation("bpsk", np.array([1.0])),
    "qpsk": Modulation("qpsk", np.array([1, 1j]) / np.sqrt(2)),
    "16qam": Modulation("16qam", np.array([2, 2j, 1, 1j]) / np.sqrt(10)),
}


def modulation_named(name: str) -> Modulation:
    plain = name.lower().replace("-", "").replace("qam16", "16qam") if isinstance(name, str) else name
    return MODULATIONS[check_choice("modulation", plain, MODULATIONS)]
