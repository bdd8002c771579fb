"""Simulate a filter on 16 noisy qubits, whose density matrix would not fit in memory, by trajectories."""

import pennylane as qml

import pl_permfilter as pf

n_wires = 16
device = qml.device("permfilter.trajectories", trajectories=100, seed=1)


@qml.add_noise(noise_model=pf.depolarizing_noise(p1=0.0, p2=0.04))
@qml.qnode(device)
def correlation():
    qml.H(0)
    for wire in range(n_wires - 1):
        qml.CNOT([wire, wire + 1])
    return qml.expval(qml.Z(0) @ qml.Z(n_wires - 1))  # 1 in the noiseless GHZ state


result = pf.estimate(correlation, order=2)()
print(f"raw       {result.raw:.3f}")
print(f"filtered  {result.value:.3f} ± {result.stderr:.3f}")
