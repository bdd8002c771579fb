"""The state that one copy shows in all 3^q Pauli bases: its powers, and its dominant eigenvector.

The means m_P of the 4^q words give ρ̂ = Σ m_P P / 2^q, which is ρ plus shot noise δ. Any curved function of
ρ̂ is biased by δ², at about 2.5^q / N for N shots. So each quantity here is a function of the means, which
Autograd can follow, less a constant estimate of that bias.
"""

import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..filters.design import warn_no_dominant_eigenvalue
from ..readout.tallies import Tables
from ..support.autodiff import Tensor, concrete
from ..support.errors import warn
from ..support.walsh import interleaved, kron_dot, separated
from .powers import RESOLVED, Powers, stacked
from .ratio import Ratio

_PAULIS = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]])  # I, X, Y and Z, flattened
_N_PARTS = 8  # into which the shots are split. K parts have K / (K − 1) times the least variance in δ²
_N_DRAWS = 32  # of simulated shot noise
_MOST_SPLIT_SHOTS = 10**9  # in a basis. NumPy cannot split more, and they leave no bias to speak of
_LARGEST_LOSS = 0.5  # of the eigenvector's weight to shot noise, that is restored
_TIE = 0.9  # λ₂ / λ₁, above which no eigenvalue dominates
_ROUNDING = 1e-9


class Spectrum(NamedTuple):
    """The ``first`` and ``second`` eigenvalues of ρ, and the ``radius`` of those of its shot noise.

    Noise pushes an eigenvalue λ up to λ + radius² / 4λ, and that is undone. One below radius / 2 is lost
    in the noise, and comes out at about that bound.
    """

    first: float
    second: float
    radius: float


def check_shots(shots: int, n_wires: int, order: int, is_budget: bool) -> None:
    """Refuse, or warn of, too few ``shots`` in all the bases together."""
    n_bases = 3**n_wires

    def remedy(total: float) -> str:
        if is_budget:
            return f"Raise shot_budget until the bases get {total:.0f} shots"
        return f"Use {np.ceil(total / n_bases):.0f} shots a circuit"

    if shots < order * n_bases:
        raise ValueError(
            f'At order {order}, scheme="single-copy" needs {order} shots in each of its {n_bases} bases, and '
            f"has {shots} in all. {remedy(order * n_bases)}, or more."
        )
    enough = 100 * 2.5**n_wires  # the noise's eigenvalues then reach 0.2
    if shots < enough:
        warn(
            f'{shots} shots in all are too few for scheme="single-copy" on {n_wires} wires: their noise is '
            f"a large part of the measured state. {remedy(enough)}, or use two copies."
        )


