"""The results of one circuit's tapes, pooled: the traces that they give, and how those scatter.

A *run* is one tape. A circuit has one for each twirl, batch and basis, and the basis changes fastest. So
arrays over the runs have the shape (rounds, bases). No covariance of traces with traces is ever formed:
each shot's value in a linear function of the traces is found when it is asked for.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from scipy.sparse import csr_array

from ..support.autodiff import Tensor, concrete
from ..support.walsh import interleaved, kron_dot, separated
from .counts import Counts
from .readout import Readout, Request

_CHUNK = 2**21  # numbers held at once
_ALMOST_ZERO = 1e-50  # stands for a factor of zero, which could not be divided by


class Scatter(NamedTuple):
    """The scatter of linear functions of the traces, whose Jacobian is (entries, functions, traces).

    Attributes:
        covariance: (entries, functions, functions), times the circuit's shots.
        deviations: (rounds, bases, entries, functions): how far each function would move if all the shots
            of a basis were like those of one run.
    """

    covariance: np.ndarray
    deviations: np.ndarray


class Tally(ABC):
    """The runs of one circuit, with ``shots`` for each, or None for exact results.

    The methods take the readout's ``factors``, corrected or not.
    """

    trace_shots: np.ndarray | None = None  # the shots behind each word, if several bases are pooled

    def __init__(self, readout: Readout, shots: Sequence[int | None]) -> None:
        self.readout = readout
        self.shots = sum(count or 0 for count in shots) or None
        by_run = np.array([count or 1 for count in shots]).reshape(-1, len(readout.bases))
        self.shares = by_run / by_run.sum(axis=0)  # of each run in its basis
        self.basis_shots = by_run.sum(axis=0) if self.shots else np.ones(len(readout.bases), int)

    @property
    def shots_by_trace(self) -> np.ndarray:
        """The shots behind each trace, which are infinite for exact results."""
        if self.trace_shots is not None:
            return self.trace_shots
        return np.full(self.readout.n_traces, self.shots or np.inf)

    @abstractmethod
    def traces(self, factors: Tensor) -> Tensor:
        """The mean of each trace, followed by any batch axis of the results."""

    @abstractmethod
    def traces_by_round(self, factors: np.ndarray) -> np.ndarray:
        """Return the mean of each trace in each round alone, along a last axis."""

    def scatter(self, factors: np.ndarray, jacobian: np.ndarray) -> Scatter:
        raise NotImplementedError(f"{self.readout.request} gives no covariance.")

    def _covariance_weights(self) -> np.ndarray:
        """What turns each basis's covariance about its own mean into an unbiased part of a Scatter's."""
        return self.basis_shots.sum() / np.maximum(self.basis_shots - 1, 1)


def tally(readout: Readout, results: Sequence[Tensor], shots: Sequence[int | None]) -> Tally:
    """``results`` has, for each run, those of its measurements in one vector, and then any batch axis."""
    kinds = {
        Request.EXPECTATIONS: Averages,
        Request.MARGINALS: Marginals,
        Request.TABLE: Tables,
        Request.SAMPLES: SampledBits,
    }
    return kinds[readout.request](readout, results, shots)


class Averages(Tally):
    """Results that are means over the shots. ``pooled`` has the shape (bases, results), and any batch."""

    def __init__(self, readout: Readout, results: Tensor, shots: Sequence[int | None]) -> None:
        super().__init__(readout, shots)
        results = np.array(results) if isinstance(results, list) else results
        self._results = concrete(results)
        self.pooled = results
        if len(self.shares) > 1:
            by_round = anp.reshape(results, (*self.shares.shape, -1))
            pooled = anp.sum(self.shares[..., None] * by_round, axis=0)
            self.pooled = anp.reshape(pooled, (-1, *results.shape[1:]))

    def traces(self, factors: Tensor) -> Tensor:
        return self.traces_of(self.pooled, factors)

    def traces_by_round(self, factors: np.ndarray) -> np.ndarray:
        by_round = self._results.reshape(*self.shares.shape, *self._results.shape[1:])
        return self.traces_of(np.moveaxis(by_round, 0, -1), factors)

    def traces_of(self, results: Tensor, factors: Tensor) -> Tensor:
        """The linear map from results like ``pooled`` to the traces."""
        places = self.readout.expectations[1]
        return results[0, places[0]] if len(places) == 1 else anp.mean(results[0, places], axis=0)


class Tables(Averages):
    """Joint probabilities. Applying each site's factors gives every word at once, as a Walsh transform."""

    @cached_property
    def _numbers(self) -> np.ndarray:
        """The place of each register's each word among all words."""
        n_sites, n_letters, _ = self.readout.factors.shape
        return self.readout.words @ n_letters ** np.arange(n_sites)[::-1]

    def traces_of(self, results: Tensor, factors: Tensor) -> Tensor:
        table = anp.reshape(results, (-1, *results.shape[2:]))
        if len(results) > 1:
            table = interleaved(table, 3, 2, len(factors))
        return anp.mean(anp.real(kron_dot(factors, table)[self._numbers]), axis=0)

    def _values(self, factors: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """What each outcome counts in each function: (bases, outcomes, entries, functions)."""
        n_sites, n_letters, _ = factors.shape
        by_word = np.zeros((n_letters**n_sites, *jacobian.shape[:2]))
        for numbers in self._numbers:
            by_word[numbers] += np.moveaxis(jacobian, -1, 0) / len(self._numbers)
        values = kron_dot(factors.swapaxes(1, 2), by_word).real
        if len(self.pooled) > 1:
            values = separated(values, 3, 2, n_sites)
        return values.reshape(len(self.pooled), -1, *jacobian.shape[:2])

    def scatter(self, factors: np.ndarray, jacobian: np.ndarray) -> Scatter:
        step = max(1, _CHUNK // (self.pooled.size * jacobian.shape[1]))
        parts = [self._scatter(factors, jacobian[i : i + step]) for i in range(0, len(jacobian), step)]
        covariances, deviations = zip(*parts, strict=True)
        return Scatter(np.concatenate(covariances), np.concatenate(deviations, axis=2))

    def _scatter(self, factors: np.ndarray, jacobian: np.ndarray) -> Scatter:
        values = self._values(factors, jacobian)
        centred = values - np.einsum("bz,bzef->bef", self.pooled, values)[:, None]
        weighted = (self._covariance_weights()[:, None] * self.pooled)[..., None, None] * centred
        by_round = self._results.reshape(*self.shares.shape, -1)
        return Scatter(
            np.einsum("bzef,bzeg->efg", weighted, centred), np.einsum("rbz,bzef->rbef", by_round, centred)
        )


class Marginals(Tables):
    """A table for each register with the ancilla. Their mean is read as the first register's would be."""

    def __init__(self, readout: Readout, results: Tensor, shots: Sequence[int | None]) -> None:
        results = np.array(results) if isinstance(results, list) else results
        by_register = anp.reshape(results, (len(results), len(readout.words), -1, *results.shape[2:]))
        super().__init__(readout, anp.mean(by_register, axis=1), shots)
        self._by_register = concrete(by_register)
        self._sites = readout.register_sites[0]

    @cached_property
    def _numbers(self) -> np.ndarray:
        return self.readout.words[:1, :, self._sites] @ 2 ** np.arange(len(self._sites))[::-1]

    def traces_of(self, results: Tensor, factors: Tensor) -> Tensor:
        return super().traces_of(results, factors[self._sites])

    def _scatter(self, factors: np.ndarray, jacobian: np.ndarray) -> Scatter:
        """The registers' outcomes are taken as independent, which they are under a noiseless block.

        A shot counts x Σᵣ hᵣ / n, where x = ±1 is the ancilla's sign and hᵣ depends on register r alone.
        """
        within, deviations = super()._scatter(factors[self._sites], jacobian)
        tables = np.tensordot(self.shares[:, 0], self._by_register, 1)
        (values,) = self._values(factors[self._sites], jacobian)
        count = len(tables)
        signs = np.where(np.arange(len(values)) < len(values) / 2, 1, -1)
        mean = np.tensordot(self.pooled[0], values, 1)
        unsigned = np.tensordot(tables * signs, values, 1)
        pairs = np.einsum("rs,ref,seg->efg", 1 - np.eye(count), unsigned, unsigned) / count**2
        squares = mean[:, :, None] * mean[:, None]
        return Scatter(within / count + pairs - squares * (1 - 1 / count), deviations)


class SampledBits(Tally):
    """The bits of each shot. A trace costs one step a shot for each site of its word."""

    def __init__(self, readout: Readout, results: Sequence[Tensor], shots: Sequence[int | None]) -> None:
        super().__init__(readout, shots)
        self._inputs = []  # those of a batch are tallied apart
        if not isinstance(results[0], Counts) and np.ndim(results[0]) > 1:
            columns = range(results[0].shape[1])
            self._inputs = [SampledBits(readout, [bits[:, i] for bits in results], shots) for i in columns]
            return
        counts = [_counted(result, len(readout.wires)) for result in results]
        bits = np.concatenate([run.bits for run in counts]).T
        self._outcomes = bits if len(bits) == len(readout.factors) else 2 * bits[::2] + bits[1::2]
        self._rounds = np.repeat(np.arange(len(counts)), [len(run.bits) for run in counts])
        self._frequencies = np.concatenate([run.repeats / run.shots for run in counts])
        self._weights = self._frequencies * self.shares[self._rounds, 0]
        self._words = csr_array(readout.words.reshape(-1, len(readout.factors)))

    def traces(self, factors: Tensor) -> Tensor:
        if self._inputs:
            return anp.stack([single.traces(factors) for single in self._inputs], axis=1)
        return _sampled_traces(factors, self)

    def traces_by_round(self, factors: np.ndarray) -> np.ndarray:
        if self._inputs:
            return np.stack([single.traces_by_round(factors) for single in self._inputs], axis=1)
        return np.sum([self._sums_by_round(*chunk) for chunk in self._values(factors)], axis=0).T

    def scatter(self, factors: np.ndarray, jacobian: np.ndarray) -> Scatter:
        squares = 0.0
        sums = 0.0
        for rows, traces in self._values(factors):
            values = jacobian @ traces
            squares += (values * self._weights[rows]) @ values.swapaxes(1, 2)
            sums += self._sums_by_round(rows, values.reshape(-1, values.shape[-1]))
        by_round = np.reshape(sums, (-1, 1, *jacobian.shape[:2]))
        mean = np.tensordot(self.shares, by_round, 2)
        covariance = squares - mean[:, :, None] * mean[:, None]
        return Scatter(covariance * self._covariance_weights(), by_round - mean)

    def factor_gradient(self, factors: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """The gradient of ``jacobian @ traces`` by the factors."""
        sums = np.zeros_like(factors)
        n_registers = len(self.readout.words)
        by_word = np.tile(jacobian, n_registers)[:, None] / n_registers
        for rows, products in self._products(factors) if jacobian.any() else ():
            terms = by_word * products * self._weights[rows]
            inside = self._words.T @ terms
            for outcome in range(factors.shape[2]):
                occurred = self._outcomes[:, rows] == outcome
                sums[:, 0, outcome] += np.sum((terms.sum(axis=0) - inside) * occurred, axis=1)
                sums[:, 1, outcome] += np.sum(inside * occurred, axis=1)
        return sums / _nonzero(factors)

    def _sums_by_round(self, rows: slice, values: np.ndarray) -> np.ndarray:
        """What some distinct outcomes add to each round's mean of each row of ``values``."""
        places = self._rounds[rows], np.arange(values.shape[1])
        return csr_array((self._frequencies[rows], places), (len(self.shares), values.shape[1])) @ values.T

    def _values(self, factors: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield chunks of the distinct outcomes, with what each counts in each trace: (traces, outcomes)."""
        for rows, products in self._products(factors):
            yield rows, products.real.reshape(*self.readout.words.shape[:2], -1).mean(axis=0)

    def _products(self, factors: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the same chunks for each word of each register, before the real part is taken."""
        factors = _nonzero(factors)
        sites = np.arange(len(factors))[:, None]
        supports = np.split(self._words.indices, self._words.indptr[1:-1])
        step = max(512, _CHUNK // (len(supports) + len(sites)))
        for start in range(0, len(self._weights), step):
            rows = slice(start, start + step)
            outcomes = self._outcomes[:, rows]
            empty_word = factors[:, 0][sites, outcomes].prod(axis=0)
            ratios = (factors[:, 1] / factors[:, 0])[sites, outcomes]
            yield rows, empty_word * np.array([ratios[support].prod(axis=0) for support in supports])


@primitive
def _sampled_traces(factors: np.ndarray, samples: SampledBits) -> np.ndarray:
    return samples.traces_by_round(factors) @ samples.shares[:, 0]


defvjp(
    _sampled_traces,
    lambda _, factors, samples: (
        lambda jacobian: samples.factor_gradient(concrete(factors), concrete(jacobian))
    ),
)


def _nonzero(factors: np.ndarray) -> np.ndarray:
    return np.where(factors == 0, _ALMOST_ZERO, factors)


def _counted(samples: Tensor | Counts, n_wires: int) -> Counts:
    """Count the samples of one run, which have been flattened, unless that is done."""
    if isinstance(samples, Counts):
        return samples
    return Counts.from_shots(concrete(samples).reshape(-1, n_wires))
