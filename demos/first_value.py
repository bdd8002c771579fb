"""Estimate a noisy circuit's noiseless value, and see how the result came about."""

import matplotlib.pyplot as plt
import pennylane as qml

import pl_permfilter as pf

noise = pf.depolarizing_noise(p1=0.01, p2=0.08)
device = qml.add_noise(qml.device("permfilter.mixed", seed=1), noise)


@qml.qnode(device)
def magnetisation(angle):
    qml.RY(angle, wires=0)
    qml.CNOT([0, 1])
    qml.CNOT([1, 2])
    return qml.expval(qml.Z(2))


result = pf.mitigate(magnetisation, shot_budget=100_000, seed=1)(0.5)
low, high = result.interval
print(f"unmitigated  {result.raw:.3f}")
print(f"mitigated    {result.value:.3f}, between {low:.3f} and {high:.3f}\n")
print(result.summary())

result.plot()
plt.savefig("first_value.png")
