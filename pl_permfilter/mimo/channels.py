"""Random channels and transmissions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import check_integer, check_number
from .arrays import checked_variance
from .modulation import find_modulation
from .problem import Problem


class Transmission(NamedTuple):
    """A ``problem``, and the ``symbols`` and ``bits`` that were sent."""

    problem: Problem
    symbols: np.ndarray
    bits: np.ndarray


def snr_to_variance(snr_db: float) -> float:
    """The noise variance for an SNR: one user's energy over all antennas, to the noise on one.

    Symbols have unit energy and channel entries variance 1/antennas, so the SNR is 1/variance.

    >>> round(pf.mimo.snr_to_variance(13), 3)
    0.05
    """
    return 10 ** (-check_number("snr_db", snr_db, -300, 300) / 10)


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...], is_complex: bool) -> np.ndarray:
    if is_complex:
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    return rng.normal(size=shape)


def _root(name: str, correlation: ArrayLike, size: int) -> np.ndarray:
    if np.ndim(correlation) == 0:
        if not check_number(name, correlation, -1, 1):
            return np.eye(size)
        distances = abs(np.subtract.outer(range(size), range(size)))
        correlation = np.asarray(correlation, float) ** distances
    matrix = np.asarray(correlation)
    if matrix.shape == (size, size) and np.allclose(matrix, matrix.conj().T):
        values, vectors = np.linalg.eigh(matrix)
        if values[0] > -1e-9 * abs(values[-1]):
            return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T
    raise ValueError(
        f"{name} must be a number, or a Hermitian positive semidefinite {size}×{size} matrix; got "
        f"one of shape {matrix.shape}."
    )


def random_channel(
    antennas: int,
    users: int,
    *,
    complex_valued: bool = True,
    receive_correlation: ArrayLike = 0.0,
    transmit_correlation: ArrayLike = 0.0,
    seed: Any = None,
) -> np.ndarray:
    """A Rayleigh channel of shape (antennas, users), whose entries have variance 1/antennas.

    With correlations it is Kronecker's model √R · H · √T. A number r stands for the matrix r^|i−j|.
    ``seed`` is anything that ``numpy.random.default_rng`` takes.
    """
    shape = check_integer("antennas", antennas), check_integer("users", users)
    left = _root("receive_correlation", receive_correlation, antennas)
    right = _root("transmit_correlation", transmit_correlation, users)
    return left @ _gaussian(np.random.default_rng(seed), shape, complex_valued) @ right / antennas**0.5


def random_transmission(
    antennas: int,
    users: int,
    modulation: str = "bpsk",
    noise_variance: ArrayLike = 0.05,
    *,
    constellation: ArrayLike | None = None,
    complex_valued: bool | None = None,
    receive_correlation: ArrayLike = 0.0,
    transmit_correlation: ArrayLike = 0.0,
    seed: Any = None,
) -> Transmission:
    """Send random bits over a :func:`random_channel`.

    By default the channel is real for BPSK, as in the paper, and complex otherwise. One seed gives
    the same channel, bits and direction of the noise at every ``noise_variance``. That and
    ``constellation`` are as for :class:`Problem`.

    >>> problem, symbols, bits = pf.mimo.random_transmission(4, 2, "qpsk", seed=1)
    >>> problem.n_wires, symbols.shape, bits.shape
    (4, (2,), (4,))
    """
    rng = np.random.default_rng(seed)
    alphabet = find_modulation(modulation, constellation)
    channel = random_channel(
        antennas,
        users,
        complex_valued=alphabet.n_bits > 1 if complex_valued is None else complex_valued,
        receive_correlation=receive_correlation,
        transmit_correlation=transmit_correlation,
        seed=rng,
    )
    sent = rng.integers(2**alphabet.n_bits, size=users)
    signal = channel @ alphabet.points[sent]
    deviation = checked_variance(noise_variance, signal.shape) ** 0.5
    received = signal + deviation * _gaussian(rng, signal.shape, np.iscomplexobj(signal))
    problem = Problem(channel, received, modulation, noise_variance, constellation=constellation)
    return Transmission(problem, alphabet.points[sent], alphabet.labels[sent].ravel())
