"""Stretches of a circuit, which run in one go unless an error falls inside them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from ...compat.lightning import Call, StateVector
from .actions import Action
from .channels import Branches
from .circuit import Circuit

_WORTH_A_TABLE = 12  # gates; fewer run faster one by one
_TABLE_BYTES = 2**29  # for all the tables of a circuit


@dataclass(frozen=True, eq=False)
class Span:
    """A stretch of a circuit, made of ``parts`` or one step on ``qubits``. ``calls`` run it without an error.

    The chance that no error falls in it is ``survival``, times the share of the squared norm that the
    calls leave if it ``shrinks`` the state, as damping does.
    """

    calls: list[Call]
    survival: float
    shrinks: bool
    parts: Sequence["Span"] = ()
    errors: Branches | None = None
    qubits: Sequence[int] = ()

    @classmethod
    def of_step(cls, action: Action, qubits: Sequence[int]) -> "Span":
        calls = [action.call(qubits)] if action.call else []
        if action.errors is None:
            return cls(calls, 1.0, False)
        chances = action.errors.chances
        survival = 1.0 if chances is None else 1 - float(chances.sum())
        return cls(calls, survival, chances is None, errors=action.errors, qubits=qubits)

    @classmethod
    def joined(cls, parts: Sequence["Span"]) -> "Span":
        if len(parts) == 1:
            return parts[0]
        calls = [call for part in parts for call in part.calls]
        return cls(calls, math.prod(part.survival for part in parts), any(p.shrinks for p in parts), parts)

    @cached_property
    def halves(self) -> tuple["Span", "Span"]:
        middle = len(self.parts) // 2
        return Span.joined(self.parts[:middle]), Span.joined(self.parts[middle:])


def table_bytes(circuit: Circuit) -> int:
    """Return the most that :func:`split_circuit` spends on tables."""
    return min(_TABLE_BYTES, len(circuit.steps) // _WORTH_A_TABLE * 24 * 2**circuit.n_qubits)


def split_circuit(circuit: Circuit, vector: StateVector, count: int) -> list[Span]:
    """Return at most ``count`` spans of about equal work, to run on ``vector``.

    A long run of monomial gates, such as a QAOA phase or CNOTs around RZ, becomes one multiplication.
    """
    spare_tables = _TABLE_BYTES // (24 * 2**circuit.n_qubits)
    blocks: list[Span] = []
    for monomial, steps in groupby(circuit.steps, lambda step: step[0].monomial):
        parts = [Span.of_step(*step) for step in steps]
        n_calls = sum(len(part.calls) for part in parts)
        if monomial and spare_tables and n_calls >= _WORTH_A_TABLE:
            whole = Span.joined(parts)
            blocks.append(Span([_as_table(whole.calls, vector)], whole.survival, whole.shrinks, parts))
            spare_tables -= 1
        else:
            blocks += parts
    bounds = np.unique(np.linspace(0, len(blocks), count + 1).astype(int))
    return [Span.joined(blocks[start:stop]) for start, stop in pairwise(bounds)]


def _as_table(calls: list[Call], vector: StateVector) -> Call:
    """Return one call that does what the monomial ``calls`` do.

    Amplitudes that are all 1 show the factors, and numbered ones show where each comes from.
    """
    numbers = np.arange(len(vector.read()))

    def after(amplitudes: np.ndarray) -> np.ndarray:
        vector.write(amplitudes)
        vector.run(calls)
        return vector.read(amplitudes)

    factors = after(np.ones(len(numbers), complex))
    numbered = after(numbers.astype(complex))
    sources = np.divide(numbered, factors, out=numbers.astype(complex), where=abs(factors) > 1e-150)
    sources = np.rint(sources.real).astype(np.intp)
    return vector.table_call(factors, None if np.array_equal(sources, numbers) else sources)
