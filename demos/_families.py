"""Families of test circuits, and kinds of noise scaled to an expected number of errors."""

import numpy as np
import pennylane as qml

import pl_permfilter as pf


def detection(seed, n_wires=6):
    """The mean residual of BPSK detection after 10 stages of the linear schedule."""
    problem = pf.mimo.random_transmission(n_wires, n_wires, seed=seed).problem
    return lambda: problem.ansatz(pf.mimo.linear_schedule(10)), problem.hamiltonian


def ising(seed, n_wires=6):
    """The transverse-field energy of a ring, after 8 Trotter layers of an annealing ramp."""
    rng, ring = np.random.default_rng(seed), [[i, (i + 1) % n_wires] for i in range(n_wires)]
    couplings, field, step = rng.uniform(0.5, 1.5, n_wires), rng.uniform(0.5, 1), rng.uniform(0.5, 0.9)

    def ansatz():
        for wire in range(n_wires):
            qml.H(wire)
        for progress in np.arange(1, 9) / 8:
            for pair, coupling in zip(ring, couplings, strict=True):
                qml.CNOT(pair)
                qml.RZ(-step * progress * coupling, pair[1])
                qml.CNOT(pair)
            for wire in range(n_wires):
                qml.RX(-step * (1 - progress + progress * field), wire)

    terms = [qml.Z(a) @ qml.Z(b) for a, b in ring] + [qml.X(wire) for wire in range(n_wires)]
    return ansatz, qml.dot([*-couplings, *[-field] * n_wires], terms)


def shallow(seed, n_wires=6):
    """A random sum of single Z, after 5 layers of small random rotations and a ring of CZ."""
    rng = np.random.default_rng(seed)
    angles = rng.normal(0, 0.5, (5, n_wires, 3))

    def ansatz():
        for layer in angles:
            for wire in range(n_wires):
                qml.Rot(*layer[wire], wire)
            for wire in range(n_wires):
                qml.CZ([wire, (wire + 1) % n_wires])

    return ansatz, qml.dot(rng.normal(size=n_wires), [qml.Z(wire) for wire in range(n_wires)])


def _gate_counts(ansatz):
    widths = [len(op.wires) for op in qml.tape.make_qscript(ansatz)().operations]
    return widths.count(1), widths.count(2)


def _after_two_qubit_gates(noise):
    return qml.NoiseModel({qml.BooleanFn(lambda op: len(op.wires) == 2): lambda op, **_: noise(op.wires)})


def depolarizing(ansatz, errors):
    """After every gate, ten times weaker on one qubit than on two."""
    singles, pairs = _gate_counts(ansatz)
    p2 = errors / (pairs + singles / 10)
    return pf.depolarizing_noise(p2 / 10, p2)


def damping(ansatz, errors):
    """Amplitude damping on both wires after each two-qubit gate."""
    gamma = errors / _gate_counts(ansatz)[1]
    return _after_two_qubit_gates(lambda wires: [qml.AmplitudeDamping(gamma, wire) for wire in wires])


def over_rotation(degrees):
    """A coherent ZZ error after each two-qubit gate."""
    return _after_two_qubit_gates(lambda wires: qml.IsingZZ(np.radians(degrees), wires))


def cost_of(ansatz, observable, seed=None):
    @qml.qnode(qml.device("permfilter.mixed", seed=seed))
    def cost():
        ansatz()
        return qml.expval(observable)

    return cost
