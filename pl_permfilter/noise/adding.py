"""What ``qml.add_noise`` and ``qml.noise.insert`` do, with a record of which operator drew which noise.

The circuits are PennyLane's, but for two things: the gates of twirls draw no noise, and an inverse
draws that of its gate. They are also made sooner, since PennyLane hashes the printed form of every
gate, and makes a tape of each gate's noise. That takes longer than simulating the circuit.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import pennylane as qml
from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue
from pennylane.tape import QuantumScript, make_qscript
from pennylane.transforms.core import BoundTransform

from ..support.autodiff import concrete, is_abstract
from ..support.known_operators import KNOWN
from ..support.noise_rules import ignores_data, noise_model_of
from ..support.tape_queries import Batch, wires_of
from .answers import Answers
from .inverses import Inverse
from .twirl_paulis import NOISELESS

_CONDITIONS_KEPT = 512  # as in PennyLane, so that a condition with a memory is asked as often


class Drawn(NamedTuple):
    """An operator, and the noise that it drew ``before`` and ``after`` it. Other noise has ``op=None``."""

    before: Sequence[Operator]
    op: Operator | None
    after: Sequence[Operator]


def in_order(drawn: Iterable[Drawn]) -> list[Operator]:
    operations: list[Operator] = []
    for before, op, after in drawn:
        operations += before
        if op is not None:
            operations.append(op)
        operations += after
    return operations


@dataclass(frozen=True)
class ModelNoise:
    """The arguments of ``qml.add_noise``."""

    noise_model: qml.NoiseModel
    level: Any = "user"

    def drawn(self, tape: QuantumScript) -> list[Drawn]:
        return Inquiry(self.noise_model).drawn(tape.operations)


@dataclass(frozen=True)
class InsertedNoise:
    """The arguments of ``qml.noise.insert``."""

    op: Callable
    op_args: Any
    position: Any = "all"
    before: bool = False

    def drawn(self, tape: QuantumScript) -> list[Drawn]:
        qml.noise.insert(QuantumScript(), self.op, self.op_args, self.position)  # it checks the arguments
        preparations = [Drawn((), op, ()) for op in tape.operations[: tape.num_preps]]
        gates = list(map(self._drawn_by, tape.operations[tape.num_preps :]))
        if self.position == "start":
            gates.insert(0, Drawn((), None, self._on(tape.wires)))
        if self.position == "end":
            gates.append(Drawn((), None, self._on(tape.wires)))
        return preparations + gates

    def _drawn_by(self, op: Operator) -> Drawn:
        if isinstance(self.position, str):
            count = int(self.position == "all")
        else:
            kinds = self.position if isinstance(self.position, list) else [self.position]
            count = sum(isinstance(_as_seen(op), kind) for kind in kinds)
        noise = [] if type(op) in NOISELESS else self._on(op.wires.labels * count)
        return Drawn(noise, op, ()) if self.before else Drawn((), op, noise)

    def _on(self, wires: Iterable[Hashable]) -> list[Operator]:
        arguments = self.op_args if isinstance(self.op_args, Sequence) else [self.op_args]
        return [op for wire in wires for op in make_qscript(self.op)(*arguments, wires=wire).operations]


NoiseSource: TypeAlias = ModelNoise | InsertedNoise


def noise_source(step: BoundTransform) -> NoiseSource | None:
    """Return the noise of one of PennyLane's two transforms that add it, and None for any other step."""
    if isinstance(noise_model_of(step), qml.NoiseModel):
        return ModelNoise(*step.args, **step.kwargs)
    if step.tape_transform is qml.noise.insert.tape_transform:
        return InsertedNoise(*step.args, **step.kwargs)
    return None


class _Rule:
    """A condition and its noise function, which are asked just as PennyLane asks them."""

    def __init__(
        self, condition: Callable, function: Callable, metadata: dict, queue: AnnotatedQueue
    ) -> None:
        self._function = function
        self._metadata = metadata
        self._queue = queue
        self._gate: Operator
        self._holds = lru_cache(_CONDITIONS_KEPT)(lambda _identity: condition(self._gate))

    def noise_of(self, op: Operator, place: tuple | None) -> list[Operator]:
        self._gate = op
        if not self._holds(_identity(op, place)):
            return []
        self._queue.clear()
        self._function(op, **self._metadata)
        return [made for made in self._queue.queue if isinstance(made, Operator)]


