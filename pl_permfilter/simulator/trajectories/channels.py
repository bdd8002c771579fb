"""Splitting a channel into what it usually does, and its errors."""

from dataclasses import dataclass

import numpy as np

_NEGLIGIBLE = 1e-12  # a probability; PennyLane adds 1e-14 under the square roots in its Kraus operators
_TIE_BREAK = 1e-3


@dataclass(frozen=True, eq=False)
class Branches:
    """The Kraus operators of a channel: one for ``no_error``, and the ``errors``, of shape (count, d, d).

    If each is a multiple of a unitary, as in Pauli noise, their chances do not depend on the state.
    They are then held as unitaries, and ``chances`` has those of the errors. Otherwise it is None.
    """

    no_error: np.ndarray
    errors: np.ndarray
    chances: np.ndarray | None

    @classmethod
    def of(cls, kraus: np.ndarray) -> "Branches":
        """Split Kraus operators of shape (count, d, d). A gate has one."""
        if len(kraus) == 1:
            return cls(kraus[0], kraus[:0], np.zeros(0))
        kraus = _significant(kraus)
        if not _are_unitary_multiples(kraus):
            kraus = _significant(_with_rarest_errors(kraus))
        if not _are_unitary_multiples(kraus):
            return cls(kraus[0], kraus[1:], None)
        order = np.argsort(-_mean_chances(kraus), kind="stable")
        chances = _mean_chances(kraus)[order]
        unitaries = kraus[order] / np.sqrt(chances)[:, None, None]
        return cls(unitaries[0], unitaries[1:], chances[1:] / chances.sum())


def _mean_chances(kraus: np.ndarray) -> np.ndarray:
    """Return the chance of each operator, on the fully mixed state."""
    return np.sum(abs(kraus) ** 2, axis=(1, 2)) / kraus.shape[1]


def _significant(kraus: np.ndarray) -> np.ndarray:
    return kraus[_mean_chances(kraus) > _NEGLIGIBLE]


def _are_unitary_multiples(kraus: np.ndarray) -> bool:
    squares = kraus.conj().transpose(0, 2, 1) @ kraus / _mean_chances(kraus)[:, None, None]
    return bool(abs(squares - np.eye(kraus.shape[1])).max() < 1e-9)


def _with_rarest_errors(kraus: np.ndarray) -> np.ndarray:
    """Return Kraus operators of the same channel, with their likeliest combination first.

    Thermal relaxation, for one, is written with two operators that are both close to the identity.
    Of equally likely combinations, as in a reset, the one closest to the identity is taken.
    """
    flat = kraus.reshape(len(kraus), -1)
    traces = np.trace(kraus, axis1=1, axis2=2)
    _, vectors = np.linalg.eigh(flat @ flat.conj().T + _TIE_BREAK * np.outer(traces, traces.conj()))
    likeliest = vectors[:, -1]
    no_error = likeliest.conj() @ flat
    errors = flat - np.outer(likeliest, no_error)
    return np.vstack([no_error, errors]).reshape(-1, *kraus.shape[1:])
