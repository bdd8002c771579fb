"""Shots of a shift test that reads several registers."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .ensembles import Ensemble
from .parities import rotated, rotation_to_z


def draw_shift_test(
    ensembles: Sequence[Ensemble], letters: Mapping[int, int], shots: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ancilla's bit in each shot, and each register's outcome in the basis ``letters``.

    A shot takes one state ψᵢ from each copy. With A = ∏ψᵢ(zᵢ) and B = ∏ψᵢ₊₁(zᵢ), the outcomes z and
    the ancilla's sign x have the chance |A + xB|² / 4. So z is drawn from |A|² or from |B|², then x.
    """
    calls = rotation_to_z(letters)
    n_copies = len(ensembles)
    shots_of_state = [_assign_shots(ensemble.weights, shots, rng) for ensemble in ensembles]

    def each_state() -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        for copy, ensemble in enumerate(ensembles):
            for number, chosen in enumerate(shots_of_state[copy]):
                if len(chosen):
                    yield copy, chosen, rotated(ensemble.state(number)[None], calls)[0]

    shifted = rng.integers(2, size=shots)
    outcomes = np.empty((n_copies, shots), np.uint32)
    for copy, chosen, state in each_state():
        totals = np.cumsum(state.real**2 + state.imag**2)
        drawn = np.searchsorted(totals, (1 - rng.random(len(chosen))) * totals[-1])
        outcomes[copy - shifted[chosen], chosen] = drawn

    stayed, moved = np.ones((2, shots), complex)
    for copy, chosen, state in each_state():
        stayed[chosen] *= state[outcomes[copy, chosen]]
        moved[chosen] *= state[outcomes[copy - 1, chosen]]
    plus = abs(stayed + moved) ** 2
    minus = abs(stayed - moved) ** 2
    return (rng.random(shots) * (plus + minus) < minus).view(np.uint8), outcomes


def _assign_shots(weights: np.ndarray, shots: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Return the numbers of the shots that take each state."""
    counts = rng.multinomial(shots, weights / weights.sum())
    return np.split(rng.permutation(shots), np.cumsum(counts)[:-1])