class Inquiry:
    """Asks a noise model about the operators of one batch of circuits, as seldom as is safe.

    A model that is sure to see only a gate's class, name and wires is asked once for each of those. For
    any other, see :class:`Answers`. ``has_crosstalk`` once any noise has reached beyond its gate's wires.
    """

    def __init__(self, model: qml.NoiseModel) -> None:
        self._model = model
        self.answers = Answers()
        self.has_crosstalk = False
        self._ignores_data = ignores_data(model)
        self._settles_at_once = True  # no gate's answer has had to wait for a repetition
        self._by_place: dict[tuple | None, tuple[list[Operator], list[Operator]]] = {}  # before, and after

    def drawn(self, operations: Sequence[Operator]) -> list[Drawn]:
        """Return each of the operators with its noise."""
        settled = self.answers.settled.get
        with AnnotatedQueue() as queue:
            model = self._model
            rules = [_Rule(when, noise, model.metadata, queue) for when, noise in model.model_map.items()]
            return [settled(id(op)) or self._ask(op, rules) for op in operations]

    def is_settled(self, operations: Iterable[Operator]) -> bool:
        """Whether :meth:`drawn`, which has had these operators, would not ask about them again."""
        if self._settles_at_once:
            return True
        return all(map(self.answers.settled.__contains__, map(id, operations)))

    def readout(self, tape: QuantumScript) -> Batch:
        """Return PennyLane's tapes for the measurements of ``tape``, with readout noise for operations."""
        question = tuple(map(_measurement_key, tape.measurements))
        if question in self.answers.settled:
            return self.answers.settled[question]
        model = qml.NoiseModel({}, self._model.meas_map, **self._model.metadata)
        tapes, combine = qml.add_noise(QuantumScript([], tape.measurements), model)
        self.answers.note(question, (tapes, combine), [op for part in tapes for op in part.operations])
        return tapes, combine

    def _ask(self, op: Operator, rules: Sequence[_Rule]) -> Drawn:
        if type(op) in NOISELESS:
            self.answers.settled[id(op)] = drawn = Drawn((), op, ())
            return drawn
        gate = _as_seen(op)
        place = (type(gate), gate.name, gate.wires.labels) if type(gate) in KNOWN else None  # all but angles
        if place in self._by_place:
            before, after = self._by_place[place]
            self.answers.settled[id(op)] = drawn = Drawn(before, op, after)
            return drawn

        noises = [rule.noise_of(gate, place) for rule in rules]
        self.has_crosstalk |= not set(gate.wires.labels).issuperset(wires_of(chain(*noises)))
        before, after = _before_and_after(gate, noises)
        drawn = Drawn(before, op, after)
        if self._ignores_data and place and all(_is_reusable(made, gate) for made in chain(*noises)):
            self._by_place[place] = (before, after)
            self.answers.settled[id(op)] = drawn
        else:
            self._settles_at_once = False
            self.answers.note(id(op), drawn, [*before, op, *after])
        return drawn


def _is_reusable(noise: Operator, gate: Operator) -> bool:
    """Whether ``noise`` serves every gate of this class. A like gate with an angle may be the gate itself."""
    return type(noise) in KNOWN and not (gate.data and isinstance(noise, type(gate)))


def _before_and_after(gate: Operator, noises: list[list[Operator]]) -> tuple[list[Operator], list[Operator]]:
    """Return what the rules put before ``gate``, and after it. A later rule's noise lies further out."""
    before: list[Operator] = []
    after: list[Operator] = []
    for noise in noises:
        ahead, behind = _split_at(gate, noise)
        before = ahead + before
        after += behind
    return before, after


def _as_seen(op: Operator) -> Operator:
    """Return the gate whose noise ``op`` draws."""
    return op.gate if isinstance(op, Inverse) else op


def _identity(op: Operator, place: tuple | None) -> Hashable:
    """Return a key that is equal for equal operators, and quicker to hash than a known operator is."""
    if place is None:
        return op
    if all(isinstance(value, float) for value in op.data):
        return place, op.data
    if any(is_abstract(value) or hasattr(value, "toarray") for value in op.data):
        return op
    arrays = [(type(value), concrete(value).shape, concrete(value).tobytes()) for value in op.data]
    return place, *arrays


def _measurement_key(measurement: qml.measurements.MeasurementProcess) -> Hashable:
    """Return a key that is equal only for equal measurements."""
    reads_wires = measurement.obs is None and measurement.mv is None
    if type(measurement) is qml.measurements.ProbabilityMP and reads_wires:
        return "probs", measurement.wires.labels
    return id(measurement)


def _split_at(gate: Operator, noise: list[Operator]) -> tuple[list[Operator], list[Operator]]:
    """Return the noise before ``gate`` and after it.

    Noise follows the gate, unless it holds the gate itself and so says where that goes.
    """
    for index, other in enumerate(noise):
        if type(gate) in type(other).__mro__ and qml.equal(gate, other):
            return noise[:index], noise[index + 1 :]
    return [], noise
