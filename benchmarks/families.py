"""Families of test circuits. Each takes a seed and a number of wires, and gives an ansatz and an observable.

The bias model of ``mitigate`` is fitted on the families in ``FITTED``, and judged on those in ``UNSEEN``.
"""

from itertools import combinations, pairwise

import numpy as np
import pennylane as qml

import pl_permfilter as pf


def detection(seed, n_wires=6):
    """The mean residual of BPSK detection after 10 stages of the linear schedule."""
    problem = pf.mimo.random_transmission(n_wires, n_wires, seed=seed).problem
    return lambda: problem.ansatz(pf.mimo.linear_schedule(10)), problem.hamiltonian


def ising(seed, n_wires=6):
    """The transverse-field energy of a ring, after 8 Trotter layers of an annealing ramp."""
    rng = np.random.default_rng(seed)
    ring = [[i, (i + 1) % n_wires] for i in range(n_wires)]
    couplings = rng.uniform(0.5, 1.5, n_wires)
    field = rng.uniform(0.5, 1)
    step = rng.uniform(0.5, 0.9)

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


def kicked(seed, n_wires=6):
    """The magnetisation of a chain, after 4 steps of the kicked Ising model."""
    kick = np.random.default_rng(seed).uniform(0.2, 0.7)

    def ansatz():
        for _ in range(4):
            for wire in range(n_wires):
                qml.RX(kick, wire)
            for pair in _brickwork(n_wires):
                qml.IsingZZ(-1.2, pair)

    return ansatz, _sum_of_z(np.ones(n_wires))


def w_state(seed, n_wires=6):
    """The hopping energy of one excitation, spread unevenly over a chain."""
    angles = np.random.default_rng(seed).uniform(1.4, 2.4, n_wires - 1)

    def ansatz():
        qml.X(0)
        for wire, angle in enumerate(angles):
            qml.CRY(angle, [wire, wire + 1])
            qml.CNOT([wire + 1, wire])

    return ansatz, _hopping(n_wires)


def adder(seed, n_wires=6):
    """The bits of a sum of two numbers, added in the Fourier basis."""
    rng = np.random.default_rng(seed)
    first, second = rng.integers(1, 2**n_wires, 2)
    wires = range(n_wires)

    def add():
        qml.BasisEmbedding.compute_decomposition(_bits(first, n_wires), wires)
        qml.QFT.compute_decomposition(wires)
        for wire in wires:
            qml.RZ(second * np.pi / 2**wire, wire)
        qml.adjoint(qml.QFT.compute_decomposition, lazy=False)(wires)

    signs = 1 - 2 * _bits((first + second) % 2**n_wires, n_wires)
    return _in_rotations(add), _sum_of_z(signs * rng.uniform(0.5, 1.5, n_wires))


def echo(seed, n_wires=6):
    """Random layers, and then nearly their inverse: close to an eigenstate, as at the end of a VQE."""
    rng = np.random.default_rng(seed)
    forth = rng.uniform(-np.pi, np.pi, (3, n_wires, 3))
    back = forth + rng.normal(0, rng.uniform(0.01, 0.15), forth.shape)

    def ansatz():
        _layers(forth, qml.CNOT)
        qml.adjoint(_layers, lazy=False)(back, qml.CNOT)

    return ansatz, _sum_of_z(rng.uniform(0.5, 1.5, n_wires))


def maxcut(seed, n_wires=6):
    """The cut of a random weighted graph, after 3 stages of QAOA on a ramp."""
    rng = np.random.default_rng(seed)
    edges = [pair for pair in combinations(range(n_wires), 2) if pair[1] == pair[0] + 1 or rng.random() < 0.4]
    weights = rng.uniform(0.5, 1.5, len(edges))

    def ansatz():
        for wire in range(n_wires):
            qml.H(wire)
        for progress in (0.3, 0.6, 0.8):
            for pair, weight in zip(edges, weights, strict=True):
                qml.IsingZZ(progress * weight, pair)
            for wire in range(n_wires):
                qml.RX(-1.4 * (1 - progress), wire)

    return ansatz, qml.dot(weights, [qml.Z(a) @ qml.Z(b) for a, b in edges])


