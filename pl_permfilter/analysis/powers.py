"""From the circuits' traces to Tr ρⁿ and Tr ρⁿP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..copies.plan import CircuitPlan
from ..copies.schedule import Form, Setting
from ..support.autodiff import Tensor, concrete
from ..support.errors import warn

RESOLVED = 3.0  # standard errors by which a divisor must differ from zero
_WEAKEST_CALIBRATION = 1e-6


class TracePowers(NamedTuple):
    """``moments[n - 1]`` is Tr ρⁿ, and ``values[n - 1]`` is Tr ρⁿO."""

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
        plan: CircuitPlan,
        places: Mapping[Setting, np.ndarray],
        shots: np.ndarray | None,
        form: Form,
        order: int,
    ) -> None:
        own: list[int] = []
        calibrations: list[int] = []
        moments: list[int] = []
        self._words = np.zeros(plan.expansion.n_words, int)
        self._norms = np.full(plan.expansion.n_words, -1)  # the pooled moment is appended to the traces
        for index, circuit in enumerate(plan.circuits):
            if circuit.order != order or circuit.calibrates or circuit.is_tomography:
                continue
            self._words[circuit.columns] = len(own) + circuit.has_moment + np.arange(len(circuit.columns))
            if circuit.has_moment:
                moments.append(len(own))
                self._norms[circuit.columns] = len(own)
            own.extend(places[Setting(index, form)])
            calibrations.extend(places.get(Setting(plan.calibrations.get(index, -1), None), ()))
        self._own, self._calibrations = np.array(own, int), np.array(calibrations, int)
        self._moments, self._shots = np.array(moments, int), shots

    def row(self, all_traces: Tensor) -> tuple:
        """One row of each array of :class:`Powers`, calibrated if the calibration was run."""
        traces, errors = self._with_errors(all_traces, self._own)
        if len(self._calibrations):
            traces, errors = _calibrated(traces, errors, *self._with_errors(all_traces, self._calibrations))
        batch = errors.shape[1:]
        if not len(self._moments):
            ones = np.ones((len(self._words), *batch))
            return np.ones(batch), traces[self._words], ones, np.zeros(batch), 0 * ones
        weights = (
            np.ones(len(self._moments)) if self._shots is None else self._shots[self._own[self._moments]]
        )
        weights = weights / weights.sum()
        moment = anp.dot(weights, traces[self._moments])
        error = np.sqrt(weights**2 @ errors[self._moments] ** 2)
        norms = anp.concatenate([traces, anp.reshape(moment, (1, *batch))])[self._norms]
        return moment, traces[self._words], norms, error, np.concatenate([errors, [error]])[self._norms]

    def _with_errors(self, all_traces: Tensor, places: np.ndarray) -> tuple[Tensor, np.ndarray]:
        """The errors are those of shots that are ±1, and stay above zero when a few shots all agree."""
        traces = all_traces[places]
        means = concrete(traces).T
        if self._shots is None:
            return traces, 0 * means.T
        shots = self._shots[places]
        return traces, np.sqrt((np.maximum(1 - means**2, 0) + 1 / shots) / shots).T


def stacked(orders: Sequence[int], rows: Sequence[tuple]) -> Powers:
    """From a row for each order."""
    return Powers(list(orders), *(anp.array(part) for part in zip(*rows, strict=True)))


def _calibrated(
    traces: Tensor, errors: np.ndarray, scale: Tensor, scale_errors: np.ndarray
) -> tuple[Tensor, np.ndarray]:
    floor = np.clip(RESOLVED * scale_errors, _WEAKEST_CALIBRATION, 1)
    if np.any(concrete(scale) < floor):
        warn(
            "A calibration circuit's result cannot be told from zero, so the block's noise is only "
            "partly corrected. Use more shots, a lower order, or a scheme with fewer gates."
        )
        scale = anp.maximum(scale, floor)
    corrected = traces / scale
    return corrected, np.hypot(errors, concrete(corrected) * scale_errors) / concrete(scale)
