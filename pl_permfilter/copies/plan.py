"""All the circuits that one tape needs, and the tapes that run them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from ..backends.capabilities import capabilities
from ..compat.lazy_copies import Part, Repeat
from ..compat.recording import unrecorded
from ..noise.folding import fold
from ..noise.noisy_gates import NoisyGate, flatten
from ..noise.twirl_paulis import TwirlX, TwirlZ
from ..readout.groups import Group
from ..readout.pauli_expansion import PauliExpansion
from ..readout.readout import WIDEST_SAMPLED_TABLE, WIDEST_TABLE, Readout, Request
from ..readout.runs import Run
from ..readout.trace_map import Kind, TraceMap
from ..support.tape_queries import Wire
from ..support.twirl_blocks import BLOCK
from .block_twirls import can_twirl_block
from .copies_tape import CalibrationTape, CopiesTape
from .device_limits import check_can_reset, check_keeps_its_qubits, check_size
from .registers import Copies, Register, first_register
from .schemes import SCHEMES, single_copy
from .schemes.common import Scheme, twins, unshifted_circuits
from .spare_wires import spare_wires
from .trace_circuit import TraceCircuit

_EIGENSTATES = {"X": [qml.H], "Y": [qml.H, qml.S], "Z": []}
_WIDEST_WITH_ANCILLA = 14  # wires; beyond them a gradient by joint probabilities is not worth its memory
_TOO_WIDE = (
    f'Above {WIDEST_TABLE // 2} wires, scheme="ancilla-free" works from samples, and the circuit has {{}}. '
    "It then needs shots, and cannot be differentiated or compiled. Give it shots, and train with "
    'qml.SPSAOptimizer; or use scheme="ancilla".'
)


class CircuitPlan:
    """The ``circuits`` for ``orders``; then, if asked for, their calibrations and readout checks.

    Tomography serves every order. Order 1, if it is among ``orders``, has circuits of its own beside it.

    Args:
        wires: The wires that ρ describes.
        expansion: The measurements that the circuits are to serve.
        flips: Whether to twirl the readout, where it may be noisy.
        may_sample: Whether the circuits will have shots and need no gradient.
        layout: That of an earlier plan, whose physical qubits this one is to keep.

    Attributes:
        map: All that the analysis needs to know of the circuits.
        registers: The copies: on physical qubits, if the device places them.
        layout: What the device needs in order to place them alike again; None if it places nothing.
    """

    def __init__(
        self,
        tape: QuantumScript,
        orders: Sequence[int],
        *,
        scheme: str,
        wires: Sequence[Wire],
        expansion: PauliExpansion,
        calibrate: bool,
        device: Device | None,
        flips: bool = False,
        may_sample: bool = False,
        layout: Any = None,
    ) -> None:
        self.device = capabilities(device)
        self._may_sample = may_sample
        method = SCHEMES[scheme]
        order = max(orders)
        if method.is_tomography and order > 1:
            single_copy.check_width(len(wires))
            orders = [n for n in orders if n in (1, order)]

        count = method.n_registers(order)
        has_ancilla = method.has_ancilla and count > 1
        self._copies = _copies(first_register(tape, wires), method, order, device)
        widest = _WIDEST_WITH_ANCILLA if has_ancilla else WIDEST_TABLE
        readable = may_sample or count * len(wires) <= widest
        if count > 1 and not (has_ancilla or readable):
            raise ValueError(_TOO_WIDE.format(len(wires)))
        # Simulators serve an ancilla's circuits far faster by expectation values, which can only be divided.
        is_small = may_sample and count * len(wires) < WIDEST_SAMPLED_TABLE
        reads_bits = self.device.reads_bits or not has_ancilla or (self.device.is_noisy and is_small)
        corrects_readout = calibrate and readable and reads_bits
        twirls_readout = flips and (corrects_readout or self.device.is_noisy)
        self._corrects_by_word = twirls_readout and corrects_readout
        self._wires = wires
        self._rotation_step = cache(NoisyGate)

        self.circuits = self._main_circuits(method, orders, expansion.groups)
        if corrects_readout:
            self.circuits = [replace(c, readout=c.readout.correctable()) for c in self.circuits]
        self.registers: Sequence[Register] = self._copies.registers
        self.layout = None
        if self.device.place:
            placement = self.device.place(self._copies, has_ancilla, layout)
            self.registers = placement.registers
            self.layout = placement.layout
            self.circuits = list(map(placement.placed, self.circuits))
        self.circuits = [
            replace(circuit, twirls_block=can_twirl_block(circuit.parts, self.device.keeps_wide_gates))
            for circuit in self.circuits
        ]

        calibrations = {}
        if calibrate:
            check_keeps_its_qubits(device)
            calibrations = self._add_calibrations()
        if self._corrects_by_word:
            self._add_twirled_checks()
        elif corrects_readout and self.circuits:
            self._add_readout_checks(order)
        self.map = TraceMap(
            wires=wires,
            expansion=expansion,
            circuits=[circuit.without_gates() for circuit in self.circuits],
            calibrations=calibrations,
            samples_states=self.device.samples_states,
            twirls_readout=twirls_readout,
        )

    @property
    def ansatzes(self) -> list[list[Operator]]:
        """The one list of gates that all the copies run; or one for each, if they had to be routed apart."""
        bases = [register.circuit.base for register in self.registers]
        return bases[:1] if all(base is bases[0] for base in bases) else bases

    def _main_circuits(
        self, method: Scheme, orders: Sequence[int], groups: Sequence[Group]
    ) -> list[TraceCircuit]:
        # A reset is a measurement, which a simulator defers to one more wire. A channel needs none.
        kinds = set(map(type, self._copies.registers[0].circuit.base))
        takes_channels = self.device.takes_channels or any(issubclass(kind, Channel) for kind in kinds)
        reset = _reset_by_channel if takes_channels else _reset_by_measurement
        circuits = []
        for order in orders:
            if order == 1:
                circuits += unshifted_circuits(self._copies, self._read_alike(groups, method, orders))
            else:
                circuits += method.circuits(self._copies, order, groups, reset)
        return circuits

    def _read_alike(self, groups: Sequence[Group], method: Scheme, orders: Sequence[int]) -> Sequence[Group]:
        """Return ``groups`` on the wires of their one twirled check, since reading a wire disturbs others."""
        if not self._corrects_by_word:
            return groups
        in_words = {wire for group in groups for wire in group.basis}
        reads_all = method.is_tomography and max(orders) > 1
        wires = [wire for wire in self._wires if reads_all or wire in in_words]
        return [group.padded(wires) for group in groups if group.basis]

    def _add_calibrations(self) -> dict[int, int]:
        """Add a calibration of each circuit, and return its index by that of the circuit."""
        calibrations = {}
        for index, circuit in enumerate(list(self.circuits)):
            if not (circuit.is_tomography or (circuit.order == 1 and self._corrects_by_word)):
                calibrations[index] = len(self.circuits)
                self.circuits.append(replace(circuit, calibrates=True))
        return calibrations

    def _add_readout_checks(self, order: int) -> None:
        """Add circuits that read Z on each wire in |0⟩, and in |1⟩."""
        zeros = _readout_check(self.circuits, order)
        self.circuits += [zeros, replace(zeros, parts=[qml.X([wire]) for wire in zeros.readout.wires])]

    def _add_twirled_checks(self) -> None:
        """Add a circuit that reads |0…0⟩ on the wires of order 1, and one for all higher orders."""
        singles = [circuit for circuit in self.circuits if circuit.order == 1]
        others = [circuit for circuit in self.circuits if circuit.order > 1]
        if singles:
            check = _readout_check(singles, 1)
            labels = dict(zip(self.registers[0].wires, self._wires, strict=True))
            group = check.group.padded(labels[qubit] for qubit in check.readout.wires)
            self.circuits.append(replace(check, group=group))
        if others:
            self.circuits.append(_readout_check(others, others[-1].order))

    def readout(self, index: int, sampled: bool, covariance: bool) -> Readout:
        """Return the readout of a circuit that may be ``sampled``, and may have to give a ``covariance``."""
        readout = self.circuits[index].readout
        if readout.request is Request.TABLE:
            return readout.for_shots(simulates_copies=False) if self._may_sample else readout
        if not covariance:
            return readout
        if sampled:
            return readout.for_shots(simulates_copies=not self.device.reads_bits)
        return replace(readout, request=Request.MARGINALS)

    def tape(
        self,
        circuit: TraceCircuit,
        readout: Readout,
        run: Run,
        shots: Any,
        variants: Sequence[list[Operator]] | None = None,
    ) -> QuantumScript:
        """Return the tape of one ``run`` of a circuit.

        ``variants`` are folded or twirled forms of the ``ansatzes``, one for each copy, to run instead.
        """
        last_gates = self._rotations(circuit, readout, run) + self._flips(circuit, readout, run)
        measurements = readout.measurements(run.basis)
        if circuit.calibrates:
            gates = circuit.prepared(partial(self._eigenstate, circuit))
            return CalibrationTape(gates + last_gates, measurements, shots)
        registers = self.registers[: circuit.order]
        variants = variants or [part.circuit.base for part in circuit.parts if isinstance(part, Register)]
        remaining = iter(variants)

        def prepare(register: Register) -> list[Part]:
            gates = next(remaining)
            repeat = register.circuit
            return [repeat if gates is repeat.base else Repeat(gates, repeat.moved)]

        tape = CopiesTape.from_parts(circuit.prepared(prepare) + last_gates, measurements, shots)
        tape.registers = [register.wires for register in registers]
        tape.n_alike = 1 + sum(map(len, variants[: len(registers)]))
        return tape

    def _rotations(self, circuit: TraceCircuit, readout: Readout, run: Run) -> list[Operator]:
        """Return the gates into the basis of ``run``. Where no calibration has them, they are folded."""
        rotations = readout.rotations(run.basis)
        form = run.setting.form
        if not (self._corrects_by_word and circuit.order == 1 and form and form.scale > 1):
            return rotations
        phase = (run.twirl.number // 2 % BLOCK + 0.5) / BLOCK
        return flatten(fold([self._rotation_step(gate) for gate in rotations], form.scale, phase))

    def _flips(self, circuit: TraceCircuit, readout: Readout, run: Run) -> list[Operator]:
        """Return the Paulis that flip the outcomes of some wires. They draw no noise."""
        if not run.flips:
            return []
        letters = dict(zip(readout.wires, readout.measured_letters(run.basis), strict=True))
        if circuit.order == 1:
            letters |= {wire: "Z" for wire in self.registers[0].wires if wire not in letters}
        return [_flip(*each) for each, flipped in zip(letters.items(), run.flips, strict=True) if flipped]

    def _eigenstate(self, circuit: TraceCircuit, register: Register) -> list[Operator]:
        """Return a product state in which each trace of ``circuit`` is exactly 1."""
        basis = circuit.group.basis
        wires = zip(twins(self._copies, register, basis), basis.values(), strict=True)
        return [gate([wire]) for wire, letter in wires for gate in _EIGENSTATES[letter]]


def _readout_check(circuits: Sequence[TraceCircuit], order: int) -> TraceCircuit:
    """Return the circuit that reads |0⟩ on every wire that ``circuits`` read."""
    wires = list(dict.fromkeys(wire for circuit in reversed(circuits) for wire in circuit.readout.wires))
    return TraceCircuit(
        kind=Kind.READOUT_CHECK,
        order=order,
        parts=[],
        readout=Readout.of_each_wire(wires).correctable(),
        group=Group.of([], []),
        calibrates=True,
    )


@lru_cache(maxsize=1024, typed=True)
def _flip(wire: Wire, measured_letter: str) -> Operator:
    with unrecorded():
        return (TwirlX if measured_letter == "Z" else TwirlZ)([wire])


def _copies(first: Register, method: Scheme, order: int, device: Device | None) -> Copies:
    """Return the registers for circuits of up to ``order``, if the device can run those."""
    used_wires = first.wires + first.work_wires
    count = method.n_registers(order)
    width = count * len(used_wires) + (method.has_ancilla and count > 1)
    spare = spare_wires(device, used_wires, width)
    n_preparations = 1 if method.is_tomography else order
    if count < n_preparations:
        check_can_reset(device)
    check_size(device, first, n_preparations, width)
    return Copies(first, count, spare)


def _reset_by_channel(wire: Wire) -> Operator:
    return qml.ResetError(1.0, 0.0, wires=[wire])


def _reset_by_measurement(wire: Wire) -> Operator:
    return qml.measure([wire], reset=True).measurements[0]
