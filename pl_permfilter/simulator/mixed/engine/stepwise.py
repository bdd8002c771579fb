"""Evolving a state one step at a time with Autograd's own functions.

It is slow and keeps every state, but it has derivatives of all orders, where the adjoint method has
only the first.
"""

import autograd.numpy as anp
import numpy as np

from ....support import memory
from ....support.autodiff import Tensor
from .compiled import Structure

_STATES_A_STEP = 12  # held by a second derivative


def evolve_stepwise(state: Tensor, templates: Tensor, angles: Tensor, structure: Structure) -> Tensor:
    """Return the state after the steps, as :func:`~.evolution.evolve` does."""
    n_qubits = structure.n_qubits
    batch = np.broadcast_shapes(state.shape[:-1], angles.shape[:-1])
    memory.require(
        8 * _STATES_A_STEP * len(structure.kinds) * 4**n_qubits * max(batch, default=1),
        f"permfilter.mixed: a second derivative on {n_qubits} wires",
        'Use diff_method="parameter-shift" with max_diff=2.',
    )
    cos, sin = (
        anp.reshape(function(angles).T, (len(structure.kinds), -1, 1, 1)) for function in (anp.cos, anp.sin)
    )
    qubits = (-1,) + (4,) * n_qubits
    for step, (kind, pair) in enumerate(zip(structure.kinds, structure.sites, strict=True)):
        moved = [1 + site for site in pair if site >= 0]
        axes = [0, *moved, *(axis for axis in range(1, 1 + n_qubits) if axis not in moved)]
        side = 4 ** len(moved)
        constant, even, odd = templates[kind, :, :side, :side]
        rows = anp.reshape(anp.transpose(anp.reshape(state, qubits), axes), (-1, side, 4**n_qubits // side))
        rows = anp.matmul(constant + cos[step] * even + sin[step] * odd, rows)
        state = anp.transpose(anp.reshape(rows, qubits), np.argsort(axes))
    return anp.reshape(state, (*batch, -1))
