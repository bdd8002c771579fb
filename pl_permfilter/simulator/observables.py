"""Reading PennyLane observables as Pauli letters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..support.tape_queries import Wire

Z = 3
CODES = {"X": 1, "Y": 2, "Z": Z}
Letters = Mapping[Wire, Any]  # 0, 1, 2, 3 for I, X, Y, Z; arrays of them broadcast together
Basis = Mapping[Wire, int]  # the letter that is read on each wire


def letters_of(words: Sequence[Mapping[Wire, str]]) -> Letters:
    """Return each wire's letter in every one of the words."""
    letters: dict[Wire, np.ndarray] = {}
    for index, word in enumerate(words):
        for wire, letter in word.items():
            if wire not in letters:
                letters[wire] = np.zeros(len(words), np.int64)
            letters[wire][index] = CODES[letter]
    return letters


def pauli_basis(mp: MeasurementProcess) -> Basis | None:
    """Return the letter to read on each wire, unless the measurement needs some other basis."""
    if mp.obs is None:
        return dict.fromkeys(mp.wires, Z)
    if not _is_pauli_product(mp.obs):
        return None
    (word,) = mp.obs.pauli_rep
    return {wire: CODES.get(word[wire], Z) for wire in mp.wires}


def _is_pauli_product(op: Operator) -> bool:
    """Whether the eigenvalues of ``op`` are listed in the order of its factors' own outcomes."""
    if type(op) is qml.ops.SProd:
        return op.pauli_rep is not None and _is_pauli_product(op.base)
    if type(op) is qml.ops.Prod:
        return not op.has_overlapping_wires and all(map(_is_pauli_product, op.operands))
    return type(op) in (qml.X, qml.Y, qml.Z, qml.Identity)
