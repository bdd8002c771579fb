"""What mitigation will cost, found without running anything."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.exceptions import DeviceError, WireError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..backends.capabilities import capabilities
from ..backends.services import job_service
from ..backends.stand_in import StandIn
from ..compat.lazy_copies import Repeat, parts_of
from ..experiment.gates import due_batch
from ..experiment.machine import Machine
from ..experiment.start import Call, start
from ..noise.depolarizing import is_gate
from ..noise.wide_gates import decompose_wide_gates
from ..planning.batches import circuits_left, most_later_batches, most_later_runs
from ..support.errors import warn
from ..support.tape_queries import Wire, wires_of
from .dispatch import check_pipeline
from .filtering import permutation_filter
from .mitigate import MitigatedFunction
from .mitigated_qnode import MitigatedQNode

_LONGEST_TAPES = 8  # of the pilot, whose length bounds that of any later circuit


@dataclass(frozen=True, kw_only=True, repr=False)
class Resources:
    """The price of one call. On a Qiskit backend with a coupling map, it is that of the routed circuits.

    For `mitigate`, whose later batches depend on the pilot, every number is an upper bound.

    Attributes:
        wires: The wires of the widest circuit.
        circuits: The number of circuits, calibration included.
        two_qubit_gates: The two-qubit gates of the largest circuit, once it has no wider ones. Without
            routing, a CSWAP counts as 8.
        total_two_qubit_gates: Those gates, summed over all the circuits.
        shots: The shots of all circuits together, or None.
        physical_qubits: The backend's qubits that the circuits are placed on, or None.
        jobs: IBM's jobs or Braket's tasks. On any other device, the batches.
        qpu_seconds: The usage that IBM bills, by its published formula. It is None on other devices.

    Example:
        >>> @qml.qnode(qml.device("default.qubit"), shots=1000)
        ... def flip():
        ...     qml.X(0)
        ...     return qml.expval(qml.Z(0))
        >>> price = pf.resources(flip)()
        >>> price.wires, price.circuits, price.shots
        (3, 2, 2000)
    """

    wires: int
    circuits: int
    two_qubit_gates: int
    total_two_qubit_gates: int
    shots: int | None
    physical_qubits: tuple[int, ...] | None = None
    jobs: int = 1
    qpu_seconds: float | None = None

    def __repr__(self) -> str:
        shown = {field.name: getattr(self, field.name) for field in fields(self)}
        for field in fields(self):
            if shown[field.name] == field.default:
                del shown[field.name]
        if self.qpu_seconds is not None:
            shown["qpu_seconds"] = round(self.qpu_seconds, 1)
        return f"Resources({', '.join(f'{name}={value}' for name, value in shown.items())})"


class _Sizes:
    """Measures tapes, and looks only once at each circuit or gate that they have in common."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[int, list[Wire]]] = {}  # by the id of a part, which its tape keeps alive

    def of(self, tape: QuantumScript) -> tuple[int, set[Wire]]:
        """Return the number of two-qubit gates in ``tape``, and its wires."""
        total = 0
        wires = set(wires_of(tape.measurements))
        for part in parts_of(tape):
            if isinstance(part, Repeat):
                count, labels = self._of_gates(id(part.base), part.base)
                labels = [part.moved[wire] for wire in labels]
            else:
                count, labels = self._of_gates(id(part), [part])
            total += count
            wires.update(labels)
        return total, wires

    def _of_gates(self, key: int, operations: list[Operator]) -> tuple[int, list[Wire]]:
        if key not in self._known:
            (narrow,), _ = decompose_wide_gates(QuantumScript(operations))
            count = sum(len(op.wires) == 2 and is_gate(op) for op in narrow.operations)
            self._known[key] = count, wires_of(operations)
        return self._known[key]


