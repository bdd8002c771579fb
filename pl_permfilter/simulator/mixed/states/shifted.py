"""The final state of a noiseless shift test, from the states of its registers.

The test is H on an ancilla, CSWAPs that it controls and that together cycle independent registers,
and H again. Then ⟨Z ⊗ O⟩ = Re Tr(O ρ₁ρ₂...ρₙ) for O on one register, whether or not the ρ are equal.
"""

from collections.abc import Collection, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np

from ....support.autodiff import Tensor
from ....support.tape_queries import Wire
from ....support.walsh import walsh
from ...clusters import Clusters, Node, Nodes
from ...gates import Step
from ...shift_block import ShiftBlock, cycled_registers, find_block
from ..engine.basis import to_coefficients, to_matrix
from ..evaluator import Evaluator
from .product import Basis, Bits, Letters, ProductState, Z, draw, split_bits, word_index


class ShiftTest(ProductState):
    """Answers questions about the ancilla in the Z basis, together with one register at a time.

    Samples may cover every register, if all are read in one basis.
    """

    def __init__(self, block: ShiftBlock, registers: list[tuple[Wire, ...]], nodes: list[Node]) -> None:
        self._ancilla, self._word = block.ancilla, block.word
        self._registers, self.nodes = registers, nodes
        self._places = {w: (r, i) for r, wires in enumerate(registers) for i, w in enumerate(wires)}
        n_matrices = len(nodes) + 1 if len(set(nodes)) == 1 else 3 * len(nodes)
        self.working_bytes = 16 * n_matrices * 4 ** len(registers[0])

    @classmethod
    def recognise(cls, nodes: Nodes, steps: Sequence[Step]) -> "ShiftTest | None":
        block = find_block(steps)
        registers = block and cycled_registers(block.sources)
        if not block or not registers:
            return None
        clusters = Clusters(nodes, block.preparation)
        if not clusters.independent(registers):
            return None
        return cls(block, registers, [clusters.reduced(register) for register in registers])

    def _touched(self, wires: Collection[Wire]) -> set[int]:
        return {self._places[wire][0] for wire in wires if wire != self._ancilla}

    def _covers(self, letters: Letters) -> bool:
        allowed = () if self._word else self._places
        return (
            all(wire == self._ancilla or wire in allowed for wire in letters)
            and bool(np.isin(letters.get(self._ancilla, 0), (0, Z)).all())
            and len(self._touched(self._word)) <= 1
        )

    def can_expect(self, letters: Letters) -> bool:
        if not self._covers(letters):
            return False
        touched = self._touched(letters)
        return len(touched) <= 1 or (
            all(np.ndim(letter) <= 1 for letter in letters.values())
            and np.max(sum(word_index(letters, self._registers[r]) > 0 for r in touched)) <= 1
        )

    def can_sample(self, basis: Basis) -> bool:
        if not self._covers(basis):
            return False
        read = {(self._places[w][1], p) for w, p in basis.items() if w != self._ancilla}
        return len(read) == len(dict(read))

    def expectations(self, evaluator: Evaluator, letters: Letters) -> Tensor:
        signed = np.asarray(letters.get(self._ancilla, 0)) == Z
        letters = {**letters, **self._word}
        touched = sorted(self._touched(letters)) or [0]
        result: Tensor = 0.0
        claimed: Any = np.zeros((), bool)
        for register in touched:
            index = word_index(letters, self._registers[register])
            mine = ~claimed if register == touched[-1] else index > 0
            claimed = claimed | mine
            if signed.any():
                result = result + (mine & signed) * self._traces(evaluator, register, letters)
            if not signed.all():
                pair = self.nodes[register], self._cycle(register)[0]
                mean = sum(evaluator.coefficients(node)[index] for node in pair) / 2
                result = result + (mine & ~signed) * (1.0 if self._word else mean)
        return result

    def _cycle(self, register: int) -> tuple[Node, ...]:
        return (*self.nodes[register + 1 :], *self.nodes[: register + 1])

    def _traces(self, evaluator: Evaluator, register: int, letters: Letters) -> Tensor:
        """Re Tr(P ρ₁...ρₙ). Words of Z need only the diagonal, which saves a matrix product."""
        cycle, wires = self._cycle(register), self._registers[register]
        own = {wire: np.asarray(letters[wire]) for wire in wires if wire in letters}
        if all(np.isin(letter, (0, Z)).all() for letter in own.values()):

            def parities() -> Tensor:
                left, right = evaluator.halves(cycle)
                if len(set(cycle)) == 1:  # Hermitian, so its rows serve for its columns
                    pairs = [(part(left), part(right)) for part in (anp.real, anp.imag)]
                    return walsh(sum(anp.einsum("ij,ij->i", *pair) for pair in pairs))
                return walsh(anp.real(anp.einsum("ij,ji->i", left, right)))

            index = word_index({wire: letter // Z for wire, letter in own.items()}, wires, base=2)
            return evaluator.remember("parities", cycle, parities)[index]
        traces = evaluator.remember("traces", cycle, lambda: to_coefficients(evaluator.product(cycle)))
        return traces[word_index(own, wires)]

    def sample(self, evaluator: Evaluator, basis: Basis, shots: int, rng: np.random.Generator) -> Bits:
        """Draw from P(x, z) = ¼[∏ρᵢ(zᵢ,zᵢ) + ∏ρᵢ₊₁(zᵢ,zᵢ)] + ½x Re ∏ρᵢ₊₁(zᵢ,zᵢ₊₁): z, then x."""
        if len(self._touched(basis)) <= 1:
            return super().sample(evaluator, basis, shots, rng)
        letters = [Z] * len(self._registers[0])
        for wire in basis.keys() - {self._ancilla}:
            letters[self._places[wire][1]] = basis[wire]
        rotated = {node: _rotated(evaluator, node, letters) for node in set(self.nodes)}
        stayed = [rotated[node] for node in self.nodes]
        moved = [rotated[node] for node in self._cycle(0)]

        outcomes = [draw(matrix.diagonal().real, shots, rng) for matrix in stayed]
        weight = _diagonal_product(stayed, outcomes)
        if len(rotated) > 1:
            shifted = rng.random(shots) < 0.5
            for own, matrix in zip(outcomes, moved, strict=True):
                own[shifted] = draw(matrix.diagonal().real, int(shifted.sum()), rng)
            weight = (_diagonal_product(stayed, outcomes) + _diagonal_product(moved, outcomes)) / 2
        overlap = np.ones(shots, complex)
        for matrix, row, column in zip(moved, outcomes, outcomes[1:] + outcomes[:1], strict=True):
            overlap *= matrix.ravel()[row.astype(int) * len(matrix) + column]

        bits = {self._ancilla: (rng.uniform(-1, 1, shots) * weight > overlap.real).view(np.uint8)}
        for register, own in zip(self._registers, outcomes, strict=True):
            bits |= split_bits(own, register)
        return bits

    def _independent(self, basis: Basis) -> list[list[Wire]]:
        return [list(basis)]


def _diagonal_product(matrices: list[np.ndarray], outcomes: list[np.ndarray]) -> np.ndarray:
    return np.prod([m.diagonal().real[z] for m, z in zip(matrices, outcomes, strict=True)], axis=0)


def _rotated(evaluator: Evaluator, node: Node, letters: list[int]) -> np.ndarray:
    """The density matrix in the eigenbasis of ``letters``. Cycling X, Y, Z is a rotation."""
    if set(letters) == {Z}:
        return evaluator.product((node,))
    relabel = np.ix_(*([0, letter % 3 + 1, (letter + 1) % 3 + 1, letter] for letter in letters))
    return to_matrix(evaluator.coefficients(node).reshape((4,) * len(letters))[relabel].ravel())
