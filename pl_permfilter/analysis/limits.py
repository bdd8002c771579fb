"""The least and the greatest value that a measurement can have, where they are cheap to find."""

import numpy as np
from pennylane.pauli import PauliSentence
from scipy.sparse.linalg import eigsh

from ..readout.observables import Observable
from ..support.autodiff import concrete
from ..support.walsh import walsh

_MOST_DIAGONAL_WIRES = 20
_MOST_DENSE_WIRES = 7
_MOST_SPARSE_ENTRIES = 2**22  # terms times 2^wires


def limits_of(observable: Observable) -> tuple[float, float]:
    if observable.kind == "probs":
        return 0.0, 1.0
    terms = {word: float(concrete(c)) for word, c in observable.terms.items()}
    low, high = eigenvalue_range(PauliSentence(terms))
    return (low, high) if observable.kind == "expval" else (0.0, (high - low) ** 2 / 4)


def eigenvalue_range(sentence: PauliSentence) -> tuple[float, float]:
    """Return the extreme eigenvalues of a real sum of Pauli words; or bounds, if it is too wide."""
    wires = list(sentence.wires)
    constant = sum(c for word, c in sentence.items() if not word)
    radius = sum(abs(c) for word, c in sentence.items() if word)
    is_diagonal = len({letter for word in sentence for letter in word.items()}) == len(wires)

    if radius and is_diagonal and len(wires) <= _MOST_DIAGONAL_WIRES:  # one letter on each wire
        coefficients = np.zeros(2 ** len(wires))
        for word, coefficient in sentence.items():
            coefficients[sum(1 << wires.index(wire) for wire in word)] = coefficient
        eigenvalues = walsh(coefficients)
    elif radius and len(wires) <= _MOST_DENSE_WIRES:
        eigenvalues = np.linalg.eigvalsh(sentence.to_mat(wires))
    elif radius and len(sentence) * 2 ** len(wires) <= _MOST_SPARSE_ENTRIES:
        matrix = sentence.to_mat(wires, format="csr")
        start = np.random.default_rng(0).normal(size=matrix.shape[0])
        eigenvalues = [eigsh(matrix, 1, which=end, v0=start, tol=1e-10)[0][0] for end in ("SA", "LA")]
    else:
        eigenvalues = [constant - radius, constant + radius]
    return float(np.min(eigenvalues)), float(np.max(eigenvalues))
