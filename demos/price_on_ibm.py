"""See what an experiment would cost on an IBM backend, then submit it and come back for the result.

This needs the extra `qiskit`. It rehearses on a model of a chip, and sends nothing to IBM.
"""

import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pl_permfilter as pf

backend = FakeManilaV2()  # or QiskitRuntimeService().backend("its name")
device = qml.device("qiskit.remote", wires=2, backend=backend, simulator={"seed_simulator": 1})


@qml.qnode(device)
def energy(angle):
    qml.RY(angle, wires=0)
    qml.CNOT([0, 1])
    return qml.expval(qml.Z(0) + qml.Z(1))


mitigated = pf.mitigate(energy, shot_budget=20_000, max_circuits=40, seed=1)

price = pf.resources(mitigated)(0.5)  # nothing runs
print(f"at most {price.circuits} circuits, {price.shots} shots and {price.jobs} jobs")
print(f"at most {price.qpu_seconds:.0f} seconds of the processor")

result = mitigated.plan(0.5).run(save="ibm.json", wait=False)
if result is None:
    print("The jobs are in the queue. Run this program again to collect them.")
else:
    low, high = result.interval
    print(f"unmitigated  {result.raw:.3f}")
    print(f"mitigated    {result.value:.3f}, between {low:.3f} and {high:.3f}")
