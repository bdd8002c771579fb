"""Templates: how a gate on one or two qubits acts on the Pauli coefficients of a state.

A template (A, B, C) stands for the transfer matrix A + B cos θ + C sin θ. Each part is 16×16, of
which one qubit uses the top left 4×4. Only templates of known classes are kept between calls.
"""

from functools import cache, lru_cache, reduce

import autograd.numpy as anp
import numpy as np
import pennylane as qml

from ..support.autodiff import Tensor, concrete
from .matrices import matrices_of

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_ROUNDING = 1e-13  # PennyLane adds 1e-14 under the square roots in its Kraus operators


@cache
def _words(dimension: int) -> np.ndarray:
    """Return one row for each Pauli word, holding its matrix."""
    factors = [_PAULIS] * (dimension.bit_length() - 1)
    return reduce(np.kron, factors).reshape(dimension**2, -1)


def transfer_matrix(kraus: Tensor) -> Tensor:
    """Return the real matrix by which a channel, of shape (operators, d, d), acts on coefficients."""
    dimension = kraus.shape[-1]
    words = _words(dimension)
    pairs = anp.transpose(anp.tensordot(kraus, anp.conj(kraus), (0, 0)), (0, 2, 1, 3))
    superoperator = anp.reshape(pairs, words.shape)
    return anp.real(anp.dot(anp.dot(words.conj(), superoperator), words.T)) / dimension


def _padded(matrices: list[np.ndarray]) -> np.ndarray:
    template = np.zeros((3, 16, 16))
    for part, matrix in zip(template, matrices, strict=False):
        nearest = np.round(matrix)
        part[: len(matrix), : len(matrix)] = np.where(abs(matrix - nearest) < _ROUNDING, nearest, matrix)
    return template


def fixed_template(kraus: np.ndarray) -> np.ndarray:
    """Return the template of a gate without an angle."""
    return _padded([transfer_matrix(kraus.astype(complex))])


@lru_cache(maxsize=1024)
def known_template(kind: type, n_wires: int, numbers: tuple[float, ...]) -> np.ndarray:
    """Return the template of a gate of a known class, whose parameters are ``numbers``."""
    return fixed_template(concrete(matrices_of(kind(*numbers, wires=range(n_wires)))))


@cache
def rotation_template(kind: type, n_wires: int, word: str | None) -> np.ndarray:
    """Return the template of a rotation. ``word`` is that of a ``PauliRot``."""
    extra = [word] if kind is qml.PauliRot else []
    zero, quarter, half = (
        transfer_matrix(kind(angle, *extra, wires=range(n_wires)).matrix()[None].astype(complex))
        for angle in (0.0, np.pi / 2, np.pi)
    )
    constant = (zero + half) / 2
    return _padded([constant, zero - constant, quarter - constant])
