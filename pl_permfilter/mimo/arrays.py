"""Checking the arrays of a detection problem, and evening out the noise of its antennas."""

from typing import Any

import numpy as np

from ..support.errors import check_number


def to_numpy(value: Any) -> np.ndarray:
    """Return the numbers in an array of any framework. NumPy's own do not wait for PennyLane to load."""
    if isinstance(value, np.ndarray | np.generic | list | tuple | float | int):
        return np.asarray(value)
    from ..support.autodiff import concrete

    return concrete(value)


def checked_array(name: str, value: Any) -> np.ndarray:
    """Return ``value`` as finite real or complex numbers in double precision. It may not be a copy."""
    array = to_numpy(value)
    if array.dtype.kind not in "iufc" or not array.size:
        raise ValueError(f"{name} must hold numbers, got shape {array.shape} and type {array.dtype}.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} has NaN or infinity at index {place}. Remove or replace it.")
    return array.astype(complex if np.iscomplexobj(array) else float, copy=False)


def checked_variance(value: Any, shape: tuple[int, ...]) -> float | np.ndarray:
    """Return a noise variance: a number, or an array that broadcasts to the signal's ``shape``."""
    if not np.ndim(value):
        return check_number("noise_variance", value)
    variance = checked_array("noise_variance", value)
    if len(shape) == 1 and variance.size in variance.shape:
        variance = variance.ravel()
    sizes = zip(variance.shape[::-1], shape[::-1], strict=False)
    if variance.ndim > len(shape) or any(size not in (1, wanted) for size, wanted in sizes):
        hint = f" One for each problem has shape {(*shape[:-1], 1)}." if len(shape) > 1 else ""
        raise ValueError(
            f"noise_variance must be a number, or have an entry for each of the {shape[-1]} antennas "
            f"on its last axis; got shape {variance.shape}.{hint}"
        )
    if np.iscomplexobj(variance) or (variance.any() and variance.min() <= 0):
        raise ValueError(
            "The entries of noise_variance must be real and above 0, or all be 0. Give an antenna "
            "without noise a small variance."
        )
    return variance if variance.any() else 0.0


def whiten(
    channel: np.ndarray, received: np.ndarray, variance: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return H, y and one noise variance, after each antenna is scaled so that all are equally noisy.

    That variance is the harmonic mean, so the squares of the scales have a mean of 1.
    """
    variances = np.atleast_1d(variance)
    if variances.shape[-1] == 1:
        return channel, received, variances[..., 0]
    common = 1 / np.mean(1 / variances, axis=-1)
    scales = np.sqrt(common[..., None] / variances)
    return channel * scales[..., None], received * scales, common
