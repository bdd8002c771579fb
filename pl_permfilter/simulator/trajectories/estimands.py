"""Measurements without shots: what each asks of the state, and how the answers become its result.

An answer has one row, or for a jackknife one for each group that is left out and one for a rare error.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator

from ...support.autodiff import concrete
from ...support.jackknife import Jackknife
from ...support.pauli_sums import pauli_sentence
from ..matrices import dense
from ..sampled import MeasurementSetting

NAME = "permfilter.trajectories"

Reader = Callable[[Sequence[np.ndarray]], np.ndarray]


@dataclass(frozen=True)
class Estimand:
    """A quantity to estimate: the probabilities of a setting's ``outcomes``, or else the mean of its word."""

    setting: MeasurementSetting
    outcomes: bool
    jackknife: bool = False


class EstimatedMeasurements:
    """The ``estimands`` of a tape's measurements."""

    def __init__(self, measurements: Sequence[mps.MeasurementProcess], n_rows: int) -> None:
        self.estimands: list[Estimand] = []
        self._n_rows = n_rows
        self._words: dict[tuple[qml.pauli.PauliWord, bool], int] = {}
        self._readers = [self._result_reader(mp) for mp in measurements]

    def results(self, answers: Sequence[np.ndarray]) -> tuple[Any, ...]:
        return tuple(read(answers) for read in self._readers)

    def _result_reader(self, mp: mps.MeasurementProcess) -> Reader:
        if isinstance(mp, Jackknife):
            readers = [self._reader(inner, jackknife=True) for inner in mp.measurements]
            return lambda answers: np.column_stack([read(answers) for read in readers])
        read = self._reader(mp, jackknife=False)
        return lambda answers: read(answers)[0]

    def _reader(self, mp: mps.MeasurementProcess, jackknife: bool) -> Reader:
        if not isinstance(mp, mps.ProbabilityMP | mps.ExpectationMP | mps.VarianceMP):
            raise DeviceError(
                f"{NAME} measures expval, var and probs, and with shots also sample and counts; got {mp}. "
                "permfilter.mixed gives states and their entropies, on fewer wires."
            )
        if isinstance(mp, mps.ProbabilityMP):
            return self._outcomes(mp, jackknife)
        mean = self._moment(mp, 1, jackknife)
        if isinstance(mp, mps.ExpectationMP):
            return mean
        square = self._moment(mp, 2, jackknife)
        return lambda answers: square(answers) - mean(answers) ** 2

    def _outcomes(self, mp: mps.MeasurementProcess, jackknife: bool) -> Reader:
        index = self._ask(Estimand(MeasurementSetting.of(mp), True, jackknife))
        return lambda answers: answers[index]

    def _moment(self, mp: mps.MeasurementProcess, power: int, jackknife: bool) -> Reader:
        """Return the mean of the first or the second power of an observable."""
        obs = mp.obs
        sentence: Any = None if obs is None else pauli_sentence(obs)
        if sentence is None and (obs is None or _is_read_in_one_basis(obs)):
            outcomes = self._outcomes(mp, jackknife)
            values = concrete(mp.eigvals()).real ** power
            return lambda answers: outcomes(answers) @ values
        if sentence is None and power == 1 and type(obs) in (qml.ops.Sum, qml.ops.LinearCombination):
            terms = [(concrete(c).real, self._moment(qml.expval(op), 1, jackknife)) for c, op in _terms(obs)]
            return lambda answers: np.sum([weight * read(answers) for weight, read in terms], axis=0)
        if sentence is None:
            sentence = pauli_sentence(obs, _from_matrix)
        return self._pauli_sum(sentence if power == 1 else sentence @ sentence, jackknife)

    def _pauli_sum(self, sentence: Mapping[qml.pauli.PauliWord, Any], jackknife: bool) -> Reader:
        terms = []
        for word, coefficient in sentence.items():
            if (word, jackknife) not in self._words:
                setting = MeasurementSetting.of_word(word)
                self._words[word, jackknife] = self._ask(Estimand(setting, False, jackknife))
            terms.append((concrete(coefficient).real, self._words[word, jackknife]))
        zeros = np.zeros(self._n_rows if jackknife else 1)
        return lambda answers: sum((weight * answers[index][:, 0] for weight, index in terms), zeros)

    def _ask(self, estimand: Estimand) -> int:
        self.estimands.append(estimand)
        return len(self.estimands) - 1


def _terms(obs: Any) -> list[tuple[Any, Operator]]:
    if type(obs) is qml.ops.Sum:
        return [(1.0, term) for term in obs.operands]
    return list(zip(*obs.terms(), strict=True))


def _is_read_in_one_basis(obs: Any) -> bool:
    """Whether its eigenvalues and diagonalizing gates are at hand, without a matrix on all its wires."""
    if type(obs) is qml.ops.SProd:
        return _is_read_in_one_basis(obs.base)
    if type(obs) is qml.ops.Prod:
        return not obs.has_overlapping_wires and all(map(_is_read_in_one_basis, obs.operands))
    return isinstance(obs, qml.Projector) or type(obs) in (qml.Hermitian, qml.H, qml.X, qml.Y, qml.Z, qml.I)


def _from_matrix(op: Operator) -> qml.pauli.PauliSentence:
    matrix = op.sparse_matrix() if type(op) is qml.SparseHamiltonian else concrete(dense(op))
    return qml.pauli_decompose(matrix, wire_order=op.wires, pauli=True, check_hermitian=False)
