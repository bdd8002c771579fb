"""All the circuits that one tape needs, and how their results become traces."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from ..compat.lazy_copies import Part, Repeat
from ..compat.widening import DENSITY_MATRIX, user_wires
from ..support.autodiff import Tensor
from ..support.tape_queries import Wire
from .copies_tape import CalibrationTape, CopiesTape
from .device_limits import check_can_reset, check_size
from .pair_readout import PairReadout
from .pauli_expansion import PauliExpansion, check_measurements
from .readout import Readout
from .registers import Copies, Register, first_register, register_wires
from .schemes import SCHEMES
from .schemes.ancilla_free import readout_checks
from .schemes.common import twins, unshifted_circuits
from .spare_wires import spare_wires
from .trace_circuit import TraceCircuit

_EIGENSTATES = {"X": [qml.H], "Y": [qml.H, qml.S], "Z": []}


class CircuitPlan:
    """The ``circuits`` for ``orders``; then, if asked for, their calibrations and readout checks.

    ``ansatz`` holds the gates of one copy, and ``expansion`` the tape's measurements.
    """

    def __init__(
        self,
        tape: QuantumScript,
        orders: Sequence[int],
        *,
        scheme: str,
        wires: Sequence[Wire] | None,
        calibrate: bool,
        device: Device | None,
    ) -> None:
        check_measurements(tape.measurements)
        wires = register_wires(tape, wires, user_wires(device))
        self.n_wires = len(wires)
        self.expansion = PauliExpansion(tape.measurements, wires)

        method, order = SCHEMES[scheme], max(orders)
        first = first_register(tape, wires)
        self.ansatz = first.circuit.base
        used_wires, count = first.wires + first.work_wires, method.n_registers(order)
        width = count * len(used_wires) + (method.has_ancilla and count > 1)
        spare = spare_wires(device, used_wires, width)
        if count < order:
            check_can_reset(device)
        check_size(device, first, order, width)
        self._copies = Copies(first, count, spare)

        # A reset is a measurement, which a simulator defers to one more wire. A channel needs none.
        takes_channels = device is not None and device.name in DENSITY_MATRIX
        takes_channels |= any(issubclass(kind, Channel) for kind in set(map(type, self.ansatz)))
        reset = _reset_by_channel if takes_channels else _reset_by_measurement

        self.circuits: list[TraceCircuit] = []
        groups = self.expansion.groups
        for n in orders:
            self.circuits += (
                method.circuits(self._copies, n, groups, reset)
                if n > 1
                else unshifted_circuits(self._copies, groups)
            )
        self.n_readout_checks = 0
        if calibrate:
            last = self.circuits[-1].readout if self.circuits else None
            checks = readout_checks(last.wires) if isinstance(last, PairReadout) else []
            self.circuits += [replace(circuit, calibrates=True) for circuit in self.circuits] + checks
            self.n_readout_checks = len(checks)

    def tape(
        self,
        circuit: TraceCircuit,
        shots: Any,
        outcomes: bool,
        variants: Sequence[list[Operator]] | None = None,
    ) -> QuantumScript:
        """The tape of one circuit. With ``outcomes``, it measures enough for their covariance too.

        ``variants`` are folded or twirled forms of ``ansatz``, one for each copy, to run in its place.
        """
        readout = circuit.readout
        measurements = readout.outcome_measurements(bool(shots)) if outcomes else readout.measurements()
        if circuit.calibrates:
            return CalibrationTape(circuit.prepared(partial(self._eigenstate, circuit)), measurements, shots)
        variants = variants or [self.ansatz] * circuit.order
        remaining = iter(variants)

        def prepare(register: Register) -> list[Part]:
            gates = next(remaining)
            return [register.circuit if gates is self.ansatz else Repeat(gates, register.circuit.moved)]

        tape = CopiesTape.from_parts(circuit.prepared(prepare), measurements, shots)
        registers = self._copies.registers[: circuit.order]
        tape.registers = [register.wires for register in registers]
        tape.n_alike = 1 + sum(map(len, variants[: len(registers)]))
        return tape

    def _eigenstate(self, circuit: TraceCircuit, register: Register) -> list[Operator]:
        """A product state in which each trace of ``circuit`` is exactly 1."""
        basis = circuit.group.basis
        wires = zip(twins(self._copies, register, basis), basis.values(), strict=True)
        return [gate([wire]) for wire, letter in wires for gate in _EIGENSTATES[letter]]

    @property
    def readout_checks(self) -> range:
        """The indices of the circuits that measure the readout error."""
        return range(len(self.circuits) - self.n_readout_checks, len(self.circuits))

    def readouts(self, levels: Tensor) -> list[Readout]:
        """Each circuit's readout, corrected by ``levels``: the traces of the readout checks, if any."""
        readouts = [circuit.readout for circuit in self.circuits]
        for index, readout in enumerate(readouts[: -self.n_readout_checks]):
            if isinstance(readout, PairReadout):
                readouts[index] = readout.corrected(levels)
        return readouts


def _reset_by_channel(wire: Wire) -> Operator:
    return qml.ResetError(1.0, 0.0, wires=[wire])


def _reset_by_measurement(wire: Wire) -> Operator:
    return qml.measure([wire], reset=True).measurements[0]
