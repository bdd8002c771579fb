"""The tape transform that the four share: it deals with broadcasting and shot vectors."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.tape import QuantumScript

from ..analysis.options import Options
from ..backends.device_setup import runs_batches, suited_to_device
from ..backends.equal_shots import equalise_shots
from ..compat.recording import unrecorded
from ..copies.copies_tape import CopiesTape
from ..copies.schemes import SCHEMES
from ..readout.pauli_expansion import check_measurements
from ..support import autodiff
from ..support.errors import warn
from ..support.tape_queries import Batch, is_broadcast, is_mixed_by_design
from .noise_steps import noise_record
from .postprocessing import PostProcessor


def expand_tape(tape: QuantumScript, options: Options, kind: type[PostProcessor]) -> Batch:
    """The tapes to run, and the function that gives results in the structure of ``tape``'s own."""
    if isinstance(tape, CopiesTape):
        raise TransformError("This tape is already mitigated. For a stronger filter, raise the order.")
    noise = noise_record(tape)
    tape = suited_to_device(tape, options.device, options.shot_budget, max(options.scale_factors) > 1)
    check_measurements(tape.measurements)
    if kind.purifies:
        warn_if_mixed_by_design(tape, options.order)
    partitioned = tape.shots.has_partitioned_shots
    if partitioned and options.shot_budget:
        raise ValueError("shot_budget is one total, and cannot be combined with a shot vector.")
    takes_batches = kind.takes_batches and not SCHEMES[options.scheme].is_tomography
    broadcast = is_broadcast(tape) and not (
        takes_batches and runs_batches(options.device, tape, options.shot_budget)
    )
    with unrecorded():
        singles = qml.transforms.broadcast_expand(tape)[0] if broadcast else [tape]
        processors = [kind(single, options, noise) for single in singles]
    schedules = [processor.schedule for processor in processors]
    equalise_shots([schedule.tapes for schedule in schedules], options.device)

    def finish_partition(results: Sequence[Any], partition: int | None, count: int | None) -> Any:
        parts = autodiff.split(results, (len(schedule.tapes) for schedule in schedules))
        rows = [
            processor.finish(processor.schedule.outcomes(part, partition), count)
            for processor, part in zip(processors, parts, strict=True)
        ]
        joined = [kind.stack(column) for column in zip(*rows, strict=True)] if broadcast else rows[0]
        return joined[0] if len(joined) == 1 else tuple(joined)

    def finish(results: Sequence[Any]) -> Any:
        if not partitioned:
            return finish_partition(results, None, tape.shots.total_shots)
        return tuple(finish_partition(results, index, count) for index, count in enumerate(tape.shots))

    return [part for schedule in schedules for part in schedule.tapes], finish


def warn_if_mixed_by_design(tape: QuantumScript, order: int) -> None:
    if order > 1 and is_mixed_by_design(tape.operations):
        warn(
            "The circuit measures or resets a wire midway, so even its noiseless state may be mixed. The "
            "filter then favours the likeliest branch, and gives another value. Use order=1 with "
            "scale_factors=, or remove the measurement: qml.from_qasm makes one of each measure at the end "
            "of a file."
        )
