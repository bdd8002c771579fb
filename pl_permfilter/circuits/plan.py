"""All the circuits that one tape needs, and how their results become readings."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.exceptions import WireError
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from ..autodiff import Tensor
from ..estimation.powers import Run
from ..estimation.survey import Survey
from ..options import Options
from ..tapes import Wire, default_wires
from . import devices
from .pair_readout import PairReadout
from .readout import Readout
from .registers import Copies, Register, first_register
from .schemes import SCHEMES
from .schemes.ancilla_free import readout_checks
from .schemes.experiment import Experiment, plain, twins
from .tape import CalibrationTape, CopiesTape
from .targets import Targets, check_measurements

_EIGENSTATES = {"X": [qml.H], "Y": [qml.H, qml.S], "Z": []}


def _register_wires(tape: QuantumScript, options: Options) -> list[Wire]:
    """The wires that ρ describes, in the order in which a bare ``qml.probs()`` lists them."""
    if options.wires is not None:
        if missing := [wire for wire in tape.wires if wire not in options.wires]:
            raise WireError(
                f"wires={list(options.wires)} leaves out {missing}, which the circuit uses. List "
                "them too: distilling a part of an entangled state changes even a noiseless result."
            )
        return list(options.wires)
    own = devices.own_wires(options.device)
    if own and any(mp.obs is None and not mp.wires for mp in tape.measurements):
        return [*own, *(wire for wire in tape.wires if wire not in own)]
    if not tape.wires:
        raise WireError("The circuit uses no wires. Say which it is to be run on, with wires=.")
    return default_wires(tape)


class Plan:
    """The experiments for ``orders``; then, if asked for, their calibrations and readout checks."""

    def __init__(self, tape: QuantumScript, options: Options, orders: Sequence[int]) -> None:
        check_measurements(tape.measurements)
        wires = _register_wires(tape, options)
        self.n_wires = len(wires)
        self.targets = Targets(tape.measurements, wires)

        scheme, device = SCHEMES[options.scheme], options.device
        first = first_register(tape, wires)
        taken, count = first.wires + first.work_wires, scheme.n_registers(options.order)
        width = count * len(taken) + (scheme.has_ancilla and count > 1)
        spare = devices.spare_wires(device, taken, width)
        if count < options.order:
            devices.check_can_reset(device)
        devices.check_size(device, first, options.order, width)
        self._copies = Copies(first, count, spare)

        # A reset is a measurement, which a simulator defers to one more wire. A channel needs none.
        takes_channels = device is not None and device.name in devices.DENSITY_MATRIX
        takes_channels |= any(issubclass(k, Channel) for k in set(map(type, first.circuit.base)))
        reset = _reset_by_channel if takes_channels else _reset_by_measurement

        self._experiments: list[Experiment] = []
        for order in orders:
            groups = self.targets.groups
            self._experiments += (
                scheme.experiments(self._copies, order, groups, reset)
                if order > 1
                else plain(self._copies, groups)
            )
        n_main, self._n_checks = len(self._experiments), 0
        if options.calibrate:
            last = self._experiments[-1].readout if n_main else None
            checks = readout_checks(last.wires) if isinstance(last, PairReadout) else []
            self._experiments, self._n_checks = self._experiments * 2 + checks, len(checks)
        self.runs = [
            Run(e.order, e.group.columns, e.has_moment, calibrates=index >= n_main)
            for index, e in enumerate(self._experiments)
        ]

    def tapes(self, shots: Sequence[Any], survey: bool) -> list[QuantumScript]:
        """A tape for each run. With ``survey``, it measures enough for :meth:`survey`."""
        tapes = []
        for run, experiment, own in zip(self.runs, self._experiments, shots, strict=True):
            readout = experiment.readout
            measurements = readout.survey(bool(own)) if survey else readout.measurements()
            if run.calibrates:
                operations = experiment.prepared(partial(self._eigenstate, experiment))
                tapes.append(CalibrationTape(operations, measurements, shots=own))
                continue
            tape = CopiesTape.from_parts(experiment.prepared(lambda r: [r.circuit]), measurements, own)
            registers = self._copies.registers[: run.order]
            tape.registers = [register.wires for register in registers]
            tape.n_alike = 1 + sum(len(register.circuit.base) for register in registers)
            tapes.append(tape)
        return tapes

    def _eigenstate(self, experiment: Experiment, register: Register) -> list[Operator]:
        """A product state in which each reading of ``experiment`` is exactly 1."""
        basis = experiment.group.basis
        wires = zip(twins(self._copies, register, basis), basis.values(), strict=True)
        return [gate([wire]) for wire, letter in wires for gate in _EIGENSTATES[letter]]

    def _readouts(self, levels: Tensor) -> list[Readout]:
        """Each run's readout, corrected by the readings of the readout checks if there are any."""
        readouts = [experiment.readout for experiment in self._experiments]
        for index, readout in enumerate(readouts[: -self._n_checks]):
            if isinstance(readout, PairReadout):
                readouts[index] = readout.corrected(levels)
        return readouts

    def _levels(self, results: Sequence[Tensor]) -> Tensor:
        checks = range(-self._n_checks, 0)
        return anp.concatenate([[], *(self._experiments[i].readout.readings(results[i]) for i in checks)])

    def readings(self, results: Sequence[Tensor]) -> list[Tensor]:
        """Each run's readings, from its results in one flat vector."""
        readouts = self._readouts(self._levels(results))
        return [readout.readings(own) for readout, own in zip(readouts, results, strict=True)]

    def survey(self, results: Sequence[Sequence[np.ndarray]], shots: Sequence[int | None]) -> Survey:
        """The statistics of every run's readings, from the results of the tapes of a survey."""
        firsts = [own[0] for own in results]
        levels = self._levels(firsts)
        statistics = [
            readout.statistics(own, bool(count))
            for readout, own, count in zip(self._readouts(levels), results, shots, strict=True)
        ]
        means = [mean for mean, _ in statistics]

        def moved(levels: Tensor) -> Tensor:
            runs = zip(self._readouts(levels), firsts, means, strict=True)
            return anp.concatenate(
                [r.readings(own) if isinstance(r, PairReadout) else mean for r, own, mean in runs]
            )

        coupling = autograd.jacobian(moved)(levels) if self._n_checks else None
        return Survey(self.runs, shots, means, [spread for _, spread in statistics], coupling)


def _reset_by_channel(wire: Wire) -> Operator:
    return qml.ResetError(1.0, 0.0, wires=[wire])


def _reset_by_measurement(wire: Wire) -> Operator:
    return qml.measure([wire], reset=True).measurements[0]
