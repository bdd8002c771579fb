"""The noiseless QAOA circuit on a state vector, without a device.

A stage is one multiplication for all its diagonal gates, and one small product for every few wires.
"""

from functools import reduce

import numpy as np

from .baselines import residual_table
from .problem import Problem

_BLOCK = 4  # wires whose mixers are applied as one matrix


class IdealCircuit:
    """The circuit of ``problem.ansatz``, up to a global phase."""

    def __init__(self, problem: Problem, warm_start: bool) -> None:
        self._costs = residual_table(problem.stack)[0] / problem.scale
        self._spins = problem.warm_spins if warm_start else np.zeros(problem.n_wires)
        across = np.sqrt(1 - self._spins**2)
        self._axes = np.transpose([[self._spins, across], [across, -self._spins]])  # each wire's mixer

    def probabilities(self, params: np.ndarray) -> np.ndarray:
        return abs(self._final_state(params)) ** 2

    def cost(self, params: np.ndarray) -> np.floating:
        """Return the mean cost, in units of the problem's scale."""
        return self.probabilities(params) @ self._costs

    def gradient(self, params: np.ndarray) -> np.ndarray:
        """Return the cost's gradient, by running the state and the cost times it back through the stages."""
        state = self._final_state(params)
        adjoint = self._costs * state
        gradient = np.zeros(params.shape)
        for stage, blocks in reversed(list(enumerate(self._mixer_blocks(-params[1])))):
            for wire, axis in enumerate(self._axes):
                gradient[1, stage] += 2 * np.vdot(adjoint, axis @ state.reshape(2**wire, 2, -1)).imag
            state = _apply(blocks, state)
            adjoint = _apply(blocks, adjoint)
            gradient[0, stage] = -np.vdot(adjoint, self._costs * state).imag
            undo = np.exp(-0.5j * params[0, stage] * self._costs)
            state = undo * state
            adjoint = undo * adjoint
        return gradient

    def _final_state(self, params: np.ndarray) -> np.ndarray:
        state = reduce(np.multiply.outer, np.sqrt((1 + np.outer(self._spins, [1, -1])) / 2)).ravel()
        for phase, blocks in zip(params[0].tolist(), self._mixer_blocks(params[1]), strict=True):
            state = _apply(blocks, np.exp(0.5j * phase * self._costs) * state)
        return state

    def _mixer_blocks(self, mixers: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """Return, for each stage, the mixer's matrix on each block of wires."""
        angles = mixers[:, None, None]
        gates = np.cos(angles) * np.eye(2) - 1j * np.sin(angles) * self._axes[:, None]
        blocks = [reduce(_kron, gates[start : start + _BLOCK]) for start in range(0, len(gates), _BLOCK)]
        return list(zip(*blocks, strict=True))


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the Kronecker products of two stacks of matrices, pair by pair."""
    size = left.shape[1] * right.shape[1]
    return (left[:, :, None, :, None] * right[:, None, :, None, :]).reshape(len(left), size, size)


def _apply(blocks: tuple[np.ndarray, ...], state: np.ndarray) -> np.ndarray:
    for block in blocks:
        state = state.reshape(len(block), -1).T @ block  # it is symmetric, and its wires move to the end
    return state.ravel()
