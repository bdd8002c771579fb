"""Evolving a state, as an Autograd function whose gradient is the adjoint method."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.extend import defvjp_argnums, primitive
from autograd.tracer import getval, isbox

from ....support.autodiff import Tensor
from .compiled import CompiledCircuit, Structure, aligned
from .lanes import LaneRun, suits_lanes
from .stepwise import evolve_stepwise

_CHECKPOINT_BYTES = 2**30


def checkpoints(n_passes: int, n_qubits: int) -> tuple[int, int]:
    """Return levels of checkpoints, and states kept on each: the fewest levels that fit in memory.

    Each level past the first costs one more forward run. Small states keep every pass.
    """
    budget = _CHECKPOINT_BYTES // (8 * 4**n_qubits)
    if n_passes <= budget // 16:
        return 1, n_passes
    levels = 2
    while True:
        n_kept = math.ceil(n_passes ** (1 / levels))
        if n_kept <= 3 or levels * n_kept <= budget:
            return levels, n_kept
        levels += 1


def evolve(state: Tensor, templates: Tensor, angles: Tensor, structure: Structure) -> Tensor:
    """Return the state after the steps that ``structure``, ``templates`` and ``angles`` describe.

    ``state`` and ``angles`` may have a batch axis in front.
    """
    batch = np.broadcast_shapes(state.shape[:-1], angles.shape[:-1])
    numbers = getval(templates), getval(angles)
    if suits_lanes(structure.n_qubits, int(structure.trainable().sum()), math.prod(batch)):
        return _run(state, templates, angles, structure, LaneRun(structure, *numbers))
    if batch:
        states = state if state.ndim == 2 else [state] * batch[0]
        rows = angles if angles.ndim == 2 else [angles] * batch[0]
        return anp.stack([evolve(states[i], templates, rows[i], structure) for i in range(batch[0])])
    traced = any(map(isbox, (state, templates, angles)))
    compiled = CompiledCircuit(structure, *numbers, for_gradient=traced)
    if traced:
        return _run(state, templates, angles, structure, _CheckpointedRun(compiled, structure.n_qubits))
    result = aligned(len(state))
    with compiled.threads():
        compiled.advance(np.ascontiguousarray(state), result, 0, compiled.n_passes)
    return result


class _CheckpointedRun:
    """A forward run that keeps enough states for the cotangent to walk back."""

    def __init__(self, compiled: CompiledCircuit, n_qubits: int) -> None:
        self.compiled = compiled
        self.levels, self.n_kept = checkpoints(compiled.n_passes, n_qubits)

    def forward(self, state: np.ndarray) -> np.ndarray:
        compiled = self.compiled
        result = aligned(len(state))
        room = aligned(self.n_kept, len(state))
        with compiled.threads():
            self.kept = self._keep(np.ascontiguousarray(state), 0, compiled.n_passes, room)
            last_kept, first, last = self.kept[-1]
            compiled.advance(last_kept, result, first, last)
        return result

    def backward(self, cotangent: np.ndarray) -> tuple[np.ndarray, ...]:
        self.compiled.start_gradient(cotangent)
        with self.compiled.threads():
            self._walk_back(self.kept, aligned(self.levels - 1, self.n_kept, len(cotangent)))
        return self.compiled.finish_gradient()

    def _keep(
        self, state: np.ndarray, first: int, last: int, room: np.ndarray
    ) -> list[tuple[np.ndarray, int, int]]:
        """Split a range of passes into stretches, each with the state that enters it."""
        stride = math.ceil((last - first) / self.n_kept)
        kept = []
        for slot, (start, stop) in enumerate(pairwise([*range(first, last, stride), last])):
            kept.append((state, start, stop))
            if stop < last:
                self.compiled.advance(state, room[slot], start, stop)
                state = room[slot]
        return kept

    def _walk_back(self, kept: list[tuple[np.ndarray, int, int]], rooms: np.ndarray) -> None:
        for state, first, last in reversed(kept):
            if last - first == 1:
                self.compiled.retreat(state, first)
            else:
                self._walk_back(self._keep(state, first, last, rooms[0]), rooms[1:])


@primitive
def _run(
    state: Tensor, _templates: Tensor, _angles: Tensor, _: Structure, run: LaneRun | _CheckpointedRun
) -> Tensor:
    return run.forward(state)


def _pullback(argnums: tuple[int, ...], _result: Tensor, args: tuple, _kwargs: Any) -> Callable:
    *arrays, structure, run = args

    def pull(cotangent: Tensor) -> list[Tensor]:
        if any(map(isbox, (cotangent, *arrays))):  # the gradient is itself being differentiated
            return list(make_vjp(evolve_stepwise, argnums)(*arrays, structure)[0](cotangent))
        gradients = run.backward(cotangent)
        return [gradients[argnum] for argnum in argnums]

    return pull


defvjp_argnums(_run, _pullback)
