"""A detection problem. PennyLane and networkx load only when its circuit or its graph is asked for."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .angles import Angles, made_for_warm_start
from .arrays import checked_array, checked_variance, whiten
from .detection import Stack
from .ising import Ising, ising_model
from .modulation import Modulation, find_modulation
from .schedules import scaled_schedule
from .warm_start import starting_spins

if TYPE_CHECKING:
    import networkx as nx
    import pennylane as qml

ZERO_CHANNEL = "The channel H is all zeros, so y says nothing about the symbols."


def _frozen_copy(array: np.ndarray) -> np.ndarray:
    copy = array.copy()
    copy.flags.writeable = False
    return copy


class Problem:
    """A detection problem: which symbols x minimise the residual ‖y − Hx‖²?

    Args:
        channel: H, real or complex, of shape (antennas, users).
        received: y, with an entry for each antenna.
        modulation: `"bpsk"` (±1), `"qpsk"`, `"16qam"` or `"64qam"`. A user takes a wire for each bit.
        noise_variance: E|w|² on one antenna. MMSE needs it, and so do LLRs that come from residuals. With
            one for each antenna, the cost weights the antennas by 1 / variance, scaled to a mean of 1.
        constellation: Your own points on a grid, in place of `modulation`. Entry k has the bits of k, the
            most significant first, as in MATLAB's `qammod(0:M-1, M)`. They are not rescaled.

    Raises:
        ValueError: If the shapes do not fit, a number is not finite, H is all zeros, or the points fill
            no grid.

    Example:
        >>> problem = pf.mimo.Problem([[1.0, 0.5], [0.0, 1.0]], [0.5, -1.0])
        >>> np.diag(qml.matrix(problem.hamiltonian, wire_order=[0, 1])).real
        array([5., 0., 5., 4.])
    """

    def __init__(
        self,
        channel: ArrayLike,
        received: ArrayLike,
        modulation: str = "bpsk",
        noise_variance: ArrayLike | None = None,
        *,
        constellation: ArrayLike | None = None,
    ) -> None:
        h = checked_array("The channel H", channel)
        y = checked_array("The signal y", received)
        if h.ndim != 2:
            raise ValueError(f"The channel H must have shape (antennas, users), got {h.shape}.")
        if y.size != len(h) or y.size != max(y.shape, default=1):
            raise ValueError(
                f"The signal y must be a vector with an entry for each of the {len(h)} antennas "
                f"(the rows of H), got shape {y.shape}."
            )
        if not h.any():
            raise ValueError(ZERO_CHANNEL)
        self._channel = _frozen_copy(h)
        self._received = _frozen_copy(y.reshape(-1))
        self._modulation = find_modulation(modulation, constellation)
        variance = None if noise_variance is None else checked_variance(noise_variance, (len(h),))
        self._noise_variance = _frozen_copy(variance) if isinstance(variance, np.ndarray) else variance

    @property
    def channel(self) -> np.ndarray:
        """The channel H, of shape (antennas, users). It is read-only."""
        return self._channel

    @property
    def received(self) -> np.ndarray:
        """The signal y, with an entry for each antenna. It is read-only."""
        return self._received

    @property
    def modulation(self) -> str:
        """The modulation's name, which is `"custom"` for your own constellation."""
        return self._modulation.name

    @property
    def constellation(self) -> np.ndarray:
        """The points of the constellation. Entry k has the bits of k."""
        return self._modulation.constellation

    @property
    def noise_variance(self) -> float | np.ndarray | None:
        """The noise variance on one antenna, or an array with that of each, or None."""
        return self._noise_variance

    @property
    def n_wires(self) -> int:
        """The number of wires, which is that of the bits. They are 0, 1, ..., user after user."""
        return self._channel.shape[1] * self._modulation.n_bits

    @property
    def scale(self) -> float:
        """The mean received energy of a wire. The ansatz divides by it, so path loss has no effect."""
        return self.ising.scale

    @cached_property
    def stack(self) -> Stack:
        """The form that the classical detectors work on. It is internal."""
        h = self._channel[None]
        y = self._received[None]
        if self._noise_variance is None:
            return Stack(h, y, None, self._modulation)
        h, y, variance = whiten(h, y, self._noise_variance)
        return Stack(h, y, variance[None], self._modulation)

    @cached_property
    def ising(self) -> Ising:
        """The form that QAOA works on. It is internal: use `graph` or `hamiltonian`."""
        return ising_model(self.stack.channel[0], self.stack.received[0], self._modulation)

    @cached_property
    def graph(self) -> "nx.Graph":
        """The interference graph: the cost is a constant + Σ `field` Z + Σ `weight` ZZ.

        Each node has a `field`, and each edge a `weight` and a `layer`. No two edges in a layer
        share a wire, so their gates can run at once.
        """
        from .ansatz import interference_graph

        return interference_graph(self.ising)

    @cached_property
    def hamiltonian(self) -> "qml.Hamiltonian":
        """The Hamiltonian that equals ‖y − Hx‖² on every basis state."""
        from .ansatz import hamiltonian

        return hamiltonian(self.graph, self.ising.constant)

    def schedule(self, stages: int, *, warm_start: bool = False) -> np.ndarray:
        """Return QAOA angles that need no training: a ramp scaled to this problem's couplings.

        Args:
            stages: The depth of the circuit.
            warm_start: Whether the angles are for a warm start. Those are the default of `detect`.

        Returns:
            An array of shape (2, stages), the phases and then the mixers. For a warm start it is `Angles`.
        """
        angles = scaled_schedule(self.ising, stages, warm_start)
        return Angles(angles, warm_start=True) if warm_start else angles

    def ansatz(self, params: Any, *, warm_start: bool | None = None) -> None:
        """Apply the QAOA circuit, inside a QNode.

        From |+⟩, each stage applies exp(iγC / 2s), with C the cost and s the `scale`, and then
        exp(−iβ ΣX). At s = 1 these are the paper's angles c and b.

        Args:
            params: The angles, of shape (2, stages): the phases γ, and then the mixers β.
            warm_start: Whether each wire starts tilted towards MMSE's estimate, with a mixer that turns
                about that direction in place of X. By default only `Angles` made for a warm start get one.

        Raises:
            ValueError: If `params` has another shape.
        """
        from .ansatz import apply_stages

        warm = made_for_warm_start(params) if warm_start is None else warm_start
        apply_stages(self.graph, self.scale, params, self.warm_spins if warm else None)

    @cached_property
    def warm_spins(self) -> np.ndarray:
        """The mean of Z on each wire at a warm start."""
        return starting_spins(self.stack)

    def gate_noise(
        self, stages: int, expected_errors: float, *, kind: str = "depolarizing"
    ) -> "qml.NoiseModel":
        """Return a noise model whose strength gives the ansatz so many gate errors in one run.

        Below, p is `expected_errors` over the number of two-qubit gates.

        Args:
            stages: The depth of the circuit.
            expected_errors: The mean number of errors in one run.
            kind: `"depolarizing"` is the paper's: after every gate, and ten times as strong after
                two-qubit ones. `"damping"` puts amplitude damping at the rate p on both wires after each
                two-qubit gate. `"coherent"` follows each with `IsingZZ(θ)`, where sin²(θ/2) = p: twirled,
                that is a ZZ error with chance p.

        Returns:
            A `qml.NoiseModel`, for the option `noise` or for `qml.add_noise`.

        Raises:
            ValueError: If the kind is unknown, or there would be more errors than gates.
        """
        from .ansatz import gate_noise

        return gate_noise(self.ising, stages, expected_errors, kind)

    def __repr__(self) -> str:
        antennas, users = self._channel.shape
        return f"<Problem: {antennas} antennas, {users} users, {self.modulation}>"


def checked_problem(
    channel: np.ndarray, received: np.ndarray, modulation: Modulation, variance: float | np.ndarray | None
) -> Problem:
    """Return a problem from parts that are already checked and read-only. They are not copied."""
    problem = object.__new__(Problem)
    problem._channel = channel
    problem._received = received
    problem._modulation = modulation
    problem._noise_variance = variance
    return problem
