"""Changing between Pauli coefficients and matrices.

Autograd can differentiate all but :func:`stripes`. All but :func:`square` take a batch axis in front.
"""

import math
from functools import cache, lru_cache

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from ....support.autodiff import Tensor
from .jit import kernel

_POWERS_OF_I = np.array([1, 1j, -1, -1j])


@cache
def _tables(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each number's binary digits read in base 4, and i to the power of its count of ones."""
    spread = np.array([int(f"{number:b}", 4) for number in range(dimension)])
    return spread, _POWERS_OF_I[np.bitwise_count(np.arange(dimension)) & 3]


@kernel
def _butterflies(row: np.ndarray) -> None:
    half = 1
    while half < len(row):
        for start in range(0, len(row), 2 * half):
            for i in range(start, start + half):
                low = np.uint64(i)
                high = np.uint64(i + half)
                row[low], row[high] = row[low] + row[high], row[low] - row[high]
        half *= 2


@kernel
def _convert(
    vectors: np.ndarray, matrices: np.ndarray, spread: np.ndarray, phases: np.ndarray, to_matrix: bool
) -> None:
    """Fill ``matrices`` from ``vectors`` if ``to_matrix``, and else the other way round.

    The word i^|x & z| XˣZᶻ has (-1)^|j & z| i^|x & z| in row j ^ x of column j.
    """
    dimension = matrices.shape[-1]
    row = np.empty(dimension, np.complex128)
    for index in range(len(vectors)):
        coefficients = vectors[index]
        matrix = matrices[index]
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
    """Return the Hermitian matrix M whose Tr MP are ``coefficients``."""
    *batch, size = coefficients.shape
    square = (math.isqrt(size),) * 2
    vectors = np.require(coefficients, float, ["C", "W"]).reshape(-1, size)
    matrices = np.empty((len(vectors), *square), complex)
    _convert(vectors, matrices, *_tables(square[0]), True)
    return matrices.reshape(*batch, *square)


@primitive
def to_coefficients(matrix: Tensor) -> Tensor:
    """Return Re Tr MP for every Pauli word P."""
    *batch, _, dimension = matrix.shape
    matrices = np.require(matrix, complex, ["C", "W"]).reshape(-1, dimension, dimension)
    vectors = np.empty((len(matrices), dimension**2))
    _convert(vectors, matrices, *_tables(dimension), False)
    return vectors.reshape(*batch, -1)


@kernel
def _fill_stripes(
    vectors: np.ndarray,
    flips: np.ndarray,
    x_words: np.ndarray,
    z_words: np.ndarray,
    phases: np.ndarray,
    result: np.ndarray,
) -> None:
    dimension = len(z_words)
    for index in range(len(vectors)):
        for number, x in enumerate(flips):
            row = result[index, number]
            for z in range(dimension):
                row[z] = phases[x & z] * (vectors[index, x_words[x] ^ z_words[z]] / dimension)
            _butterflies(row)


@lru_cache(maxsize=1024)
def _words_of(letters: tuple[int, ...]) -> np.ndarray:
    """Return the index of the word with ``letters`` on each subset of the qubits, in binary order."""
    indices = np.zeros(1, np.int64)
    for letter in letters:
        indices = np.add.outer(4 * indices, [0, letter]).ravel()
    return indices


def stripes(coefficients: np.ndarray, letters: tuple[int, ...], flips: np.ndarray) -> np.ndarray:
    """Return the entries ρ[j ^ x, j] in the eigenbasis of ``letters``, for each x of ``flips`` and every j.

    A stripe takes 2^q of the 4^q coefficients, so a few of them cost far less than the matrix. Cycling
    X, Y, Z is a rotation, and so each qubit's letter can stand for Z, and the next one for X.
    """
    *batch, size = coefficients.shape
    x_words = _words_of(tuple(letter % 3 + 1 for letter in letters))
    z_words = _words_of(letters)
    vectors = np.require(coefficients, float, ["C", "W"]).reshape(-1, size)
    result = np.empty((len(vectors), len(flips), len(z_words)), complex)
    _fill_stripes(vectors, flips, x_words, z_words, _tables(len(z_words))[1], result)
    return result.reshape(*batch, *result.shape[1:])


@kernel
def _assemble_square(gram: np.ndarray, cross: np.ndarray, result: np.ndarray) -> None:
    for corner in range(0, len(gram), 8):  # eight rows at a time use whole cache lines of the transpose
        for j in range(len(gram)):
            for i in range(corner, min(corner + 8, len(gram))):
                result[i, j] = complex(gram[i, j] + cross[i, j] + cross[j, i], cross[i, j] - cross[j, i])


@primitive
def square(hermitian: Tensor) -> Tensor:
    """Return (S + iA)², with S symmetric and A antisymmetric, in 1.5 real matrix products instead of 4."""
    symmetric = hermitian.real.copy()
    antisymmetric = hermitian.imag.copy()
    cross = symmetric @ antisymmetric
    result = np.empty_like(hermitian)
    symmetric += antisymmetric
    _assemble_square(np.matmul(symmetric, symmetric.T, out=antisymmetric), cross, result)
    return result


@primitive
def diagonal_of_product(left: Tensor, right: Tensor, hermitian: bool) -> Tensor:
    """Return the real part of the diagonal of ``left @ right``.

    If ``right`` is ``hermitian`` its rows serve for its columns, which is quicker.
    """
    if hermitian:
        return np.einsum("...ij,...ij->...i", left.view(float), right.view(float))
    return np.einsum("...ij,...ji->...i", left, right).real


def _summed_like(gradient: Tensor, matrix: Tensor) -> Tensor:
    return anp.sum(gradient, axis=0) if gradient.ndim > matrix.ndim else gradient


defvjp(
    diagonal_of_product,
    lambda _, left, right, __: lambda g: _summed_like(g[..., :, None] * anp.swapaxes(right, -1, -2), left),
    lambda _, left, right, __: lambda g: _summed_like(g[..., None, :] * anp.swapaxes(left, -1, -2), right),
)
defvjp(square, lambda _, matrix: lambda g: anp.dot(g, matrix.T) + anp.dot(matrix.T, g))
defvjp(to_matrix, lambda matrix, _: lambda g: to_coefficients(anp.conj(g)) / matrix.shape[-1])
defvjp(to_coefficients, lambda _, matrix: lambda g: anp.conj(to_matrix(g * matrix.shape[-1])))


def apply_kraus(state: Tensor, kraus: Tensor, sites: tuple[int, ...]) -> Tensor:
    """Apply a channel on any number of qubits, by way of the density matrix."""
    matrix = to_matrix(state)
    dimension = matrix.shape[-1]
    side = kraus.shape[-1]
    n_qubits = dimension.bit_length() - 1
    others = [qubit for qubit in range(n_qubits) if qubit not in sites]
    axes = [0, *(1 + qubit for qubit in [*sites, *others]), *(1 + n_qubits + q for q in [*others, *sites])]
    qubits = (-1,) + (2,) * 2 * n_qubits
    rows = anp.reshape(anp.transpose(anp.reshape(matrix, qubits), axes), (-1, side, dimension**2 // side))
    total = 0
    for index in range(kraus.shape[-3]):
        operator = kraus[..., index, :, :]
        columns = anp.reshape(anp.matmul(operator, rows), (-1, dimension**2 // side, side))
        total = total + anp.matmul(columns, anp.swapaxes(anp.conj(operator), -1, -2))
    tensor = anp.transpose(anp.reshape(total, qubits), np.argsort(axes))
    batch = np.broadcast_shapes(state.shape[:-1], kraus.shape[:-3])
    return to_coefficients(anp.reshape(tensor, (*batch, dimension, dimension)))
