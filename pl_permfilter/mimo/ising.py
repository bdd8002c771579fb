"""The cost ‖y − Hx‖² as a polynomial in the wires' spins."""

from typing import NamedTuple

import numpy as np

from .modulation import Modulation

_UNCOUPLED = 1e-14  # as a share of the two signatures' lengths


class Ising(NamedTuple):
    """The cost is ``constant`` + Σ ``fields[a]`` Zₐ + Σ ``couplings[a, b]`` ZₐZᵦ over a < b."""

    constant: float
    fields: np.ndarray
    couplings: np.ndarray  # symmetric, with a diagonal of zeros
    energies: np.ndarray  # what each wire adds to the received energy

    @property
    def n_wires(self) -> int:
        return len(self.fields)

    @property
    def scale(self) -> float:
        return float(self.energies.mean())

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        return tuple((a, b) for a, b in np.argwhere(np.triu(self.couplings)).tolist())


def ising_model(channel: np.ndarray, received: np.ndarray, modulation: Modulation) -> Ising:
    signatures = (channel[:, :, None] * modulation.weights).reshape(len(channel), -1)
    centred = received - modulation.centre * channel.sum(axis=1)
    gram = (signatures.conj().T @ signatures).real
    fields = -2 * (signatures.conj().T @ centred).real
    energies = np.diag(gram)
    coupled = abs(gram) > _UNCOUPLED * np.outer(energies**0.5, energies**0.5)
    couplings = np.triu(2 * gram * coupled, 1)
    constant = float(np.sum(abs(centred) ** 2) + energies.sum())
    return Ising(constant, fields, couplings + couplings.T, energies)
