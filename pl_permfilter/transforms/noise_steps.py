"""Recording what a QNode's noise transforms add, so that folds and twirls can enclose it.

Seen only in the finished tape, a coherent error would look like one of the user's gates.
"""

from collections.abc import Sequence

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform

from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..noise import adding
from ..noise.noisy_gates import NoisyCircuit
from ..support.tape_queries import Batch, only_result


class _RecordedTape(QuantumScript):
    record: NoisyCircuit | None = None


def noise_record(tape: QuantumScript) -> NoisyCircuit | None:
    return tape.record if isinstance(tape, _RecordedTape) else None


@PicklableTransform
def _add_and_record_noise(tape: QuantumScript, steps: Sequence[BoundTransform]) -> Batch:
    def add_noise(operations: list[Operator]) -> list[Operator]:
        noisy = tape.copy(operations=operations)
        for step in steps:
            (noisy,), _ = step(noisy)
        return noisy.operations

    with unrecorded():
        record = NoisyCircuit(tape.operations, add_noise)
    recorded = _RecordedTape(record.operations, tape.measurements, tape.shots)
    recorded.record = record
    return [recorded], only_result


def _adds_gate_noise(step: BoundTransform) -> bool:
    if step.tape_transform is qml.add_noise.tape_transform:
        return not (step.args[0] if step.args else step.kwargs["noise_model"]).meas_map
    return step.tape_transform in (qml.noise.insert.tape_transform, adding.add_noise.tape_transform)


def record_noise(pipeline: qml.CompilePipeline) -> None:
    """Replace the noise transforms at the end of ``pipeline`` by one that does the same and records it."""
    steps: list[BoundTransform] = []
    while len(pipeline) and _adds_gate_noise(pipeline[-1]):
        steps.insert(0, pipeline.pop())
    if steps:
        pipeline.append(BoundTransform(_add_and_record_noise, kwargs={"steps": tuple(steps)}))
