"""Exact measurements: what each asks of the state, and how the answer becomes its result.

Answers and results of a broadcast tape have the batch axis in front.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.wires import Wires

from ...support import memory
from ...support.autodiff import Tensor, concrete
from ...support.pauli_sums import pauli_sentence
from ...support.tape_queries import Wire
from ..matrices import dense
from ..observables import Basis, Letters, letters_of, pauli_basis
from .engine.basis import to_matrix
from .evaluator import Evaluator
from .states.product import ProductState, flattened, grid


@dataclass
class Question:
    """A request for ``size`` real numbers, which ``answer`` computes from words among ``letters``.

    A question for the probabilities of outcomes also names their ``basis``.
    """

    letters: Letters
    size: int
    answer: Callable[[ProductState, Evaluator], Tensor]
    basis: Basis | None = None


def matrix_question(wires: Sequence[Wire]) -> Question:
    """Return the question for the reduced density matrix: its real part, then its imaginary part."""
    memory.require(
        80 * 4 ** len(wires),
        f"A density matrix on {len(wires)} wires",
        "Measure fewer wires, or Pauli words and probabilities, which need no matrix.",
    )
    letters = grid(dict.fromkeys(wires, range(4)))

    def answer(state: ProductState, evaluator: Evaluator) -> Tensor:
        coefficients = flattened(state.expectations(evaluator, letters), len(wires))
        matrix = flattened(to_matrix(coefficients), 2)
        return anp.concatenate([anp.real(matrix), anp.imag(matrix)], axis=-1)

    return Question(letters, 2 * 4 ** len(wires), answer)


def as_matrix(answer: Tensor) -> Tensor:
    """Read the answer to a :func:`matrix_question`."""
    size = answer.shape[-1] // 2
    side = math.isqrt(size)
    return qml.math.reshape(answer[..., :size] + 1j * answer[..., size:], (*answer.shape[:-1], side, side))


def _distribution_question(basis: Basis) -> Question:
    subject = f"A table of probabilities on {len(basis)} wires"
    memory.require(48 * 2 ** len(basis), subject, "Measure fewer wires, or draw samples.")
    letters = grid({wire: (0, letter) for wire, letter in basis.items()})

    def answer(state: ProductState, evaluator: Evaluator) -> Tensor:
        probabilities = state.distribution(evaluator, basis)
        rounding = np.minimum(concrete(probabilities), 0)
        return probabilities - rounding  # never negative, and the gradient is kept

    return Question(letters, 2 ** len(basis), answer, basis)


class ExactMeasurements:
    """The questions of a tape's measurements. All its Pauli words form one question, the last."""

    def __init__(self, measurements: Sequence[mps.MeasurementProcess]) -> None:
        self.questions: list[Question] = []
        self._words: dict[qml.pauli.PauliWord, int] = {}
        self._readers = [self._reader(mp) for mp in measurements]
        if self._words:
            letters = letters_of(list(self._words))
            ones = np.ones(len(self._words))

            def answer(state: ProductState, evaluator: Evaluator) -> Tensor:
                return ones * state.expectations(evaluator, letters)

            self.questions.append(Question(letters, len(ones), answer))

    def results(self, answers: Sequence[Tensor]) -> tuple[Tensor, ...]:
        return tuple(read(answers) for read in self._readers)

    def _ask(self, question: Question, finish: Callable[[Tensor], Tensor]) -> Callable:
        index = len(self.questions)
        self.questions.append(question)
        return lambda answers: finish(answers[index])

    def _reader(self, mp: mps.MeasurementProcess) -> Callable:
        is_mean = isinstance(mp, mps.ExpectationMP)
        is_variance = isinstance(mp, mps.VarianceMP)
        terms = pauli_sentence(mp.obs) if (is_mean or is_variance) and mp.obs is not None else None
        if terms is not None:
            mean = self._pauli_sum(terms)
            if is_mean:
                return mean
            square = self._pauli_sum(terms @ terms)
            return lambda answers: square(answers) - mean(answers) ** 2
        basis = pauli_basis(mp) if isinstance(mp, mps.ProbabilityMP) else None
        if basis is not None:
            return self._ask(_distribution_question(basis), lambda answer: answer)
        if (is_mean or is_variance) and mp.obs is None:
            question = _distribution_question(pauli_basis(mp) or {})
            return self._ask(question, partial(_from_eigenvalues, mp.eigvals(), is_variance))
        return self._ask(matrix_question(mp.wires), lambda a: _from_matrix(mp, as_matrix(a)))

    def _pauli_sum(self, sentence: Mapping[qml.pauli.PauliWord, Tensor]) -> Callable:
        sentence = sentence or {qml.pauli.PauliWord({}): 0.0}
        index = [self._words.setdefault(word, len(self._words)) for word in sentence]
        weights = list(sentence.values())
        if len(index) == 1 and type(weights[0]) in (int, float) and weights[0] == 1:
            return lambda answers: _last_axis(answers[-1], index[0])

        def read(answers: Sequence[Tensor]) -> Tensor:
            if all(isinstance(weight, float | int | complex) for weight in weights):
                stacked = np.real(weights)
            else:
                stacked = qml.math.real(qml.math.stack([weight + 0j for weight in weights]))
            return _weighted_sum(stacked, answers[-1][..., np.array(index)])

        return read


def _last_axis(values: Tensor, index: int) -> Tensor:
    """Return ``values[..., index]``, but as a number where NumPy would give an array without axes."""
    return values[index] if values.ndim == 1 else values[:, index]


def _times(a: Tensor, b: Tensor) -> Tensor:
    like = qml.math.get_interface(a, b)
    return qml.math.multiply(*qml.math.coerce([a, b], like=like)) if like == "torch" else a * b


def _weighted_sum(weights: Tensor, values: Tensor) -> Tensor:
    return qml.math.sum(_times(weights, values), axis=-1)


def _from_eigenvalues(eigenvalues: Tensor, variance: bool, probabilities: Tensor) -> Tensor:
    eigenvalues = np.asarray(eigenvalues, dtype=float)
    mean = _weighted_sum(eigenvalues, probabilities)
    square = _weighted_sum(eigenvalues**2, probabilities)
    return square - mean**2 if variance else mean


def _from_matrix(mp: mps.MeasurementProcess, rho: Tensor) -> Tensor:
    def trace(matrix: Tensor) -> Tensor:
        return qml.math.real(qml.math.sum(_times(qml.math.transpose(matrix), rho), axis=(-2, -1)))

    if isinstance(mp, mps.StateMP):
        return rho
    if isinstance(mp, mps.ExpectationMP):
        return trace(dense(mp.obs))
    if isinstance(mp, mps.VarianceMP):
        matrix = dense(mp.obs)
        return trace(matrix @ matrix) - trace(matrix) ** 2
    if isinstance(mp, mps.ProbabilityMP):
        rotation = qml.tape.QuantumScript(mp.diagonalizing_gates() or [qml.Identity(mp.wires)])
        u = qml.math.cast_like(qml.math.convert_like(qml.matrix(rotation, mp.wires), rho), rho)
        return qml.math.real(qml.math.sum((u @ rho) * qml.math.conj(u), axis=-1))
    if rho.ndim == 3:
        return qml.math.stack([_from_matrix(mp, matrix) for matrix in rho])
    # Some measurements take wire labels for axis numbers.
    numbered = mp.map_wires({wire: index for index, wire in enumerate(mp.wires)})
    return numbered.process_density_matrix(rho, Wires(range(len(mp.wires))))
