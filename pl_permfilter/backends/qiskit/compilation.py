"""From tapes to the Qiskit circuits that a backend runs, with every qubit left where it is."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import count, islice
from typing import Any

from pennylane.operation import Operator
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier
from qiskit.circuit.library import PauliGate
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition, RemoveBarriers
from qiskit_aer.backends.aerbackend import AerBackend

from ...compat.qiskit_plugin import PluginSettings
from ...compat.recording import unrecorded
from ...noise.twirl_paulis import is_twirl_pauli
from ...support.autodiff import concrete
from ...support.errors import warn
from ...support.tape_queries import Wire
from ..final_measurements import is_plain_measurement
from ..pulses import needs_own_pulse
from ..sampled_circuits import SampledCircuit
from .gates import TAKE_ARRAYS, append_gate, qiskit_operations

# The user's arguments that remove no gate and move no qubit.
_KEEPING_GATES = ("basis_gates", "coupling_map", "dt", "target", "translation_method", "scheduling_method")
_TWIRL_LABELS = {"PauliX": "X", "PauliY": "Y", "PauliZ": "Z"}


def compile_circuits(
    circuits: Sequence[SampledCircuit],
    settings: PluginSettings,
    keep_gates: bool,
    turned_pairs: Collection[tuple[int, ...]],
) -> list[QuantumCircuit]:
    """Return the circuits in the backend's own gates.

    With a coupling map the wires are physical qubits, and the gates are always kept. A gate on one of the
    ``turned_pairs`` of qubits runs in the other direction.
    """
    with unrecorded():
        circuits = [
            circuit._replace(operations=qiskit_operations(circuit.operations, for_routing=False))
            for circuit in circuits
        ]
    if settings.couplings:
        qubits: dict[Wire, int] = {qubit: qubit for qubit in range(settings.target.num_qubits)}
        return _for_hardware(circuits, qubits, settings, turned_pairs)
    qubits = _qubit_numbers(circuits, settings)
    if keep_gates and not isinstance(settings.compile_backend, AerBackend):
        return _for_hardware(circuits, qubits, settings, turned_pairs)
    return _as_the_plugin_would(circuits, qubits, settings, keep_gates)


def _qubit_numbers(circuits: Sequence[SampledCircuit], settings: PluginSettings) -> dict[Wire, int]:
    """Return the qubit of each wire, on a backend without a coupling map.

    Wires beyond the device's own are the whole numbers that it lacks, and take the next qubits in turn.
    With an ``initial_layout``, those are the qubits that it leaves free.
    """
    wires = {wire for circuit in circuits for op in circuit.operations for wire in op.wires.labels}
    wires.update(*(circuit.measured for circuit in circuits))
    own = settings.qubit_numbers
    further = [number for number in range(max(wires - own.keys(), default=-1) + 1) if number not in own]
    numbers = own | dict(zip(further, count(len(own))))
    layout = settings.initial_layout() or []
    taken = set(layout)
    layout += islice((qubit for qubit in count() if qubit not in taken), len(numbers))
    return {wire: layout[number] for wire, number in numbers.items()}


def _keeping_gates(settings: PluginSettings) -> dict[str, Any]:
    """Return the user's transpiler arguments that keep every gate.

    The translation ``"synthesis"`` does not: it makes one gate of all those on a pair.
    """
    given = {name: value for name, value in settings.transpile_args.items() if name in _KEEPING_GATES}
    if given.get("translation_method") == "synthesis":
        del given["translation_method"]
    return given


def _append(circuit: QuantumCircuit, op: Operator, qubits: list[int]) -> None:
    if is_plain_measurement(op):
        circuit.measure(qubits, 0)  # the last measurements write over its bit
        return
    kind = complex if op.name in TAKE_ARRAYS else float
    append_gate(circuit, op.name, [concrete(value).astype(kind)[()] for value in op.data], qubits)


def _for_hardware(
    circuits: Sequence[SampledCircuit],
    qubits: Mapping[Wire, int],
    settings: PluginSettings,
    turned_pairs: Collection[tuple[int, ...]],
) -> list[QuantumCircuit]:
    """Compile each gate as it stands, so that folds survive.

    Only what needs no pulse of its own merges into its neighbours: Z rotations, and the Paulis of twirls.
    """
    passes = cache(lambda may_route: _translating_passes(settings, may_route))
    couplers = set(map(frozenset, settings.couplings or ()))
    # The models of IBM's first devices list no measurement, and take it all the same.
    knows_measurements = "measure" in settings.target
    compiled = []
    for operations, measured, _ in circuits:
        circuit = QuantumCircuit(max(qubits.values()) + 1, len(measured))
        _append_with_pulses_apart(circuit, operations, qubits, turned_pairs)
        readout = [qubits[wire] for wire in measured], range(len(measured))
        if knows_measurements:
            circuit.measure(*readout)
        joined = (op.wires.labels for op in operations if len(op.wires) > 1 and op.name != "Barrier")
        is_placed = bool(couplers) and couplers.issuperset(map(frozenset, joined))
        circuit = passes(may_route=not is_placed).run(circuit)
        if not knows_measurements:
            circuit.measure(*readout)
        compiled.append(circuit)
    if any(map(_was_routed, compiled)):
        warn(
            "A transform applied after mitigation joined qubits that are not coupled, so the circuit "
            "was routed again and its calibration may not apply. Apply that transform first."
        )
    return compiled


def _translating_passes(settings: PluginSettings, may_route: bool) -> PassManager:
    """Return passes that keep every gate. Without routing they make no layout, which is slow to copy."""
    given = _keeping_gates(settings)
    passes = generate_preset_pass_manager(0, settings.compile_backend, seed_transpiler=0, **given)
    basis = given.get("basis_gates")
    merge = Optimize1qGatesDecomposition(basis, target=None if basis else settings.target)
    passes.optimization = PassManager([merge, RemoveBarriers()])
    if not may_route:
        passes.layout = None
        passes.routing = None
    return passes


def _was_routed(circuit: QuantumCircuit) -> bool:
    return bool(circuit.layout) and circuit.layout.routing_permutation() != list(range(circuit.num_qubits))


def _append_with_pulses_apart(
    circuit: QuantumCircuit,
    operations: Sequence[Operator],
    qubits: Mapping[Wire, int],
    avoided: Collection[tuple[int, ...]],
) -> None:
    """Add the gates, with a barrier between pulses that must not merge. Turn the ``avoided`` directions."""
    after_pulse: set[int] = set()
    for op in operations:
        places = [qubits[wire] for wire in op.wires.labels]
        if len(places) > 1:
            after_pulse.difference_update(places)
        elif needs_own_pulse(op):
            if places[0] in after_pulse:
                append_gate(circuit, "Barrier", (), places)
            after_pulse.update(places)
        is_avoided = tuple(places) in avoided
        if is_avoided and op.name == "CNOT":
            circuit.h(places)
            circuit.cx(*places[::-1])
            circuit.h(places)
        else:
            _append(circuit, op, places[::-1] if is_avoided and op.name == "CZ" else places)


def _as_the_plugin_would(
    circuits: Sequence[SampledCircuit], qubits: Mapping[Wire, int], settings: PluginSettings, keep_gates: bool
) -> list[QuantumCircuit]:
    """Compile for a backend without a coupling map. With ``keep_gates``, for Aer, nothing is optimised."""
    built = []
    hides_twirls = isinstance(settings.compile_backend, AerBackend)
    for operations, measured, _ in circuits:
        circuit = QuantumCircuit(max(qubits.values()) + 1, len(measured))
        for op in operations:
            places = [qubits[wire] for wire in op.wires.labels]
            if hides_twirls and is_twirl_pauli(op):
                circuit.append(Barrier(1, label=_TWIRL_LABELS[op.name]), places, copy=False)
            else:
                _append(circuit, op, places)
        circuit.measure([qubits[wire] for wire in measured], range(len(measured)))
        built.append(_translatable(circuit, settings.target))
    arguments = (
        _keeping_gates(settings) | {"optimization_level": 0} if keep_gates else settings.transpile_args
    )
    arguments = {"num_processes": 1, **arguments, "routing_method": "none", "initial_layout": None}
    return list(map(_with_twirls, transpile(built, settings.compile_backend, **arguments)))


def _translatable(circuit: QuantumCircuit, target: Any) -> QuantumCircuit:
    """Decompose any ``unitary`` that stands beside a gate to be translated, on which Qiskit 2.3 panics."""
    names = circuit.count_ops().keys() - {"barrier"}
    if "unitary" in names and not all(name in target for name in names):
        while "unitary" in circuit.count_ops():
            circuit = circuit.decompose("unitary")
    return circuit


def _with_twirls(circuit: QuantumCircuit) -> QuantumCircuit:
    """Put Aer's own Pauli instruction, which a noise model for gates passes over, in place of each label."""
    for index, instruction in enumerate(circuit.data):
        if instruction.name == "barrier" and instruction.label in _TWIRL_LABELS.values():
            circuit.data[index] = instruction.replace(operation=PauliGate(instruction.label))
    return circuit
