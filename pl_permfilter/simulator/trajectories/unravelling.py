"""The trajectories of a noisy circuit: its run without an error, and runs with at least one.

A trajectory draws a threshold between 0 and 1, and runs without an error until the chance of having
come so far without one falls below it. There it draws an error, and a new threshold.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compat.lightning import StateVector, matrix_call
from .circuit import Circuit
from .sampling import Sampling
from .spans import Span, split_circuit, table_bytes

_MOST_CHECKPOINTS = 12
_CHECKPOINT_BYTES = 2**28
_WORKING_VECTORS = 7
_CERTAIN = 1 - 1e-11  # a chance of no error from which the state counts as pure


class _Checkpoint(NamedTuple):
    """The error-free run before a span. The chance to get here is ``survival`` times ``norm``."""

    amplitudes: np.ndarray
    norm: float  # squared
    survival: float


def _count_checkpoints(circuit: Circuit) -> int:
    return max(1, min(_MOST_CHECKPOINTS, _CHECKPOINT_BYTES // (16 * 2**circuit.n_qubits)))


def working_bytes(circuit: Circuit) -> int:
    """Return what an :class:`Unravelling` of ``circuit`` holds."""
    return table_bytes(circuit) + (_count_checkpoints(circuit) + _WORKING_VECTORS) * 16 * 2**circuit.n_qubits


class Unravelling:
    """A noisy state as ρ = F |ψ⟩⟨ψ| + (1 − F) σ, where ψ is ``error_free``, and F is 1 − ``error_chance``.

    The states that :meth:`sample` draws have the mean σ.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._vector = StateVector(circuit.n_qubits)
        self._n_qubits = circuit.n_qubits
        self._stride = 2 ** (circuit.n_qubits - circuit.n_kept)
        self._spans = split_circuit(circuit, self._vector, _count_checkpoints(circuit))
        self._saved = circuit.initial_state()
        self._vector.write(self._saved)
        self._norm = 1.0
        self._threshold = 0.0
        survival = 1.0
        self._checkpoints = []
        for span in self._spans:
            self._checkpoints.append(_Checkpoint(self._vector.read().copy(), self._norm, survival))
            self._vector.run(span.calls)
            survival *= span.survival
            self._norm = self._measure_norm() if span.shrinks else self._norm
        self.error_chance = 1 - survival * self._norm if survival * self._norm < _CERTAIN else 0.0
        self.error_free = np.empty(2**circuit.n_kept, complex)
        self._read_state(self.error_free)

    def sample(self, sampling: Sampling, group: int, out: np.ndarray) -> None:
        """Fill the rows of ``out`` with a group's states, whose first errors are spread evenly in time."""
        for member, row in enumerate(out):
            rng = sampling.generator(group, member)
            threshold = 1 - self.error_chance * (member + rng.random()) / len(out)
            n_reached = sum(point.survival * point.norm >= threshold for point in self._checkpoints)
            start = max(n_reached - 1, 0)
            amplitudes, self._norm, survival = self._checkpoints[start]
            self._threshold = threshold / survival
            self._vector.write(amplitudes)
            for span in self._spans[start:]:
                self._advance(span, rng)
            self._read_state(row)

    def _advance(self, span: Span, rng: np.random.Generator) -> None:
        """Run a span. If an error falls inside it, halve it until the channel is found."""
        norm = self._norm
        if span.shrinks:
            self._vector.read(self._saved)
            self._vector.run(span.calls)
            norm = self._measure_norm()
        if norm * span.survival >= self._threshold or not (span.parts or span.errors):
            self._norm = norm
            self._threshold = self._threshold / span.survival
            if not span.shrinks:
                self._vector.run(span.calls)
            return
        if span.shrinks:
            self._vector.write(self._saved)
        if span.parts:
            for half in span.halves:
                self._advance(half, rng)
        else:
            self._apply_error(span, rng)

    def _apply_error(self, span: Span, rng: np.random.Generator) -> None:
        assert span.errors is not None
        errors = span.errors.errors
        chances = span.errors.chances
        if chances is None:
            reduced = self._reduced_state(span.qubits)
            chances = np.einsum("kij,jl,kil->k", errors, reduced, errors.conj()).real.clip(0)
        totals = np.cumsum(chances)
        if totals[-1] > 0:
            choice = np.searchsorted(totals, (1 - rng.random()) * totals[-1])
            scale = np.sqrt(chances[choice]) if span.shrinks else 1
            self._vector.run([matrix_call(errors[choice] / scale, span.qubits)])
            self._norm = 1.0 if span.shrinks else self._norm
        else:  # no error is possible: rounding alone took the norm past the threshold
            self._vector.run(span.calls)
        self._threshold = (1 - rng.random()) * self._norm

    def _reduced_state(self, qubits: Sequence[int]) -> np.ndarray:
        tensor = self._vector.read().reshape((2,) * self._n_qubits)
        rows = np.moveaxis(tensor, qubits, range(len(qubits))).reshape(2 ** len(qubits), -1)
        return np.vecdot(rows[None], rows[:, None])

    def _measure_norm(self) -> float:
        amplitudes = self._vector.read()
        return float(np.vdot(amplitudes, amplitudes).real)

    def _read_state(self, out: np.ndarray) -> None:
        """Fill ``out`` with the kept qubits' normalised state, or with zeros if the run cannot happen."""
        amplitudes = self._vector.read()[:: self._stride]
        length = np.sqrt(np.vdot(amplitudes, amplitudes).real)
        np.multiply(amplitudes, 1 / length if length > 1e-150 else 0, out=out)