def resources(qnode: Any, order: int = 2, **options: Any) -> Callable[..., Resources]:
    """Make a function that takes the QNode's arguments and gives the price of mitigating it. Nothing runs.

    If the circuits do not fit the device, it warns, and counts them without routing.

    Args:
        qnode: What `mitigate` or a transform returned; or a plain QNode, to price `permutation_filter`.
        order: For a plain QNode, the order of the filter.
        **options: For a plain QNode, further options of `permutation_filter`. `design="vd"` prices virtual
            distillation.

    Returns:
        A function that gives `Resources`.

    Raises:
        TypeError: For anything else than those, or for options beside a mitigated function.

    Example:
        >>> @qml.qnode(qml.device("default.qubit"), shots=1000)
        ... def bell():
        ...     qml.H(0)
        ...     qml.CNOT([0, 1])
        ...     return qml.expval(qml.Z(0) @ qml.Z(1))
        >>> pf.resources(bell, order=3)()
        Resources(wires=7, circuits=3, two_qubit_gates=35, total_two_qubit_gates=54, shots=3000)
        >>> pf.resources(pf.mitigate(bell, 50_000))().shots
        50000
    """
    if isinstance(qnode, MitigatedFunction | MitigatedQNode) and (options or order != 2):
        raise TypeError("What is mitigated already has its own options. Price it by pf.resources(mitigated).")
    if isinstance(qnode, MitigatedFunction):
        return lambda *args, **kwargs: _price_of_experiment(*qnode.call_of(args, kwargs))
    if isinstance(qnode, MitigatedQNode):
        batch_of = qml.workflow.construct_batch(qnode, level="user")
        return lambda *args, **kwargs: _price_of_tapes(batch_of(*args, **kwargs)[0], qnode.device)
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"resources takes a QNode, or what mitigate returns; got {qnode!r}.")
    check_pipeline("resources", qnode.compile_pipeline)
    if order != 2:  # the filter's own default, unless the design sets the order
        options["order"] = order
    anywhere = permutation_filter(**options)
    device = StandIn(qnode.device)
    on_device = permutation_filter(**options | {"device": device})

    def price(*args: Any, **kwargs: Any) -> Resources:
        tapes, _ = qml.workflow.construct_batch(qnode, level="user")(*args, **kwargs)
        if qnode.device.wires:  # a bare qml.probs() covers all of them
            tapes, _ = qml.devices.preprocess.validate_device_wires(tapes, qnode.device.wires)
        if capabilities(device).width is not None:
            try:
                return _price_of_tapes(on_device(list(tapes))[0], device)
            except (WireError, DeviceError) as error:
                warn(f"This method cannot run on the device, and is priced as if it could. {error}")
        return _price_of_tapes(anywhere(list(tapes))[0], device=None)

    return price


def _price_of_tapes(tapes: Sequence[QuantumScript], device: Device | None) -> Resources:
    """Return the price of one batch, which is placed and sent as ``device`` does it."""
    sizes = list(map(_Sizes().of, tapes))
    gates = [count for count, _ in sizes]
    wires = [labels for _, labels in sizes]
    all_wires: set[Any] = set().union(*wires)
    service = job_service(device)
    jobs, seconds = service.price(tapes) if service else (1, None)
    return Resources(
        wires=max(map(len, wires), default=0),
        circuits=len(tapes),
        two_qubit_gates=max(gates, default=0),
        total_two_qubit_gates=sum(gates),
        shots=sum(tape.shots.total_shots or 0 for tape in tapes) or None,
        physical_qubits=tuple(sorted(all_wires)) if capabilities(device).place else None,
        jobs=jobs,
        qpu_seconds=seconds,
    )


def _price_of_experiment(call: Call, machine: Machine) -> Resources:
    """Return the exact price of the first batch, plus the most that the later ones can cost."""
    goal = call.goal
    contents, gates = start(call)
    pilot = due_batch(contents, goal, machine.capabilities)
    assert pilot is not None
    tapes = [tape for own in gates.tapes(contents.plans, pilot).by_entry for tape in own]
    first = _price_of_tapes(tapes, machine.device)
    contents = replace(contents, batches=[pilot])
    n_batches = most_later_batches(contents, goal) if tapes else 0
    if not n_batches:
        return first

    in_one_batch = most_later_runs(len(tapes), goal)
    in_all = n_batches * in_one_batch
    if (left := circuits_left(contents, goal)) is not None:
        in_all = min(in_all, left * len(tapes) // len(pilot.entries))
    shots = goal.shots * len({plan.input for plan in contents.plans})
    jobs = n_batches
    seconds = None
    if machine.service:
        longest = heapq.nlargest(_LONGEST_TAPES, tapes, key=lambda tape: len(tape.operations))
        later_shots = shots - (first.shots or 0)
        jobs, seconds = machine.service.price_bound(
            longest, min(in_one_batch, in_all), later_shots, n_batches
        )
    return replace(
        first,
        circuits=first.circuits + in_all,
        total_two_qubit_gates=first.total_two_qubit_gates + in_all * first.two_qubit_gates,
        shots=shots,
        jobs=first.jobs + jobs,
        qpu_seconds=first.qpu_seconds and first.qpu_seconds + (seconds or 0),
    )
