"""Kinds of noise. Each takes an ansatz and its expected number of errors, and gives a ``qml.NoiseModel``.

They reach any wire, so on a device they meet a second copy and the gates that join the two. The bias model
of ``mitigate`` is fitted on the kinds in ``FITTED``, and has not seen those in ``UNSEEN``.
"""

from functools import cache, partial

import numpy as np
import pennylane as qml

import pl_permfilter as pf

_ON_ONE_QUBIT = 0.1  # a one-qubit gate's error, against a two-qubit gate's


def _two_qubit_error(ansatz, errors, on_one_qubit=_ON_ONE_QUBIT):
    widths = [len(op.wires) for op in qml.tape.make_qscript(ansatz)().operations]
    return errors / (widths.count(2) + on_one_qubit * widths.count(1))


def _model(on_two, on_one=None):
    """Return a noise model from functions of a gate's wires."""
    rules = {qml.BooleanFn(lambda op: len(op.wires) == 2): lambda op, **_: on_two(op.wires)}
    if on_one:
        rules[qml.BooleanFn(lambda op: len(op.wires) == 1)] = lambda op, **_: on_one(op.wires)
    return qml.NoiseModel(rules)


def depolarizing(ansatz, errors):
    """After every gate, ten times weaker on one qubit than on two."""
    p2 = _two_qubit_error(ansatz, errors)
    return pf.depolarizing_noise(_ON_ONE_QUBIT * p2, p2)


def damping(ansatz, errors):
    """Amplitude damping on both wires after each two-qubit gate."""
    gamma = _two_qubit_error(ansatz, errors, on_one_qubit=0)
    return _model(lambda wires: [qml.AmplitudeDamping(gamma, wire) for wire in wires])


def dephasing(ansatz, errors):
    """Phase flips on each wire of a gate, and a quarter as many depolarizing errors."""
    p2 = _two_qubit_error(ansatz, errors)

    def on_two(wires):
        for wire in wires:
            qml.PhaseFlip(0.4 * p2, wire)
        pf.TwoQubitDepolarizingChannel(0.2 * p2, wires)

    return _model(on_two, lambda wires: qml.PhaseFlip(_ON_ONE_QUBIT * p2, wires))


def coherent(ansatz, errors):
    """A ZZ rotation after each two-qubit gate, which makes a quarter of the error, and depolarizing noise."""
    p2 = _two_qubit_error(ansatz, errors, on_one_qubit=0)

    def on_two(wires):
        qml.IsingZZ(2 * np.arcsin(np.sqrt(p2 / 4)), wires)
        pf.TwoQubitDepolarizingChannel(0.75 * p2, wires)

    return _model(on_two)


def uneven(ansatz, errors):
    """Each wire has its own rates of X, Y and Z errors, and they differ severalfold."""
    p2 = _two_qubit_error(ansatz, errors, on_one_qubit=0)

    @cache
    def kraus(wire):
        chances = p2 / 8 * np.random.default_rng(wire).lognormal(0, 0.8, 3)
        paulis = [pauli.compute_matrix() for pauli in (qml.I, qml.X, qml.Y, qml.Z)]
        return [np.sqrt(p) * pauli for p, pauli in zip([1 - chances.sum(), *chances], paulis, strict=True)]

    return _model(lambda wires: [qml.QubitChannel(kraus(wire), wire) for wire in wires])


def slow_rotations(ansatz, errors):
    """Damping after each one-qubit gate, where no twirl reaches it, and depolarizing noise on two qubits."""
    p2 = _two_qubit_error(ansatz, errors, on_one_qubit=0.2)
    return _model(partial(pf.TwoQubitDepolarizingChannel, p2), partial(qml.AmplitudeDamping, 0.4 * p2))


def relaxation(ansatz, errors):
    """Thermal relaxation with T2 = T1 / 2 after every gate."""
    p2 = _two_qubit_error(ansatz, errors)

    def relax(duration):
        return lambda wires: [qml.ThermalRelaxationError(0.0, 1.0, 0.5, duration, wire) for wire in wires]

    return _model(relax(0.4 * p2), relax(0.8 * _ON_ONE_QUBIT * p2))


def crosstalk(ansatz, errors):
    """A coherent ZX rotation after each two-qubit gate, which makes a fifth of the error, and bit flips."""
    p2 = _two_qubit_error(ansatz, errors)

    def on_two(wires):
        qml.PauliRot(2 * np.arcsin(np.sqrt(p2 / 5)), "ZX", wires)
        for wire in wires:
            qml.BitFlip(0.4 * p2, wire)

    return _model(on_two, lambda wires: qml.DepolarizingChannel(_ON_ONE_QUBIT * p2, wires))


def over_rotation(degrees):
    """A coherent ZZ error after each two-qubit gate, and nothing else."""
    return _model(lambda wires: qml.IsingZZ(np.radians(degrees), wires))


def with_readout_error(model, chance):
    """``model``, for a device that also reads 1 as 0 with this ``chance``, and 0 as 1 half as often."""

    def misread(measurement, **_):
        for wire in measurement.wires:
            qml.GeneralizedAmplitudeDamping(1.5 * chance, 1 / 3, wire)

    return qml.NoiseModel(model.model_map, meas_map={qml.BooleanFn(lambda _: True): misread})


def with_correlated_readout(model, chance):
    """Add readout error in which neighbours act on each other, besides that of `with_readout_error`.

    A 0 beside a 1 is read as 1 with this further `chance`, and two neighbours are misread together a third
    as often. A wire that is not read acts on no other.
    """
    leaks = np.zeros((3, 4, 4))
    leaks[0] = np.diag(np.sqrt([1, 1 - chance, 1 - chance, 1]))
    leaks[1, 3, 1] = np.sqrt(chance)
    leaks[2, 3, 2] = np.sqrt(chance)

    def misread(measurement, **_):
        for wire in measurement.wires:
            qml.GeneralizedAmplitudeDamping(1.5 * chance, 1 / 3, wire)
        for wire in measurement.wires:
            if wire + 1 in measurement.wires:
                qml.QubitChannel(list(leaks), [wire, wire + 1])
                qml.PauliError("XX", chance / 3, [wire, wire + 1])

    return qml.NoiseModel(model.model_map, meas_map={qml.BooleanFn(lambda _: True): misread})


def noisy_device(model, seed):
    """Return a simulator that has the noise of `model`."""
    return qml.add_noise(qml.device("permfilter.mixed", seed=seed), model)


def drifting_device(first, later, seed):
    """Return a simulator with the noise model `first` in its first batch, and `later` in all others."""
    simulator = qml.device("permfilter.mixed", seed=seed)
    tracker = qml.Tracker(simulator)
    tracker.active = True
    has_run = qml.BooleanFn(lambda _: bool(tracker.totals))

    def switched(first_rules, later_rules):
        rules = {condition & ~has_run: noise for condition, noise in first_rules.items()}
        return rules | {condition & has_run: noise for condition, noise in later_rules.items()}

    gates = switched(first.model_map, later.model_map)
    readout = switched(first.meas_map, later.meas_map)
    return qml.add_noise(simulator, qml.NoiseModel(gates, meas_map=readout))


FITTED = [depolarizing, damping, dephasing, coherent, uneven, slow_rotations]
UNSEEN = [relaxation, crosstalk]
