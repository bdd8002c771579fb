"""Running each calibration circuit once, however many training steps need it."""

from contextlib import suppress
from typing import Any

import pennylane as qml
from autograd.tracer import getval
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..compat.widening import stand_in
from ..support.autodiff import concrete, is_abstract, is_traced
from ..support.tape_queries import Batch, only_result
from .copies_tape import CalibrationTape


class _Compiling(Exception):
    """Under ``jax.jit`` a result has no numbers yet."""


def _numbers(result: Any) -> Any:
    if is_abstract(result):
        raise _Compiling
    result = getval(result)
    return tuple(map(_numbers, result)) if isinstance(result, tuple | list) else concrete(result)


def remembering_calibration(device: Device) -> Device:
    """A device like ``device`` that runs each calibration circuit once.

    It recognises a circuit after all noise has been added to it, so another noise model, or another
    number of shots, gets its own run.
    """
    results: dict[int, Any] = {}

    @qml.transform
    def reuse_calibration(tape: QuantumScript) -> Batch:
        parameters = tape.get_parameters(trainable_only=False)
        if not isinstance(tape, CalibrationTape) or any(map(is_traced, parameters)):
            return [tape], only_result
        if tape.hash in results:
            return [], lambda _: results[tape.hash]

        def remember(batch: Any) -> Any:
            with suppress(_Compiling):
                results[tape.hash] = _numbers(batch[0])
            return batch[0]

        return [tape], remember

    return stand_in(reuse_calibration(device), device)
