"""Changing between Pauli coefficients and matrices. Autograd can differentiate all of it."""

from functools import cache, reduce

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from ....support.autodiff import Tensor
from .jit import kernel

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_POWERS_OF_I = np.array([1, 1j, -1, -1j])


@cache
def _tables(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Each number's binary digits read in base 4, and i to the power of its count of ones."""
    spread = np.array([int(f"{number:b}", 4) for number in range(dimension)])
    return spread, _POWERS_OF_I[np.bitwise_count(np.arange(dimension)) & 3]


@kernel
def _butterflies(row: np.ndarray) -> None:
    half = 1
    while half < len(row):
        for start in range(0, len(row), 2 * half):
            for i in range(start, start + half):
                low, high = np.uint64(i), np.uint64(i + half)
                row[low], row[high] = row[low] + row[high], row[low] - row[high]
        half *= 2


@kernel
def _convert(
    coefficients: np.ndarray, matrix: np.ndarray, spread: np.ndarray, phases: np.ndarray, to_matrix: bool
) -> None:
    """The word i^|x & z| XˣZᶻ has (-1)^|j & z| i^|x & z| in row j ^ x of column j."""
    dimension = len(matrix)
    row = np.empty(dimension, np.complex128)
    for x in range(dimension):
        if to_matrix:
            for z in range(dimension):
                row[z] = phases[x & z] * (coefficients[spread[x] ^ 3 * spread[z]] / dimension)
            _butterflies(row)
            for j in range(dimension):
                matrix[j ^ x, j] = row[j]
        else:
            for j in range(dimension):
                row[j] = matrix[j, j ^ x]
            _butterflies(row)
            for z in range(dimension):
                coefficients[spread[x] ^ 3 * spread[z]] = (phases[x & z] * row[z]).real


@primitive
def to_matrix(coefficients: Tensor) -> Tensor:
    """The Hermitian matrix M whose Tr MP are ``coefficients``."""
    dimension = round(len(coefficients) ** 0.5)
    matrix = np.empty((dimension, dimension), complex)
    _convert(np.require(coefficients, float, ["C", "W"]), matrix, *_tables(dimension), True)
    return matrix


@primitive
def to_coefficients(matrix: Tensor) -> Tensor:
    """Re Tr MP for every Pauli word P."""
    coefficients = np.empty(matrix.size)
    _convert(coefficients, np.require(matrix, complex, ["C", "W"]), *_tables(len(matrix)), False)
    return coefficients


@kernel
def _assemble_square(gram: np.ndarray, cross: np.ndarray, result: np.ndarray) -> None:
    for corner in range(0, len(gram), 8):  # eight rows at a time use whole cache lines of the transpose
        for j in range(len(gram)):
            for i in range(corner, min(corner + 8, len(gram))):
                result[i, j] = complex(gram[i, j] + cross[i, j] + cross[j, i], cross[i, j] - cross[j, i])


@primitive
def square(hermitian: Tensor) -> Tensor:
    """(S + iA)², with S symmetric and A antisymmetric, in 1.5 real matrix products instead of 4."""
    symmetric, antisymmetric = hermitian.real.copy(), hermitian.imag.copy()
    cross, result = symmetric @ antisymmetric, np.empty_like(hermitian)
    symmetric += antisymmetric
    _assemble_square(np.matmul(symmetric, symmetric.T, out=antisymmetric), cross, result)
    return result


defvjp(square, lambda _, matrix: lambda g: anp.dot(g, matrix.T) + anp.dot(matrix.T, g))
defvjp(to_matrix, lambda matrix, _: lambda g: to_coefficients(anp.conj(g)) / len(matrix))
defvjp(to_coefficients, lambda _, matrix: lambda g: anp.conj(to_matrix(g * len(matrix))))


@cache
def _words(dimension: int) -> np.ndarray:
    """One row for each Pauli word, holding its matrix."""
    factors = [_PAULIS] * (dimension.bit_length() - 1)
    return reduce(np.kron, factors).reshape(dimension**2, -1)


def transfer_matrix(kraus: Tensor) -> Tensor:
    """The real matrix by which a channel, of shape (operators, d, d), acts on coefficients."""
    dimension = kraus.shape[-1]
    words = _words(dimension)
    pairs = anp.transpose(anp.tensordot(kraus, anp.conj(kraus), (0, 0)), (0, 2, 1, 3))
    superoperator = anp.reshape(pairs, words.shape)
    return anp.real(anp.dot(anp.dot(words.conj(), superoperator), words.T)) / dimension


def apply_kraus(state: Tensor, kraus: Tensor, sites: tuple[int, ...]) -> Tensor:
    """Apply a channel on any number of qubits, by way of the density matrix."""
    matrix = to_matrix(state)
    n_qubits = len(matrix).bit_length() - 1
    order = [*sites, *(qubit for qubit in range(n_qubits) if qubit not in sites)]
    axes = order + [n_qubits + qubit for qubit in order[len(sites) :] + list(sites)]
    tensor = anp.transpose(anp.reshape(matrix, (2,) * 2 * n_qubits), axes)
    side = kraus.shape[-1]
    rows = anp.reshape(tensor, (side, -1))
    total = sum(anp.dot(anp.reshape(anp.dot(k, rows), (-1, side)), anp.conj(k).T) for k in kraus)
    tensor = anp.transpose(anp.reshape(total, (2,) * 2 * n_qubits), np.argsort(axes))
    return to_coefficients(anp.reshape(tensor, matrix.shape))