def scrambled(seed, n_wires=6):
    """Random words on neighbours, after 3 layers of random rotations: far from any eigenstate."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(-np.pi, np.pi, (3, n_wires, 3))
    letters = rng.choice([qml.X, qml.Z], n_wires)
    words = [letter(wire) for wire, letter in enumerate(letters)]
    words += [a @ b for a, b in pairwise(words)]
    return lambda: _layers(angles, qml.CNOT), qml.dot(rng.normal(size=len(words)), words)


def quench(seed, n_wires=6):
    """The staggered magnetisation of a Heisenberg chain, 3 Trotter steps after the Néel state."""
    steps = np.random.default_rng(seed).uniform(0.1, 0.35, 3)

    def ansatz():
        for wire in range(1, n_wires, 2):
            qml.X(wire)
        for _ in range(3):
            for pair in _brickwork(n_wires):
                for gate, step in zip((qml.IsingXX, qml.IsingYY, qml.IsingZZ), steps, strict=True):
                    gate(step, pair)

    return ansatz, _sum_of_z((-1.0) ** np.arange(n_wires))


def ghz(seed, n_wires=6):
    """The stabilisers of a GHZ state, which may be unbalanced: a few gates, nearly all Clifford."""
    rng = np.random.default_rng(seed)
    angle = rng.choice([np.pi / 2, rng.uniform(0.4, 1.4)])

    def ansatz():
        qml.RY(angle, 0)
        for pair in pairwise(range(n_wires)):
            qml.CNOT(pair)

    words = [qml.prod(*map(qml.X, range(n_wires))), qml.Z(0) @ qml.Z(n_wires - 1), qml.Z(n_wires - 1)]
    return ansatz, qml.dot(rng.uniform(0.3, 1, 3), words)


def logic(seed, n_wires=6):
    """The bits that two Toffoli gates give, on an input of which one bit is in superposition."""
    rng = np.random.default_rng(seed)
    triples = [rng.permutation(n_wires)[:3].tolist() for _ in range(2)]
    angle = rng.uniform(0, 1.5)

    def compute():
        for wire in range(n_wires):
            qml.RY(np.pi - angle * (wire == 0), wire)
        for triple in triples:
            qml.Toffoli(triple)

    return _in_rotations(compute), _sum_of_z(rng.normal(size=n_wires))


def fermions(seed, n_wires=6):
    """The energy of a half-filled chain, after Givens rotations that keep the number of particles."""
    rng = np.random.default_rng(seed)
    angles = rng.normal(0.5, 0.4, (2, n_wires - 1))
    levels = rng.uniform(0.5, 1.5, n_wires)

    def prepare():
        for wire in range(0, n_wires, 2):
            qml.X(wire)
        for layer in angles:
            for pair, angle in zip(_brickwork(n_wires), layer, strict=True):
                qml.SingleExcitation(angle * (-1) ** pair[0], pair)

    return _in_rotations(prepare), _sum_of_z(levels * (-1.0) ** np.arange(n_wires)) + _hopping(n_wires)


def single_word(seed, n_wires=6):
    """One Z, after 2 layers of moderate rotations: no other word shows the rate of decay."""
    angles = np.random.default_rng(seed).normal(0, 0.6, (2, n_wires, 3))
    return lambda: _layers(angles, qml.CNOT), qml.Z(n_wires // 2)


def many_terms(seed, n_wires=6):
    """A random half of all Pauli words, but at most 2,000, after 2 layers of moderate rotations."""
    rng = np.random.default_rng(seed)
    angles = rng.normal(0, 0.6, (2, n_wires, 3))
    numbers = 1 + rng.choice(4**n_wires - 1, min(4**n_wires // 2, 2000), replace=False)
    letters = np.array(list("IXYZ"))[numbers[:, None] // 4 ** np.arange(n_wires) % 4]
    words = [qml.pauli.string_to_pauli_word("".join(row)) for row in letters]
    return lambda: _layers(angles, qml.CNOT), qml.Hamiltonian(rng.normal(size=len(words)), words)


def teleported(seed, n_wires=6):
    """The Bloch vector of a state that is teleported along a chain, with measurements and feed-forward."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0.3, 1.2, 3)
    last = n_wires - 1

    def ansatz():
        qml.Rot(*angles, 0)
        for wire in range(last):
            qml.CNOT([wire, wire + 1])
            qml.H(wire)
            qml.cond(qml.measure(wire), qml.Z)(wire + 1)

    return ansatz, qml.dot(rng.uniform(0.5, 1.5, 3), [qml.X(last), qml.Y(last), qml.Z(last)])


FITTED = [echo, maxcut, scrambled, quench, ghz, logic, fermions, single_word]
UNSEEN = [detection, ising, shallow, kicked, w_state, adder]


def _brickwork(n_wires):
    return sorted(pairwise(range(n_wires)), key=lambda pair: pair[0] % 2)


def _layers(angles, entangler):
    for layer in angles:
        for wire, triple in enumerate(layer):
            qml.Rot(*triple, wire)
        for pair in _brickwork(len(layer)):
            entangler(pair)


def _in_rotations(function):
    """An ansatz with the gates of ``function``, written as CNOTs and one-qubit gates."""
    gate_set = {"CNOT", "RX", "RY", "RZ", "PhaseShift", "Hadamard", "PauliX", "GlobalPhase"}
    (tape,), _ = qml.transforms.decompose(qml.tape.make_qscript(function)(), gate_set=gate_set)
    return lambda: [qml.apply(op) for op in tape.operations if op.name != "GlobalPhase"]


def _bits(number, count):
    return number >> np.arange(count)[::-1] & 1


def _sum_of_z(weights):
    return qml.dot(weights, [qml.Z(wire) for wire in range(len(weights))])


def _hopping(n_wires):
    words = [letter(a) @ letter(b) for a, b in pairwise(range(n_wires)) for letter in (qml.X, qml.Y)]
    return qml.dot([0.5] * len(words), words)


def cost_of(ansatz, observable, seed=None, device_noise=None):
    device = qml.device("permfilter.mixed", seed=seed)

    @qml.qnode(device if device_noise is None else qml.add_noise(device, device_noise))
    def cost():
        ansatz()
        return qml.expval(observable)

    return cost