class Tomogram:
    """The state that a ``tally`` of all bases shows, under the readout ``factors`` and ``gains``.

    ``numbers`` are the places of the wanted words among all 4^q words. The methods take ``means``: those
    of all 4^q words, at or near the measured ones.
    """

    def __init__(
        self, tally: Tables, factors: np.ndarray, numbers: np.ndarray, gains: np.ndarray | float = 1.0
    ) -> None:
        self._gains = gains
        self._tally = tally
        self._factors = factors
        self._numbers = numbers
        self._n_wires = len(factors)
        self._table = concrete(tally.pooled)
        self._state = self._matrix_of(self._table)
        self._biases: dict[int, list[np.ndarray]] = {}

    def _matrix(self, means: Tensor) -> Tensor:
        """Return Σ m_P P / 2^q."""
        entries = kron_dot([_PAULIS.T / 2] * self._n_wires, means + 0j)
        return anp.reshape(separated(entries, 2, 2, self._n_wires), (2**self._n_wires, -1))

    def _matrix_of(self, table: np.ndarray) -> np.ndarray:
        return self._matrix(self._means_of(table))

    def _means_of(self, table: np.ndarray) -> np.ndarray:
        return self._gains * self._tally.traces_of(table, self._factors)

    def _words(self, matrix: Tensor) -> Tensor:
        """Return Re Tr(matrix P), for the words that are wanted."""
        entries = interleaved(anp.ravel(matrix), 2, 2, self._n_wires)
        return anp.real(kron_dot([_PAULIS.conj()] * self._n_wires, entries)[self._numbers])

    @cached_property
    def _counts(self) -> np.ndarray:
        """The count of each outcome in each basis; all zero without shots."""
        shots = self._tally.basis_shots * bool(self._tally.shots)
        return np.rint(np.maximum(self._table, 0) * shots[:, None]).astype(int)

    def _rng(self) -> np.random.Generator:
        """Return a generator seeded by the counts, so that the same data give the same result."""
        return np.random.default_rng(zlib.crc32(self._counts.tobytes()))

    def noise(self, n_draws: int) -> list[np.ndarray]:
        """Draw Gaussian noise with the covariance of the means; without shots, that of one shot a basis."""
        rng = self._rng()
        table = np.maximum(self._table, 0)
        sizes = np.sqrt(table / np.maximum(self._tally.basis_shots - 1, 1)[:, None])
        draws = []
        for _ in range(n_draws):
            free = sizes * rng.standard_normal(table.shape)
            draws.append(self._means_of(free - table * free.sum(axis=1)[:, None]))
        return draws

    @cached_property
    def _deltas(self) -> np.ndarray:
        """Draws of the matrix δ, which is zero without shots."""
        if not self._tally.shots:
            return np.zeros((1, *self._state.shape))
        return np.array([self._matrix(draw) for draw in self.noise(_N_DRAWS)])

    def powers(self, means: Tensor, orders: Sequence[int]) -> Powers:
        """Return unbiased estimates of Tr ρⁿ and Tr ρⁿP."""
        state = self._matrix(means)
        top = max(orders)
        ones = np.ones(len(self._numbers))
        rows = [(1.0, means[self._numbers], ones, 0.0, 0 * ones)]
        power = state
        if top > 1 and top not in self._biases:
            self._biases[top] = self._power_biases(top)
        for order in range(2, top + 1):
            changes = order * np.einsum("rij,ji->r", self._deltas, concrete(power)).real
            error = np.sqrt(np.mean(changes**2))
            power = anp.dot(power, state)
            unbiased = power - self._biases[top][order - 2]
            moment = anp.real(anp.sum(unbiased * np.eye(len(self._state))))
            rows.append((moment, self._words(unbiased), moment * ones, error, error * ones))
        return stacked(orders, [rows[order - 1] for order in orders])

    def _power_biases(self, top: int) -> list[np.ndarray]:
        """Return how far ρ̂ⁿ is from a mean of products of n independent parts of the data, up to ``top``.

        The parts stand in a ring, and the products are all those that keep its order.
        """
        counts = self._counts
        totals = self._counts.sum(axis=1)
        if not self._tally.shots or totals.max() >= _MOST_SPLIT_SHOTS:
            return [np.zeros(())] * (top - 1)
        n_parts = int(np.clip(totals.min(), top, max(_N_PARTS, top)))
        centre = self._table - counts / totals[:, None]  # zero, unless the results were no plain frequencies
        parts = np.array([self._matrix_of(centre + table) for table in _split(counts, n_parts, self._rng())])

        # sums[n][k] adds up the products of n + 1 parts that start with part k.
        sums = [parts] + [np.zeros_like(parts) for _ in range(top - 1)]
        n_terms = np.eye(top)[0]
        for step in range(1, n_parts):
            for n in range(min(step, top - 1), 0, -1):
                sums[n] += sums[n - 1] @ np.roll(parts, -step, axis=0)
                n_terms[n] += n_terms[n - 1]
        plain = [np.linalg.matrix_power(self._state, n + 1) for n in range(top)]
        return [plain[n] - sums[n].mean(axis=0) / n_terms[n] for n in range(1, top)]

    @cached_property
    def _eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of ρ̂ from the largest down, and its eigenvectors as rows."""
        values, vectors = np.linalg.eigh(self._state)
        return values[::-1], vectors.T[::-1]

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalues of ρ̂, from the largest down."""
        return self._eigensystem[0]

    @cached_property
    def _resolvent(self) -> np.ndarray:
        """R = Σₖ |k⟩⟨k| / (λ₁ − λₖ), over the other eigenvectors."""
        values, vectors = self._eigensystem
        gaps = values[0] - values
        return (vectors.T / np.where(gaps > _ROUNDING, gaps, np.inf)) @ vectors.conj()

    @cached_property
    def _projector_bias(self) -> tuple[float, np.ndarray]:
        """The b and B such that shot noise makes |ψ⟩⟨ψ| into (1 − b)|ψ⟩⟨ψ| + B on average.

        By perturbation theory, ψ gains χ = Rδψ at first order and η = R(δ − ⟨δ⟩)χ at second. Then b is the
        mean of ⟨χ|χ⟩, and B that of |χ⟩⟨χ| + |η⟩⟨ψ| + |ψ⟩⟨η|.
        """
        vector = self._eigensystem[1][0]
        deltas = self._deltas
        resolvent = self._resolvent
        moved = deltas @ vector
        first = moved @ resolvent.T
        second = np.einsum("rij,rj->ri", deltas, first) - (moved @ vector.conj())[:, None] * first
        cross = np.outer(resolvent @ second.mean(axis=0), vector.conj())
        gained = first.T @ first.conj() / len(first) + cross + cross.conj().T
        lost = np.trace(gained).real
        share = _LARGEST_LOSS / max(lost, _LARGEST_LOSS)
        return share * lost, share * gained

    def _projector(self, state: Tensor) -> Tensor:
        """Return |ψ⟩⟨ψ| for the dominant eigenvector of ``state``, less its bias.

        Each step ψ → ψ + R(ρ − λ)ψ makes one more order of its derivatives right. Differentiating ``eigh``
        would fail where two small eigenvalues are equal.
        """
        vector = start = self._eigensystem[1][0]
        for _ in range(2):
            image = anp.dot(state, vector)
            vector = vector + anp.dot(self._resolvent, image - anp.dot(start.conj(), image) * vector)
        bra = anp.conj(vector)
        lost, gained = self._projector_bias
        return (1 + lost) / anp.real(anp.dot(bra, vector)) * vector[:, None] * bra - gained

    @cached_property
    def _noise_level(self) -> float:
        """The root mean square of δψ. The eigenvalues of δ reach about twice as far."""
        return float(np.linalg.norm(self._deltas @ self._eigensystem[1][0]) / np.sqrt(len(self._deltas)))

    def dominant(self, means: Tensor) -> Ratio:
        """Return the words' means in the dominant eigenvector. The resolution is that of the gap λ₁ − λ₂."""
        (first, second) = self.eigenvalues[:2]
        vectors = self._eigensystem[1][:2]
        shifts = np.einsum("ki,rik->rk", vectors.conj(), self._deltas @ vectors.T).real
        error = np.hypot(self._noise_level, np.sqrt(np.mean(np.diff(shifts) ** 2)))
        resolution = (first - second) / error if error else np.inf
        if resolution < RESOLVED:
            warn(
                f"The gap between the state's two largest eigenvalues, {first:.2f} and {second:.2f}, is lost "
                f"in shot noise of {error:.2g}, so the dominant eigenvector is unreliable. Use more shots, "
                "or reduce the noise or the depth."
            )
        elif second > _TIE * first:
            warn_no_dominant_eigenvalue()
        return Ratio(self._words(self._projector(self._matrix(means))), np.array(resolution), debiased=True)

    def spectrum(self) -> Spectrum:
        radius = 2 * self._noise_level
        measured = self.eigenvalues[:2]
        first, second = np.clip((measured + np.sqrt(np.maximum(measured**2 - radius**2, 0))) / 2, 0, 1)
        return Spectrum(float(first), float(second), radius)

    def dominant_words(self) -> np.ndarray:
        """Return the words' means in the dominant eigenvector of the measured state."""
        return self._words(self._projector(self._state))

    def residual(self, weights: np.ndarray) -> float:
        """Return ‖(O − ⟨O⟩)ψ‖ in the dominant eigenvector ψ, where O has ``weights`` on the wanted words."""
        coefficients = np.bincount(self._numbers, weights, minlength=4**self._n_wires)
        observable = self._matrix(coefficients) * 2**self._n_wires
        weighted = self._projector(self._state) @ observable
        variance = np.sum(weighted * observable.T).real - np.trace(weighted).real ** 2
        return float(np.sqrt(max(variance, 0)))


def _split(counts: np.ndarray, n_parts: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Deal each basis's shots at random into parts of near-equal size, and give each part's frequencies."""
    remaining = counts.copy()
    parts = []
    for n_left in range(n_parts, 0, -1):
        part = np.zeros_like(counts)
        others = remaining.sum(axis=1)
        wanted = others // n_left
        for outcome, available in enumerate(remaining.T):
            others = others - available
            part[:, outcome] = rng.hypergeometric(available, others, wanted)
            wanted = wanted - part[:, outcome]
        remaining -= part
        parts.append(part / np.maximum(part.sum(axis=1, keepdims=True), 1))
    return parts
