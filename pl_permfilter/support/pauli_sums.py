"""Reading an observable as a sum of Pauli words, with the coefficients that it has at this moment.

An operator's own ``pauli_rep`` is worked out when it is made. It misses a coefficient that an
optimiser has since updated in place, and a subclass inherits it even if it changes the matrix.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence

_PAULIS = {qml.X, qml.Y, qml.Z, qml.Identity}


class _NotPauli(Exception):
    """A part of an observable is no Pauli operator."""


def pauli_sentence(
    op: Operator, other: Callable[[Operator], PauliSentence] | None = None
) -> PauliSentence | None:
    """Return ``op`` as a sum of Pauli words, which the caller must not change.

    Sums, products, multiples, adjoints and whole powers are taken apart. A part that is no Pauli
    operator is passed to ``other``; without ``other``, the result is then None.
    """

    def read(part: Any) -> PauliSentence:
        kind = type(part)
        if kind in _PAULIS or (kind is qml.ops.Prod and _PAULIS.issuperset(map(type, part.operands))):
            return part.pauli_rep  # it has no coefficient that could have changed
        if kind is qml.ops.Prod:
            return reduce(operator.matmul, map(read, part.operands))
        if kind is qml.ops.Sum:
            return _weighted_sum([(1, read(term)) for term in part.operands])
        if kind is qml.ops.SProd and qml.math.ndim(part.scalar) == 0:
            return _weighted_sum([(part.scalar, read(part.base))])
        if kind is qml.ops.LinearCombination:
            return _weighted_sum([(weight, read(term)) for weight, term in zip(*part.terms(), strict=True)])
        if isinstance(part, qml.ops.Adjoint) and kind.__module__ == qml.ops.Adjoint.__module__:
            return PauliSentence({word: qml.math.conj(c) for word, c in read(part.base).items()})
        if kind.__module__ == qml.ops.Pow.__module__ and isinstance(part.z, int) and part.z > 0:
            return reduce(operator.matmul, [read(part.base)] * part.z)
        if other is None:
            raise _NotPauli
        return other(part)

    try:
        return read(op)
    except _NotPauli:
        return None


def _weighted_sum(terms: list[tuple[Any, PauliSentence]]) -> PauliSentence:
    total = PauliSentence()
    for weight, sentence in terms:
        for word, coefficient in sentence.items():
            product = _times(weight, coefficient)
            total[word] = total[word] + product if word in total else product
    return total


def _times(a: Any, b: Any) -> Any:
    """Return the product of two numbers. Skipping a plain factor of 1 keeps it out of a framework's trace."""
    if isinstance(a, int | float) and a == 1:
        return b
    if isinstance(b, int | float) and b == 1:
        return a
    return qml.math.dot(a, b)  # unlike *, it multiplies numbers of two frameworks
