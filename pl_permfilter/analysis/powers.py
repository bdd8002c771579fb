"""From the circuits' traces to Tr ρⁿ and Tr ρⁿP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..readout.runs import Form, Setting
from ..readout.trace_map import TraceMap
from ..support.autodiff import Tensor, concrete
from ..support.errors import warn
from .calibration import Blend, Calibration, TallyKey

RESOLVED = 3.0  # standard errors by which a divisor must differ from zero
_WEAKEST_CALIBRATION = 1e-6


class TracePowers(NamedTuple):
    """The traces of the powers of a noisy state ρ, as `trace_powers` returns them.

    Attributes:
        moments: `moments[n - 1]` is Tr ρⁿ.
        values: `values[n - 1]` is Tr ρⁿO, for the measured observable O.

    Example:
        >>> @qml.qnode(qml.device("permfilter.mixed"))
        ... def circuit():
        ...     qml.BitFlip(0.1, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> moments, values = pf.trace_powers(circuit, order=2)()
        >>> np.round(moments, 2).tolist(), np.round(values, 2).tolist()
        ([1.0, 0.82], [0.8, 0.8])
    """

    moments: Tensor
    values: Tensor


@dataclass(frozen=True)
class Powers:
    """Arrays with a row for each order that was run, a column for each word, and any batch axis last.

    ``moments`` pools all circuits. ``norms`` has the Tr ρⁿ that each word is divided by: from the
    word's own circuit where that reads it, since much of their shot noise then cancels. The errors
    are standard errors, and zero without shots.
    """

    orders: list[int]
    moments: Tensor
    values: Tensor
    norms: Tensor
    moment_errors: np.ndarray
    norm_errors: np.ndarray


class OrderLayout:
    """Where the traces of one order on one form stand in the vector of all traces.

    ``places`` has the indices of each setting's traces in that vector, and ``shots`` the shots behind each
    of its entries, or is None.
    """

    def __init__(
        self,
        trace_map: TraceMap,
        places: Mapping[TallyKey, np.ndarray],
        shots: np.ndarray | None,
        calibration: Calibration,
        form: Form,
        order: int,
    ) -> None:
        own: list[int] = []
        blends: list[Blend] = []
        moments: list[int] = []
        n_words = trace_map.expansion.n_words
        readings: list[list[int]] = [[] for _ in range(n_words)]  # of each word, among the own traces
        self._norms = np.full(n_words, -1)  # the pooled moment is appended to the traces
        for index, circuit in enumerate(trace_map.circuits):
            if circuit.order != order or circuit.is_tomography or Setting(index, form) not in places:
                continue
            for place, column in enumerate(circuit.columns.tolist(), len(own) + circuit.has_moment):
                # Above order 1 a word goes with the moment of its own circuit, and so is read once.
                readings[column] = [*readings[column], place] if order == 1 else [place]
            if circuit.has_moment:
                moments.append(len(own))
                self._norms[circuit.columns] = len(own)
            own.extend(places[Setting(index, form)])
            blends.append(calibration.blend(Setting(index, form), trace_map.calibrations.get(index)))
        self._own = np.array(own, int)
        self._calibrations = _blend_arrays(blends, places) if any(blends) else None
        self._is_unknown = calibration.unknown_shares[self._own] > 0
        self._moments = np.array(moments, int)
        self._shots = shots
        own_shots = np.ones(len(own)) if shots is None else shots[self._own]
        self._words, self._word_weights = _pooling(readings, own_shots)

    def row(self, all_traces: Tensor) -> tuple:
        """Return one row of each array of ``Powers``, calibrated if the calibration was run."""
        traces, errors = self._with_errors(all_traces, self._own)
        if self._calibrations is not None:
            traces, errors = _calibrated(traces, errors, *self._divisors(all_traces, *self._calibrations))
        batch = errors.shape[1:]
        word_weights = self._word_weights.reshape(self._words.shape + (1,) * len(batch))
        words = anp.sum(word_weights * traces[self._words], axis=1)
        if not len(self._moments):
            ones = np.ones((len(self._words), *batch))
            return np.ones(batch), words, ones, np.zeros(batch), 0 * ones
        weights = (
            np.ones(len(self._moments)) if self._shots is None else self._shots[self._own[self._moments]]
        )
        weights = weights / weights.sum()
        moment = anp.dot(weights, traces[self._moments])
        error = np.sqrt(weights**2 @ errors[self._moments] ** 2)
        norms = anp.concatenate([traces, anp.reshape(moment, (1, *batch))])[self._norms]
        return moment, words, norms, error, np.concatenate([errors, [error]])[self._norms]

    def _divisors(
        self, all_traces: Tensor, places: np.ndarray, weights: np.ndarray
    ) -> tuple[Tensor, np.ndarray]:
        """Return what the calibration of each trace read, and its error. An unknown trace is left alone."""
        by_batch = [self._with_errors(all_traces, row) for row in places]
        weights = weights * ~self._is_unknown
        divisors = sum(w * traces.T for w, (traces, _) in zip(weights, by_batch, strict=True))
        variances = sum((w * errors.T) ** 2 for w, (_, errors) in zip(weights, by_batch, strict=True))
        return (divisors + self._is_unknown).T, np.sqrt(variances).T

    def _with_errors(self, all_traces: Tensor, places: np.ndarray) -> tuple[Tensor, np.ndarray]:
        """Return some traces, and the errors of ±1 shots, which stay above zero when a few all agree."""
        traces = all_traces[places]
        means = concrete(traces).T
        if self._shots is None:
            return traces, 0 * means.T
        shots = self._shots[places]
        return traces, np.sqrt((np.maximum(1 - means**2, 0) + 1 / shots) / shots).T


def _blend_arrays(
    blends: Sequence[Blend], places: Mapping[TallyKey, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the calibrations' traces and their weights, of the shape (batches, traces)."""
    n_batches = max(map(len, blends))
    padded = [[*blend, *[(blend[0][0], 0.0)] * (n_batches - len(blend))] for blend in blends]
    indices = [np.array([places[key] for key, _ in blend]) for blend in padded]
    weights = [np.array([np.full(len(places[key]), weight) for key, weight in blend]) for blend in padded]
    return np.hstack(indices), np.hstack(weights)


def _pooling(readings: Sequence[list[int]], shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the traces that read each word, and their shares of its shots. Short rows end in zeros."""
    width = max(map(len, readings), default=1)
    padded = np.array([row + [-1] * (width - len(row)) for row in readings], int).reshape(-1, width)
    weights = np.where(padded < 0, 0, shots[padded])
    return padded, weights / weights.sum(axis=1, keepdims=True)


def stacked(orders: Sequence[int], rows: Sequence[tuple]) -> Powers:
    """Join a row for each order."""
    return Powers(list(orders), *(anp.array(part) for part in zip(*rows, strict=True)))


def _calibrated(
    traces: Tensor, errors: np.ndarray, scale: Tensor, scale_errors: np.ndarray
) -> tuple[Tensor, np.ndarray]:
    floor = np.clip(RESOLVED * scale_errors, _WEAKEST_CALIBRATION, 1)
    if np.any(abs(concrete(scale)) < floor):
        warn(
            "A calibration circuit's result cannot be told from zero, so the block's noise is only "
            "partly corrected. Use more shots, a lower order, or a scheme with fewer gates."
        )
        scale = anp.where(abs(concrete(scale)) < floor, floor, scale)
    corrected = traces / scale
    return corrected, np.hypot(errors, concrete(corrected) * scale_errors) / abs(concrete(scale))
