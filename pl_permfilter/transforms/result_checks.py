"""Checking the results that a user gives to the function of a transformed tape."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import numpy as np
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP
from pennylane.tape import QuantumScript

from ..backends.stand_in import is_executed_by_hand
from ..support.autodiff import concrete, is_traced
from ..support.tape_queries import Batch

_ROUNDING = 1e-3  # of a sum of probabilities
_LARGEST_MEAN = 2.0  # of a Pauli word. A later extrapolation can take it a little beyond 1

REMEDY = (
    "Give it the results of qml.execute on the tapes that came with it, in their order. To run circuits "
    'in other software, use qml.device("permfilter.external") and plan(...).next_circuits(); for counts '
    "that you have already, use pf.Record.from_counts."
)


def checking_results(mitigate: Callable[..., Batch]) -> Callable[..., Batch]:
    """Return a tape transform like ``mitigate``, whose function refuses what its tapes cannot have given."""

    @wraps(mitigate)
    def transform(tape: QuantumScript, *args: Any, **kwargs: Any) -> Batch:
        tapes, combine = mitigate(tape, *args, **kwargs)

        def checked_combine(results: Sequence[Any]) -> Any:
            if len(results) != len(tapes):
                raise ValueError(
                    f"This function takes {len(tapes)} results, and got {len(results)}. {REMEDY}"
                )
            for index, (own, result) in enumerate(zip(tapes, results, strict=True)):
                if not _could_give(own, result):
                    raise ValueError(f"Result {index} cannot be that of {list(own.measurements)}. {REMEDY}")
            return combine(results)

        return tapes, checked_combine if is_executed_by_hand(kwargs.get("device")) else combine

    return transform


def _could_give(tape: QuantumScript, result: Any) -> bool:
    by_partition = result if tape.shots.has_partitioned_shots else [result]
    for part in by_partition:
        by_measurement = part if len(tape.measurements) > 1 else [part]
        if not isinstance(by_measurement, list | tuple) or len(by_measurement) != len(tape.measurements):
            return False
        if not all(map(_could_measure, tape.measurements, by_measurement)):
            return False
    return True


def _could_measure(measurement: MeasurementProcess, result: Any) -> bool:
    if isinstance(result, dict):
        return False
    if isinstance(result, tuple) or is_traced(result):
        return True
    numbers = concrete(result)
    if isinstance(measurement, ProbabilityMP):
        has_all_outcomes = numbers.shape[-1:] == (2 ** len(measurement.wires),)
        return has_all_outcomes and not np.any(abs(numbers.sum(axis=-1) - 1) > _ROUNDING)
    return not (isinstance(measurement, ExpectationMP) and np.any(abs(numbers) > _LARGEST_MEAN))
