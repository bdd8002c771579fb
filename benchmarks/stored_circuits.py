"""The circuits of the speed benchmarks. A circuit is a list of (gate, wires, angle)."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pennylane as qml

import pl_permfilter as pf

DATA = Path(__file__).parent / "data"
REFERENCE = json.loads((DATA / "mud-10x10-50.json").read_text())


def detection(n_wires, stages=50):
    """Return the gates, noise and cost of the stored 10×10 circuit, on its first wires and stages."""
    gates = [gate for gate in REFERENCE["gates"][: 10 + 65 * stages] if max(gate[1]) < n_wires]
    terms = [(wires, weight) for wires, weight in REFERENCE["z_terms"] if max(wires) < n_wires]
    return gates, pf.depolarizing_noise(REFERENCE["p1"], REFERENCE["p2"]), terms


def staged(n_wires, stages):
    """Return the gates of the paper's random circuit."""
    layer = [("IsingZZ", list(pair)) for pair in combinations(range(n_wires), 2)]
    layer += [(name, [wire]) for wire in range(n_wires) for name in ("RX", "RY")]
    rng = np.random.default_rng(0)
    return [(name, wires, rng.uniform(-np.pi, np.pi)) for name, wires in layer * stages]


def observable(terms):
    return qml.dot([weight for _, weight in terms], [qml.prod(*map(qml.Z, wires)) for wires, _ in terms])


def noisy_cost(gates, noise, terms, device="permfilter.mixed"):
    """Return a QNode of every gate's angle, which takes the stored angles by default."""
    hamiltonian = observable(terms)
    stored = [angle for *_, angle in gates]

    @qml.add_noise(noise_model=noise)
    @qml.qnode(qml.device(device))
    def cost(angles=stored):
        for index, (name, wires, angle) in enumerate(gates):
            getattr(qml, name)(*([] if angle is None else [angles[index]]), wires=wires)
        return qml.expval(hamiltonian)

    return cost
