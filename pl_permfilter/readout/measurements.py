"""The user's measurements as functions of the means of Pauli words.

Each is called with ``means``, one for each word and then the identity's, and with the observables'
``coefficients``. A batch axis of the means, which comes last, is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import autograd
import autograd.numpy as anp
import numpy as np

from ..support.autodiff import Tensor, concrete
from ..support.walsh import walsh

ONE = -1  # the identity's place among the means


@dataclass(frozen=True)
class Expectation:
    """The sum of the words in ``columns``, weighted by the coefficients in ``slots``."""

    columns: np.ndarray
    slots: np.ndarray
    shape = ()

    def __call__(self, means: Tensor, coefficients: Tensor) -> Tensor:
        return anp.dot(coefficients[self.slots], means[self.columns])

    def limits(self, coefficients: Tensor) -> tuple[float, float]:
        """Values that no state can go beyond."""
        weights = concrete(coefficients)[self.slots]
        constant = self.columns == ONE
        centre = weights[constant].sum()
        reach = abs(weights[~constant]).sum()
        return centre - reach, centre + reach


@dataclass(frozen=True)
class Variance:
    """⟨O²⟩ − ⟨O⟩². The terms in slots ``first`` and ``second`` multiply to ± the word in ``columns``."""

    mean: Expectation
    first: np.ndarray
    second: np.ndarray
    signs: np.ndarray
    columns: np.ndarray
    shape = ()

    def __call__(self, means: Tensor, coefficients: Tensor) -> Tensor:
        weights = self.signs * coefficients[self.first] * coefficients[self.second]
        square = anp.sum(coefficients[self.mean.slots] ** 2) + 2 * anp.dot(weights, means[self.columns])
        return square - self.mean(means, coefficients) ** 2

    def limits(self, coefficients: Tensor) -> tuple[float, float]:
        low, high = self.mean.limits(coefficients)
        return 0.0, (high - low) ** 2 / 4


@dataclass(frozen=True)
class Probabilities:
    """``columns`` has every word on the measured wires, in binary order."""

    columns: np.ndarray

    @property
    def shape(self) -> tuple[int]:
        return (len(self.columns),)

    def __call__(self, means: Tensor, coefficients: Tensor) -> Tensor:
        return walsh(means[self.columns].T).T / len(self.columns)

    def limits(self, coefficients: Tensor) -> tuple[float, float]:
        return 0.0, 1.0


Measurement = Expectation | Variance | Probabilities


def word_sizes(measurements: Sequence[Measurement], coefficients: np.ndarray, n_words: int) -> np.ndarray:
    """How much each word's mean counts in the results."""
    squares = np.zeros(n_words + 1)
    origin = np.eye(1, n_words + 1, n_words)[0]
    for measurement in measurements:
        if isinstance(measurement, Probabilities):
            squares[measurement.columns] += 1 / len(measurement.columns)
        else:  # away from the origin, where a variance does not depend on the mean
            slope = autograd.grad(lambda m, q=measurement: anp.sum(q(m, coefficients)))(origin + 0.5)
            squares += slope**2
    return np.sqrt(squares[:-1])
