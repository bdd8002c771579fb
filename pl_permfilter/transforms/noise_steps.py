"""Following what a QNode's noise transforms add, so that folds and twirls can enclose it.

Seen only in the finished tape, a coherent error would look like one of the user's gates, and noise
that comes before a gate like that of the gate before.
"""

from functools import partial
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform, Transform

from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..copies.copies_tape import CopiesTape
from ..copies.later_noise import adapted, source_of
from ..noise.adding import ModelNoise
from ..noise.noisy_gates import NoisyCircuit
from ..support.tape_queries import Batch, only_result
from .earlier_steps import replace_steps
from .mitigated_qnode import MitigatedQNode
from .recorded_noise import noise_record, with_record


def record_noise(pipeline: qml.CompilePipeline) -> None:
    """Have the steps of ``pipeline`` record the noise that they add, and hand the record on."""
    steps = list(pipeline)
    first = next((index for index, step in enumerate(steps) if _adds_gate_noise(step)), len(steps))
    replace_steps(pipeline, steps[:first] + [BoundTransform(_recording, (step,)) for step in steps[first:]])


def _adds_gate_noise(step: BoundTransform) -> bool:
    source = source_of(step)
    return not source.noise_model.meas_map if isinstance(source, ModelNoise) else source is not None


@PicklableTransform
def _recording(tape: QuantumScript, step: BoundTransform) -> Batch:
    """Run ``step``, and give the tapes that it makes the record of their noise."""
    record = noise_record(tape)
    source = source_of(step)
    if source is None or not _adds_gate_noise(step):
        tapes, combine = step.tape_transform(tape, *step.args, **step.kwargs)
        return [with_record(new, new.operations, record) for new in tapes], combine
    with unrecorded():
        roles = record.roles_in(tape.operations) if record else None
        if record and roles:
            record = NoisyCircuit(tape.operations, roles, record.sources)
        else:
            record = NoisyCircuit.of(tape.operations)
        record = record.with_noise(source, tape.measurements)
    return [with_record(tape, record.operations, record)], only_result


def _add_later_noise(transform: Transform, qnode: MitigatedQNode, *args: Any, **kwargs: Any) -> qml.QNode:
    """Add noise after mitigating by this package's own step, which passes over the gates of twirls."""
    noisy = transform.generic_apply_transform(qnode, *args, **kwargs)
    replace_steps(noisy.compile_pipeline, list(map(adapted, noisy.compile_pipeline)))
    return noisy


def _add_later_noise_to_tape(transform: Transform, tape: CopiesTape, *args: Any, **kwargs: Any) -> Batch:
    step = adapted(BoundTransform(transform, args, kwargs))
    return step.tape_transform(tape, *step.args, **step.kwargs)


for _transform in (qml.add_noise, qml.noise.insert):
    _transform.register(MitigatedQNode, partial(_add_later_noise, _transform))
    _transform.register(CopiesTape, partial(_add_later_noise_to_tape, _transform))
