"""The step that takes the place of ``qml.add_noise`` and ``qml.noise.insert`` in a mitigated QNode.

Besides what ``noise/adding.py`` does, it leaves a tape of copies one. The circuits of a batch share
their noisy copies as they share the clean ones, and so the simulators run each only once.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import groupby

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform

from ..compat.lazy_copies import Part, Repeat, parts_of
from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..noise.adding import Inquiry, ModelNoise, NoiseSource, in_order, noise_source
from ..noise.inverses import elementary_gates
from ..support.tape_queries import Batch, only_result, wires_of
from .copies_tape import CopiesTape


def adapted(step: BoundTransform, for_one_batch: bool = False) -> BoundTransform:
    """Return :func:`add_noise` in place of a step that adds noise, and any other step as it is.

    A step that is made ``for_one_batch`` of circuits lets them share what the model has said.
    """
    source = source_of(step)
    if source is None:
        return step
    shared = NoisyParts(source) if for_one_batch and isinstance(source, ModelNoise) else None
    return BoundTransform(add_noise, (source, shared))


def with_adapted_noise(device_steps: qml.CompilePipeline) -> qml.CompilePipeline:
    """Return the steps by which a device prepares one batch, with their noise :func:`adapted`."""
    if not any(map(source_of, device_steps)):
        return device_steps
    return qml.CompilePipeline([adapted(step, for_one_batch=True) for step in device_steps])


def source_of(step: BoundTransform) -> NoiseSource | None:
    """Return the noise that ``step`` adds, whether or not it is :func:`adapted`."""
    return step.args[0] if step.tape_transform is add_noise.tape_transform else noise_source(step)


@PicklableTransform
def add_noise(tape: QuantumScript, source: NoiseSource, shared: "NoisyParts | None" = None) -> Batch:
    """Add the noise of ``source``. Readout noise that differs between measurements gives several tapes."""
    with unrecorded():
        if not isinstance(source, ModelNoise):
            gates = QuantumScript(elementary_gates(tape.operations), tape.measurements)
            operations = in_order(source.drawn(gates))
            return [_noisy_tape(tape, operations, tape.measurements, compare=True)], only_result
        noise = shared or NoisyParts(source)
        parts = noise.added_to(parts_of(tape))
        compare = noise.meets_new_registers(tape)
        if not source.noise_model.meas_map:
            return [_noisy_tape(tape, parts, tape.measurements, compare)], only_result
        readouts, combine = noise.inquiry.readout(tape)
        tapes = [_noisy_tape(tape, parts + part.operations, part.measurements, compare) for part in readouts]
    return tapes, combine if len(tapes) > 1 else only_result


def _noisy_tape(
    tape: QuantumScript, parts: Sequence[Part], measurements: Sequence, compare: bool
) -> QuantumScript:
    if isinstance(tape, CopiesTape):
        return tape.with_noise(parts, measurements, compare)
    return tape.copy(operations=parts, measurements=measurements)


class NoisyParts:
    """Adds a model's noise to the parts of the tapes of one batch."""

    def __init__(self, source: ModelNoise) -> None:
        self._decomposes = source.level == "user"
        self.inquiry = Inquiry(source.noise_model)
        self._moved: dict[Hashable, dict[int, Operator]] = defaultdict(dict)  # the gates of each register
        self._bases: dict[int, list[Operator]] = {}  # kept, so that no other operator takes an id in _moved
        self._compared: set[Hashable] = set()

    def added_to(self, parts: Sequence[Part]) -> list[Part]:
        noisy: list[Part] = []
        for are_repeats, run in groupby(parts, key=lambda part: type(part) is Repeat):
            if are_repeats:
                noisy += map(self._noisy_repeat, run)
            else:
                noisy += in_order(self.inquiry.drawn(self._as_asked(list(run))))
        return noisy

    def meets_new_registers(self, tape: QuantumScript) -> bool:
        """Whether no earlier tape had these registers. Noise that treats them alike in one does in all."""
        registers = tuple(map(tuple, getattr(tape, "registers", ())))
        is_new = registers not in self._compared
        self._compared.add(registers)
        return is_new

    def _noisy_repeat(self, repeat: Repeat) -> Repeat:
        """Return a copy with its noise, on its own wires: the noise may depend on them."""
        register = tuple(repeat.moved.items())
        settled = self.inquiry.answers.settled
        question = id(repeat.base), register
        if question in settled:
            return settled[question]
        self._bases[id(repeat.base)] = repeat.base
        gates = self._as_asked(repeat.gates_from(self._moved[register]))
        operations = in_order(self.inquiry.drawn(gates))
        wires = list(repeat.moved.values())
        if self.inquiry.has_crosstalk:
            wires += wires_of(operations)
        noisy = Repeat(operations, {wire: wire for wire in wires})
        if self.inquiry.is_settled(gates):
            settled[question] = noisy
        return noisy

    def _as_asked(self, operations: list[Operator]) -> list[Operator]:
        return elementary_gates(operations) if self._decomposes else operations
