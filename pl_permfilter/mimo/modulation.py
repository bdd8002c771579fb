"""Constellations: those of 3GPP TS 38.211, and a user's own levels and labels on a grid."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import check_choice
from .arrays import checked_array

CUSTOM = "custom"
_TOLERANCE = 2e-3  # as a share of the least distance between points; it allows for rounding in a file
_MAX_POINTS = 1024


@dataclass(frozen=True, eq=False)
class Modulation:
    """The ``points`` and their bits, the ``labels``, listed in the binary order of a user's wires."""

    name: str
    points: np.ndarray
    labels: np.ndarray

    @property
    def n_bits(self) -> int:
        return self.labels.shape[1]

    @property
    def energy(self) -> float:
        """The mean of |x|²."""
        return float(np.mean(abs(self.points) ** 2)) if self.name == CUSTOM else 1.0

    @property
    def centre(self) -> complex:
        return self.points.mean() if self.name == CUSTOM else 0.0

    @property
    def constellation(self) -> np.ndarray:
        """The points in the order of their labels."""
        return self.points[np.lexsort(self.labels.T[::-1])]

    @property
    def weights(self) -> np.ndarray:
        """A symbol is ``centre`` + Σ ``weights[k]`` Zₖ over its wires, which keeps the cost quadratic."""
        if self.name != CUSTOM:
            return _WEIGHTS[self.name]
        signs = spins(self.n_bits)
        weights = self.points @ signs / len(signs)
        if abs(self.centre + signs @ weights - self.points).max() > _TOLERANCE * abs(weights).min():
            raise ValueError(
                "QAOA needs levels of the form c ± a ± b ± ..., such as evenly spaced ones, so that the "
                'cost is quadratic. For this constellation use "ml", "mmse" or "zf".'
            )
        return weights

    def points_labelled(self, bits: np.ndarray) -> np.ndarray:
        """Return the index of the point that carries each row of ``bits``."""
        place_values = 2 ** np.arange(self.n_bits)[::-1]
        return np.argsort(self.labels @ place_values)[bits @ place_values]

    def neighbours(self, index: int) -> list[int]:
        """Return the points next to this one: no third lies in or on the circle that the two span."""
        steps = self.points - self.points[index]
        lengths = abs(steps)
        outside = (steps[:, None].conj() * (steps[:, None] - steps)).real  # ≤ 0 if the row's point is within
        within = outside <= 10 * _TOLERANCE * np.sort(lengths)[1] * lengths
        return np.flatnonzero((within.sum(axis=0) == 2) & (lengths > 0)).tolist()

    def independent_axes(self) -> list[tuple[np.ndarray, slice]]:
        """Return the groups of bits that can be decided apart, with the indices of the points that vary them.

        The chosen point's index is the sum over the groups. 64-QAM takes 8 + 8 points instead of 64.
        """
        indices = np.arange(len(self.points))
        if self.name == CUSTOM or self.n_bits < 4:
            return [(indices, slice(None))]
        wires = _strings(self.n_bits)
        return [(indices[~wires[:, 1 - axis :: 2].any(axis=1)], slice(axis, None, 2)) for axis in (0, 1)]


def _strings(n_bits: int) -> np.ndarray:
    return np.array(list(product((0, 1), repeat=n_bits)))


def spins(n_bits: int) -> np.ndarray:
    """Return the value of Z on each wire, with a row for each string."""
    return 1 - 2.0 * _strings(n_bits)


def _standard(name: str) -> Modulation:
    """Build a modulation of 3GPP.

    After the two sign bits, a bit is 1 where a wire agrees with the one before on its axis.
    """
    n_bits = len(_WEIGHTS[name])
    wires = _strings(n_bits)
    labels = _strings(n_bits)
    labels[:, 2:] = wires[:, 2:] == wires[:, :-2]
    return Modulation(name, spins(n_bits) @ _WEIGHTS[name], labels)


_WEIGHTS = {
    "bpsk": np.array([1.0]),
    "qpsk": np.array([1, 1j]) / np.sqrt(2),
    "16qam": np.array([2, 2j, 1, 1j]) / np.sqrt(10),
    "64qam": np.array([4, 4j, 2, 2j, 1, 1j]) / np.sqrt(42),
}
MODULATIONS = {name: _standard(name) for name in _WEIGHTS}


def find_modulation(name: str, constellation: ArrayLike | None = None) -> Modulation:
    """Return the named modulation, or that of a ``constellation`` whose entry k has the bits of k."""
    if isinstance(name, str):
        name = name.lower().replace("-", "").replace("qam16", "16qam").replace("qam64", "64qam")
    if constellation is None:
        return MODULATIONS[check_choice("modulation", name, MODULATIONS, ", or come with constellation=")]
    custom = _from_points(checked_array("constellation", constellation))
    named = custom if name in ("bpsk", CUSTOM) else find_modulation(name)  # "bpsk" is the default
    if named.n_bits != custom.n_bits:
        raise ValueError(
            f"The constellation has {len(custom.points)} points, but {name} has {len(named.points)}. "
            "Leave the modulation out."
        )
    return custom


def _from_points(array: np.ndarray) -> Modulation:
    points = array.ravel()
    n_bits = array.size.bit_length() - 1
    if not 2 <= array.size == 2**n_bits <= _MAX_POINTS or array.size not in array.shape:
        raise ValueError(
            f"constellation must be a vector of 2, 4, 8, ... or {_MAX_POINTS} real or complex points, in "
            f"the order of their labels; got shape {array.shape}."
        )
    if not points.imag.any():
        points = points.real
    steps = (points[:, None] - points)[np.triu_indices(len(points), 1)]
    shortest = steps[abs(steps).argmin()]
    if not shortest:
        raise ValueError("constellation has the same point twice. Give each label a point of its own.")
    for turned in (points / abs(shortest), points / shortest):  # a grid may be at an angle to the axes
        order = _grid_order(turned)
        if order is not None:
            return Modulation(CUSTOM, points[order], _strings(n_bits)[order])
    raise ValueError(
        "constellation must fill a square or rectangular grid, with every real level paired with every "
        "imaginary one, as in QAM and PAM. 8-PSK and cross-shaped QAM do not."
    )


def _grid_order(points: np.ndarray) -> np.ndarray | None:
    """Return the point for each string of wires, or None if they fill no grid.

    Neighbours are 1 or more apart.

    The wires take turns between the two axes, the most significant first, and 0 is the upper half.
    """
    ranks = []
    counts = []
    for values in (-points.real, -points.imag):
        ordered = np.sort(values)
        levels = ordered[np.diff(ordered, prepend=-np.inf) > 0.5]
        ranks.append(np.searchsorted(levels, values, side="right") - 1)
        counts.append(len(levels))
        if (values - levels[ranks[-1]]).max() > 10 * _TOLERANCE:
            return None
    if counts[0] * counts[1] != len(points):
        return None
    wires = [
        (2 * rank << place) // count % 2
        for place in range(max(counts).bit_length() - 1)
        for rank, count in zip(ranks, counts, strict=True)
        if 2 << place <= count
    ]
    return np.lexsort(wires[::-1])
