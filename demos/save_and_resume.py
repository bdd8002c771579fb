"""Keep an experiment in a file, add shots to it, and analyse its counts for another observable.

Run it again, or after Ctrl-C, and it spends only the shots that the file lacks.
"""

import pennylane as qml

import pl_permfilter as pf

noise = pf.depolarizing_noise(p1=0.01, p2=0.08)
device = qml.add_noise(qml.device("permfilter.mixed", seed=1), noise)


@qml.qnode(device)
def energy(angle):
    qml.RY(angle, wires=0)
    qml.CNOT([0, 1])
    return qml.expval(qml.Z(0) + qml.X(0) @ qml.X(1))


# A larger budget with the same file spends only the difference.
for budget in (20_000, 100_000):
    experiment = pf.mitigate(energy, shot_budget=budget, seed=1).plan(0.5)
    with qml.Tracker(device) as tracker:
        result = experiment.run(save="energy.json")
    spent = tracker.totals.get("shots", 0)
    print(f"budget {budget}: {result.value:.3f} ± {result.stderr:.3f}, for {spent} new shots")

# The file needs neither the QNode nor the device.
record = pf.Record.load("energy.json")
print(f"second wire: {record.analyze(qml.Z(1)):.3f}")
