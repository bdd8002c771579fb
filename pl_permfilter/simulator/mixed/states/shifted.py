"""The final state of a noiseless shift test, from the states of its registers."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import Any

import autograd.numpy as anp
import numpy as np

from ....support.autodiff import Tensor
from ....support.tape_queries import Wire
from ....support.walsh import walsh
from ...clusters import Node
from ...observables import Basis, Letters, Z
from ...shift_block import ShiftedCopies
from ...shots import Drawn, Samples, ShotSource, split_bits
from ..engine.basis import diagonal_of_product, stripes, to_coefficients
from ..evaluator import Evaluator
from .product import ProductState, flattened, word_index


class ShiftTest(ProductState):
    """Answers questions about the ancilla in the Z basis, together with one register at a time.

    Samples may cover every register, if all are read in one basis. ``leaks`` are the states of other
    wires whose trace may not be 1.
    """

    def __init__(self, copies: ShiftedCopies, leaks: Sequence[Node] = ()) -> None:
        self._copies = copies
        self._leaks = leaks
        self.nodes = [*copies.nodes, *leaks]
        order = len(copies.nodes)
        n_matrices = order + 1 if len(set(copies.nodes)) == 1 else 3 * order
        self.working_bytes = 16 * n_matrices * 4 ** len(copies.registers[0])

    def can_expect(self, letters: Letters) -> bool:
        """Whether each of the words acts on at most one register, and on the ancilla only by Z."""
        copies = self._copies
        if not copies.covers(letters):
            return False
        touched = copies.touched(letters)
        if len(touched) <= 1:
            return True
        if any(np.ndim(letter) > 1 for letter in letters.values()):
            return False
        registers_of_each_word = sum(word_index(letters, copies.registers[r]) > 0 for r in touched)
        return bool(np.max(registers_of_each_word) <= 1)

    def expectations(self, evaluator: Evaluator, letters: Letters) -> Tensor:
        copies = self._copies
        signed = np.asarray(letters.get(copies.ancilla, 0)) == Z
        letters = {**letters, **copies.word}
        touched = sorted(copies.touched(letters)) or [0]
        terms = []
        claimed: Any = np.zeros((), bool)
        for register in touched:
            index = word_index(letters, copies.registers[register])
            on_register = ~claimed if register == touched[-1] else index > 0
            claimed = claimed | on_register
            if signed.any():
                terms.append((on_register & signed) * self._traces(evaluator, register, letters))
            if not signed.all():
                means = self._means(evaluator, register, 0 * index if copies.word else index)
                terms.append((on_register & ~signed) * means)
        return _times_traces(reduce(anp.add, terms), evaluator, self._leaks, word_index(letters, ()))

    def _cycle(self, register: int) -> tuple[Node, ...]:
        """Return the registers' states in cyclic order, ending with that of ``register``."""
        nodes = self._copies.nodes
        return (*nodes[register + 1 :], *nodes[: register + 1])

    def _means(self, evaluator: Evaluator, register: int, index: np.ndarray) -> Tensor:
        """Return the means of words on one register, without the ancilla's sign.

        With the ancilla unread, a register holds its own state or the next one's, by equal chance.
        """

        def mean_in_state_of(holder: int) -> Tensor:
            *others, own = self._cycle(holder)
            return _times_traces(evaluator.coefficients(own)[..., index], evaluator, others, 0 * index)

        following = (register + 1) % len(self._copies.nodes)
        return (mean_in_state_of(register) + mean_in_state_of(following)) / 2

    def _traces(self, evaluator: Evaluator, register: int, letters: Letters) -> Tensor:
        """Return Re Tr(P ρ₁...ρₙ). Words of Z need only the diagonal, which saves a matrix product."""
        cycle = self._cycle(register)
        wires = self._copies.registers[register]
        if any(np.any(np.asarray(letters[wire]) % Z) for wire in wires if wire in letters):
            traces = evaluator.remember("traces", cycle, lambda: to_coefficients(evaluator.product(cycle)))
            return traces[..., word_index(letters, wires)]

        def parities() -> Tensor:
            are_alike = len(set(cycle)) == 1
            return walsh(diagonal_of_product(*evaluator.halves(cycle), are_alike))

        return evaluator.remember("parities", cycle, parities)[..., word_index(letters, wires, base=2) // Z]

    def n_drawn_wires(self, basis: Basis) -> int:
        reads_one_register = len(self._copies.touched(basis)) <= 1
        return len(basis) if reads_one_register else 1 + len(self._copies.places)

    def sample(self, evaluator: Evaluator, basis: Basis, source: ShotSource) -> Drawn:
        """Draw the registers' outcomes z and the ancilla's sign x.

        Their law is P(x, z) = ½ [P(z) + x Re ∏ρᵢ₊₁(zᵢ,zᵢ₊₁)], where P(z) = ½ [∏ρᵢ(zᵢ,zᵢ) + ∏ρᵢ₊₁(zᵢ,zᵢ)].
        """
        copies = self._copies
        if len(copies.touched(basis)) <= 1:
            return super().sample(evaluator, basis, source)
        read = {copies.places[wire][1]: letter for wire, letter in basis.items() if wire != copies.ancilla}
        letters = tuple(read.get(qubit, Z) for qubit in range(len(copies.registers[0])))
        law = _JointLaw([evaluator.coefficients(node) for node in copies.nodes], letters)

        wires = [copies.ancilla, *chain.from_iterable(copies.registers)]
        if source.prefers_counts(len(wires)):
            return source.draw(law.table(), wires)
        signs, outcomes = law.draw(source)
        bits = {copies.ancilla: signs}
        for register, numbers in zip(copies.registers, outcomes, strict=True):
            bits |= split_bits(numbers, register)
        return Samples(bits, source.n_shots)

    def _independent(self, basis: Basis) -> list[list[Wire]]:
        return [list(basis)]


class _JointLaw:
    """The law of :meth:`ShiftTest.sample`, for the coefficients ``states`` and the basis ``letters``."""

    def __init__(self, states: list[np.ndarray], letters: tuple[int, ...]) -> None:
        self._states = states
        self._letters = letters
        self._dimension = 2 ** len(letters)
        self._alike = all(state is states[0] for state in states)
        no_flip = np.zeros(1, np.int64)
        self._diagonals = [stripes(state, letters, no_flip)[..., 0, :].real.copy() for state in states]

    def table(self) -> np.ndarray:
        """Return the probability of every outcome, with x as the highest bit."""
        n_copies = len(self._states)
        outcomes = list(np.indices((self._dimension,) * n_copies).reshape(n_copies, -1))
        marginal = self._marginal(outcomes)
        overlap = self._overlap(outcomes)
        return np.concatenate([marginal + overlap, marginal - overlap], axis=-1) / 2

    def draw(self, source: ShotSource) -> tuple[np.ndarray, list[np.ndarray]]:
        """Draw each shot's z for every register from P(z), and then its bit of x. Return the bits first."""
        outcomes = [source.outcomes(diagonal) for diagonal in self._diagonals]
        shape = outcomes[0].shape
        if not self._alike:
            shifted = source.rng.random(shape) < 0.5
            outcomes = [np.where(shifted, b, a) for a, b in zip(outcomes, _next(outcomes), strict=True)]
        minus = source.rng.uniform(-1, 1, shape) * self._marginal(outcomes) > self._overlap(outcomes)
        return minus.view(np.uint8), outcomes

    def _marginal(self, outcomes: list[np.ndarray]) -> Any:
        stayed: Any = math.prod(map(_entries, self._diagonals, outcomes))
        if self._alike:
            return stayed
        return (stayed + math.prod(map(_entries, _next(self._diagonals), outcomes))) / 2

    def _overlap(self, outcomes: list[np.ndarray]) -> np.ndarray:
        if self._alike and len(outcomes) == 2:  # the second factor is the conjugate of the first
            entries = self._matrix_entries(self._states[0], *outcomes)
            return entries.real**2 + entries.imag**2
        return np.real(math.prod(map(self._matrix_entries, _next(self._states), outcomes, _next(outcomes))))

    def _matrix_entries(self, state: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return ρ[rows, columns], from only the stripes in which they lie."""
        flips = rows ^ columns
        is_needed = np.zeros(self._dimension, bool)
        is_needed[flips] = True
        table = stripes(state, self._letters, np.flatnonzero(is_needed))
        starts = (np.cumsum(is_needed) - 1) * self._dimension
        return _entries(flattened(table, 2), starts[flips] + columns)


def _next(items: list) -> list:
    """Return what the shift brings to each register."""
    return items[1:] + items[:1]


def _entries(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return ``table[index]``, row by row if the table has a batch axis."""
    starts = 0 if table.ndim == 1 else np.arange(0, table.size, table.shape[1])[:, None]
    return table.take(starts + index)


def _times_traces(values: Tensor, evaluator: Evaluator, nodes: Sequence[Node], zeros: np.ndarray) -> Tensor:
    """Return ``values`` times the trace of each node. ``zeros`` has an axis for each of the words'."""
    for node in nodes:
        if not node.keeps_trace:
            values = values * evaluator.coefficients(node)[..., zeros]
    return values
