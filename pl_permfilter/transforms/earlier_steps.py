"""The transforms that a QNode already has when it is mitigated."""

from collections.abc import Sequence

import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform

from ..compat.pickling import PicklableTransform
from ..copies.later_noise import adapted
from ..support.noise_rules import noise_model_of
from ..support.tape_queries import Batch


def step_name(step: BoundTransform) -> str:
    return getattr(step.tape_transform, "__name__", "")


def n_device_steps(pipeline: qml.CompilePipeline) -> int:
    """How many of the first steps may be the device's: ``add_noise(level="device")`` copies those in."""
    return max(
        (
            index
            for index, step in enumerate(pipeline)
            if noise_model_of(step) is not None and step.kwargs.get("level", "user") not in ("user", "top")
        ),
        default=0,
    )


def adapt_steps(pipeline: qml.CompilePipeline) -> None:
    """Swap in this package's way of adding noise, and watch the steps of the device."""
    n_watched = n_device_steps(pipeline)

    def replacement(index: int, step: BoundTransform) -> BoundTransform:
        is_watched = index < n_watched and noise_model_of(step) is None
        return BoundTransform(without_deferring, (step,)) if is_watched else adapted(step)

    replace_steps(pipeline, [replacement(index, step) for index, step in enumerate(pipeline)])


def replace_steps(pipeline: qml.CompilePipeline, steps: Sequence[BoundTransform]) -> None:
    """Give a pipeline as many other steps, and leave its markers where they are."""
    markers = {label: pipeline.get_marker_level(label) for label in pipeline.markers}
    while pipeline:
        pipeline.pop()
    pipeline.extend(qml.CompilePipeline(list(steps)))
    for label, level in markers.items():
        pipeline.remove_marker(label)
        pipeline.add_marker(label, level)


@PicklableTransform
def without_deferring(tape: QuantumScript, step: BoundTransform) -> Batch:
    """Run ``step``, but refuse if it defers a mid-circuit measurement, which changes the state."""
    tapes, combine = step.tape_transform(tape, *step.args, **step.kwargs)
    if any(isinstance(op, qml.ops.MidMeasure) for op in tape.operations) and (
        step_name(step) == "defer_measurements" or any(set(new.wires) - set(tape.wires) for new in tapes)
    ):
        raise TransformError(
            'With add_noise(level="device") the device defers mid-circuit measurements before the '
            "circuit is copied, so their spare wires would be distilled too. Add the noise after "
            'mitigating, or to the device, or with level="user".'
        )
    return tapes, combine
