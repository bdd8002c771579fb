"""Random channels and transmissions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import check_integer, check_number
from .arrays import checked_variance
from .modulation import find_modulation
from .problem import Problem


class Transmission(NamedTuple):
    """A random detection problem, together with what was sent.

    Attributes:
        problem: The `Problem`, which holds H and y.
        symbols: The constellation point that each user sent.
        bits: Their labels, user after user.

    Example:
        >>> problem, symbols, bits = pf.mimo.random_transmission(4, 2, seed=1)
        >>> np.array_equal(symbols, 1 - 2 * bits)
        True
    """

    problem: Problem
    symbols: np.ndarray
    bits: np.ndarray


def snr_to_variance(snr_db: float) -> float:
    """Return the noise variance 10^(−SNR/10) for a signal-to-noise ratio.

    The SNR is one user's energy over all antennas, divided by the noise on one antenna. That holds for
    symbols of unit energy and channel entries of variance 1/antennas, as `random_transmission` has.

    Args:
        snr_db: The SNR in decibels.

    Returns:
        The variance, to pass as `noise_variance`.

    Raises:
        ValueError: If the SNR is not between −300 and 300 dB.

    Example:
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
    """Draw a Rayleigh channel, whose entries are Gaussian with variance 1/antennas.

    With correlations it follows Kronecker's model √R · H · √T.

    Args:
        antennas: The number of receiving antennas.
        users: The number of users.
        complex_valued: Whether the entries are complex.
        receive_correlation: The matrix R. A number r stands for the matrix r^|i−j|.
        transmit_correlation: The matrix T, or a number, likewise.
        seed: Anything that `numpy.random.default_rng` takes.

    Returns:
        H, of shape (antennas, users).

    Raises:
        ValueError: If a correlation is not between −1 and 1, or not a positive semidefinite matrix.

    Example:
        >>> pf.mimo.random_channel(4, 2, receive_correlation=0.7, seed=0).shape
        (4, 2)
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
    """Send random bits over a `random_channel`, and add Gaussian noise.

    One seed gives the same channel, bits and direction of the noise at every `noise_variance`.

    Args:
        antennas: The number of receiving antennas.
        users: The number of users.
        modulation: `"bpsk"`, `"qpsk"`, `"16qam"` or `"64qam"`.
        noise_variance: The variance on one antenna, or one for each. See `snr_to_variance`.
        constellation: Your own points, as for `Problem`.
        complex_valued: Whether the channel is complex. By default it is real for BPSK, as in the paper,
            and complex otherwise.
        receive_correlation: The correlation of the antennas, as for `random_channel`.
        transmit_correlation: The correlation of the users, likewise.
        seed: Anything that `numpy.random.default_rng` takes.

    Returns:
        A `Transmission`, which unpacks to the problem, the symbols and the bits.

    Raises:
        ValueError: If a size, the modulation, the variance or a correlation is not valid.

    Example:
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
