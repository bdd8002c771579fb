"""The final state of a noiseless shift test, from the states of its registers."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import autograd.numpy as anp
import numpy as np

from ....support.autodiff import Tensor
from ....support.tape_queries import Wire
from ....support.walsh import walsh
from ...clusters import Node
from ...observables import Basis, Letters, Z
from ...sampled import Bits, split_bits
from ...shift_block import ShiftedCopies
from ..engine.basis import diagonal_of_product, to_coefficients, to_matrix
from ..evaluator import Evaluator
from .product import ProductState, draw_for_rows, flattened, word_index


class ShiftTest(ProductState):
    """Answers questions about the ancilla in the Z basis, together with one register at a time.

    Samples may cover every register, if all are read in one basis. ``leaks`` are the states of other
    wires whose trace may not be 1.
    """

    def __init__(self, copies: ShiftedCopies, leaks: Sequence[Node] = ()) -> None:
        self._copies, self._leaks = copies, leaks
        self.nodes = [*copies.nodes, *leaks]
        order = len(copies.nodes)
        n_matrices = order + 1 if len(set(copies.nodes)) == 1 else 3 * order
        self.working_bytes = 16 * n_matrices * 4 ** len(copies.registers[0])

    def can_expect(self, letters: Letters) -> bool:
        copies = self._copies
        if not copies.covers(letters):
            return False
        touched = copies.touched(letters)
        return len(touched) <= 1 or (
            all(np.ndim(letter) <= 1 for letter in letters.values())
            and np.max(sum(word_index(letters, copies.registers[r]) > 0 for r in touched)) <= 1
        )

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
        nodes = self._copies.nodes
        return (*nodes[register + 1 :], *nodes[: register + 1])

    def _means(self, evaluator: Evaluator, register: int, index: np.ndarray) -> Tensor:
        """With the ancilla unread, a register holds its own state or the next one's, by equal chance."""
        halves = [
            _times_traces(evaluator.coefficients(last)[..., index], evaluator, others, 0 * index)
            for *others, last in (
                self._cycle(register),
                self._cycle((register + 1) % len(self._copies.nodes)),
            )
        ]
        return (halves[0] + halves[1]) / 2

    def _traces(self, evaluator: Evaluator, register: int, letters: Letters) -> Tensor:
        """Re Tr(P ρ₁...ρₙ). Words of Z need only the diagonal, which saves a matrix product."""
        cycle, wires = self._cycle(register), self._copies.registers[register]
        if any(np.any(np.asarray(letters[wire]) % Z) for wire in wires if wire in letters):
            traces = evaluator.remember("traces", cycle, lambda: to_coefficients(evaluator.product(cycle)))
            return traces[..., word_index(letters, wires)]

        def parities() -> Tensor:
            return walsh(diagonal_of_product(*evaluator.halves(cycle), len(set(cycle)) == 1))

        return evaluator.remember("parities", cycle, parities)[..., word_index(letters, wires, base=2) // Z]

    def sample(
        self, evaluator: Evaluator, basis: Basis, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Bits:
        """Draw from P(x, z) = ¼[∏ρᵢ(zᵢ,zᵢ) + ∏ρᵢ₊₁(zᵢ,zᵢ)] + ½x Re ∏ρᵢ₊₁(zᵢ,zᵢ₊₁): z, then x."""
        copies = self._copies
        if len(copies.touched(basis)) <= 1:
            return super().sample(evaluator, basis, shape, rng)
        letters = [Z] * len(copies.registers[0])
        for wire in basis.keys() - {copies.ancilla}:
            letters[copies.places[wire][1]] = basis[wire]
        rotated = {node: _rotated(evaluator, node, letters) for node in set(copies.nodes)}
        matrices = [rotated[node] for node in copies.nodes]
        diagonals = [np.ascontiguousarray(matrix.diagonal(0, -2, -1).real) for matrix in matrices]

        outcomes = [draw_for_rows(diagonal, shape, rng) for diagonal in diagonals]
        if len(rotated) > 1:
            shifted = rng.random(shape) < 0.5
            outcomes = [np.where(shifted, b, a) for a, b in zip(outcomes, _next(outcomes), strict=True)]
        weight: Any = math.prod(map(_entries, diagonals, outcomes))
        if len(rotated) > 1:
            weight = (weight + math.prod(map(_entries, _next(diagonals), outcomes))) / 2
        overlap: Any = math.prod(
            _entries(flattened(matrix, 2), row.astype(int) * matrix.shape[-1] + column)
            for matrix, row, column in zip(_next(matrices), outcomes, _next(outcomes), strict=True)
        )

        bits = {copies.ancilla: (rng.uniform(-1, 1, shape) * weight > overlap.real).view(np.uint8)}
        for register, drawn in zip(copies.registers, outcomes, strict=True):
            bits |= split_bits(drawn, register)
        return bits

    def _independent(self, basis: Basis) -> list[list[Wire]]:
        return [list(basis)]


def _next(items: list) -> list:
    """What the shift brings to each register."""
    return items[1:] + items[:1]


def _entries(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """``table[index]``, row by row if the table has a batch axis."""
    starts = 0 if table.ndim == 1 else np.arange(0, table.size, table.shape[1])[:, None]
    return table.take(starts + index)


def _times_traces(values: Tensor, evaluator: Evaluator, nodes: Sequence[Node], zeros: np.ndarray) -> Tensor:
    """``values`` times the trace of each node. ``zeros`` has an axis for each of the words'."""
    for node in nodes:
        if not node.keeps_trace:
            values = values * evaluator.coefficients(node)[..., zeros]
    return values


def _rotated(evaluator: Evaluator, node: Node, letters: list[int]) -> np.ndarray:
    """The density matrix in the eigenbasis of ``letters``. Cycling X, Y, Z is a rotation."""
    if set(letters) == {Z}:
        return evaluator.product((node,))
    relabelled = np.ix_(*([0, letter % 3 + 1, (letter + 1) % 3 + 1, letter] for letter in letters))
    index = word_index(dict(enumerate(relabelled)), range(len(letters)))
    return to_matrix(evaluator.coefficients(node)[..., index.ravel()])
