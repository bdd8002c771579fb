"""Grow a circuit for four spins by ADAPT-VQE under noise, without and with a permutation filter.

Each step appends the gate of a pool that lowers the energy fastest. Every new gate brings its own noise, so
the raw energy soon stops falling, while the filtered one goes on towards the exact −4.76.
"""

import pennylane as qml

import pl_permfilter as pf

wires = range(4)
bonds = [[0, 1], [1, 2], [2, 3]]
couplings = [qml.Z(a) @ qml.Z(b) for a, b in bonds]
fields = [qml.X(wire) for wire in wires]
hamiltonian = -qml.sum(*couplings, *fields)
pool = [qml.PauliRot(0.0, word, bond) for bond in bonds for word in ("YZ", "ZY")]


@qml.add_noise(noise_model=pf.depolarizing_noise(p1=0.002, p2=0.03))
@qml.qnode(qml.device("permfilter.mixed"))
def raw():
    for wire in wires:
        qml.H(wire)
    return qml.expval(hamiltonian)


filtered = pf.permutation_filter(raw, order=2)

# PennyLane's own AdaptiveOptimizer cannot take a mitigated QNode.
optimizer = pf.optimizers.AdaptiveOptimizer(param_steps=6, stepsize=0.3)
for n_gates in range(1, 6):
    raw = optimizer.step(raw, pool)
    filtered = optimizer.step(filtered, pool)
    print(f"{n_gates} added: raw {raw():.3f}, filtered {filtered():.3f}")
