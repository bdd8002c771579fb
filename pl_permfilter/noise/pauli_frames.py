"""Which Pauli words can surround a two-qubit gate and leave its action as it is.

A word is a number from 0 to 15: a base-4 digit for each wire, with I, X, Z, Y = 0, 1, 2, 3. The
product of two words is then their exclusive or, up to a phase.
"""

from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..support.autodiff import concrete, is_traced

_PAULIS = (qml.I, qml.X, qml.Z, qml.Y)
_WORDS = np.array([np.kron(a.compute_matrix(), b.compute_matrix()) for a, b in product(_PAULIS, repeat=2)])

# Each has one angle, and its inverse is the same gate with the angle negated.
_ROTATIONS = {
    qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.IsingXY, qml.MultiRZ, qml.PauliRot,
    qml.CRX, qml.CRY, qml.CRZ, qml.ControlledPhaseShift, qml.SingleExcitation,
}  # fmt: skip
_FIXED = {qml.CNOT, qml.CY, qml.CZ, qml.CH, qml.SWAP, qml.ISWAP, qml.SISWAP, qml.ECR}
_GENERIC_ANGLE = 0.7  # at which no rotation has more symmetry than at any other


class Frame(NamedTuple):
    """The gate equals the word ``before``, then itself or its inverse, then the word ``after``."""

    before: int
    inverts: bool
    after: int


def frames_of(gate: Operator) -> tuple[Frame, ...]:
    """Return a gate's frames, in the order of ``after``: all 16 for a Clifford gate or a Pauli rotation."""
    kind: Any = type(gate)
    if kind in _ROTATIONS or kind in _FIXED:
        return _known_frames(kind, gate.hyperparameters["pauli_word"] if kind is qml.PauliRot else None)
    constant = not gate.data or (kind is qml.QubitUnitary and not is_traced(gate.data[0]))
    if constant and gate.has_matrix and gate.batch_size is None and not isinstance(gate, qml.ops.Conditional):
        return _search(concrete(gate.matrix()), may_invert=False)
    return (Frame(0, False, 0),)


@lru_cache
def _known_frames(kind: type, word: str | None) -> tuple[Frame, ...]:
    arguments: list[Any] = [_GENERIC_ANGLE] if kind in _ROTATIONS else []
    if word is not None:
        arguments.append(word)
    return _search(kind(*arguments, wires=[0, 1]).matrix(), may_invert=kind in _ROTATIONS)


def _search(matrix: np.ndarray, may_invert: bool) -> tuple[Frame, ...]:
    """Return a frame for each word that the gate of this ``matrix`` turns into a single word."""
    frames: dict[int, Frame] = {}
    for inverts in (False, True) if may_invert else (False,):
        undo = matrix if inverts else matrix.conj().T
        overlaps = np.einsum("aij,bji->ab", undo @ _WORDS @ matrix, _WORDS) / 4
        for after, row in enumerate(abs(overlaps)):
            second_largest = np.sort(row)[-2]
            if second_largest < 1e-12:
                frames.setdefault(after, Frame(int(row.argmax()), inverts, after))
    return tuple(frames[after] for after in sorted(frames))
