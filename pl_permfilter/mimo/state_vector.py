"""The noiseless QAOA circuit on a state vector, without a device.

A stage is one multiplication for all its diagonal gates, and one small product for each wire.
"""

from functools import reduce

import numpy as np

from .baselines import residual_table
from .problem import Problem


class StateVector:
    """Equal to ``problem.ansatz``, up to a global phase."""

    def __init__(self, problem: Problem, warm_start: bool) -> None:
        self._costs = residual_table(problem.stack)[0] / problem.scale
        self._spins = problem.warm_spins if warm_start else np.zeros(problem.n_wires)
        across = np.sqrt(1 - self._spins**2)
        self._axes = np.transpose([[self._spins, across], [across, -self._spins]])  # each wire's mixer

    def probabilities(self, params: np.ndarray) -> np.ndarray:
        return abs(self._final_state(params)) ** 2

    def cost(self, params: np.ndarray) -> np.floating:
        """The mean cost, in units of the problem's scale."""
        return self.probabilities(params) @ self._costs

    def gradient(self, params: np.ndarray) -> np.ndarray:
        """Of :meth:`cost`, by running the state and the cost applied to it back through the stages."""
        state = self._final_state(params)
        adjoint, gradient = self._costs * state, np.empty(params.shape)
        for stage, (phase, mixer) in reversed(list(enumerate(params.T))):
            gradient[1, stage] = 0
            for wire, axis in enumerate(self._axes):
                turned = axis @ state.reshape(2**wire, 2, -1)
                gradient[1, stage] += 2 * np.vdot(adjoint, turned).imag
            state, adjoint = self._mix(state, -mixer), self._mix(adjoint, -mixer)
            gradient[0, stage] = -np.vdot(adjoint, self._costs * state).imag
            undo = np.exp(-0.5j * phase * self._costs)
            state, adjoint = undo * state, undo * adjoint
        return gradient

    def _final_state(self, params: np.ndarray) -> np.ndarray:
        state = reduce(np.multiply.outer, np.sqrt((1 + np.outer(self._spins, [1, -1])) / 2)).ravel()
        for phase, mixer in params.T.tolist():
            state = self._mix(np.exp(0.5j * phase * self._costs) * state, mixer)
        return state

    def _mix(self, state: np.ndarray, mixer: float) -> np.ndarray:
        for gate in np.cos(mixer) * np.eye(2) - 1j * np.sin(mixer) * self._axes:
            state = state.reshape(2, -1).T @ gate  # the gate is symmetric, and its wire moves to the end
        return state.ravel()
