"""The variance that an unmitigated run would have had, found from the tomography of its state."""

import numpy as np

from ..readout.pauli_expansion import LETTERS
from ..readout.trace_map import TraceMap
from ..support.walsh import bits_of, walsh


def plain_variance(
    trace_map: TraceMap, means: np.ndarray, jacobian: np.ndarray, is_budget: bool
) -> np.ndarray:
    """Return each entry's variance in a run that reads each group of words in one basis of its own.

    Args:
        means: Those of all 4^q words.
        jacobian: The derivatives of the entries by those means, with a row for each entry.
        is_budget: Whether the groups share one shot, by the size of their terms. If not, each has one.
    """
    place_values = {wire: 4**power for power, wire in enumerate(reversed(trace_map.wires))}
    variances = []
    sizes = []
    for group in trace_map.expansion.groups:
        n_wires = len(group.basis)
        digits = np.array([place_values[w] * LETTERS.index(letter) for w, letter in group.basis.items()], int)
        probabilities = walsh(means[bits_of(np.arange(2**n_wires), n_wires) @ digits]) / 2**n_wires
        coefficients = np.zeros((len(jacobian), 2**n_wires))
        coefficients[:, group.masks @ group.bit_values(group.basis)] = jacobian[:, group.masks @ digits]
        by_outcome = walsh(coefficients)
        variances.append(np.maximum(by_outcome**2 @ probabilities - (by_outcome @ probabilities) ** 2, 0))
        sizes.append(np.linalg.norm(coefficients) + 1e-300)
    shares = np.array(sizes) / sum(sizes) if is_budget else np.ones(len(sizes))
    return np.sum(np.array(variances) / shares[:, None], axis=0)
