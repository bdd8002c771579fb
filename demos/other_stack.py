"""Run the circuits of `mitigate` with your own software, through OpenQASM. This needs the extra `qiskit`."""

import pennylane as qml
from qiskit import qasm2, transpile
from qiskit_aer import AerSimulator, noise

import pl_permfilter as pf

errors = noise.NoiseModel()
errors.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 2), "cx")
machine = AerSimulator(noise_model=errors)


def run_on_my_machine(circuits):
    """Return the counts of each circuit. Your own version must keep the barriers and the qubits."""
    programs = [qasm2.loads(circuit.to_openqasm(version=2)) for circuit in circuits]
    counts = []
    for index, program in enumerate(transpile(programs, machine, num_processes=1)):
        job = machine.run(program, shots=circuits[index].shots, seed_simulator=index * 100_000)
        counts.append(job.result().get_counts())
    return counts


@pf.mitigate(shot_budget=40_000, max_circuits=60, seed=1)
@qml.qnode(qml.device("permfilter.external", wires=2))
def energy(angle):
    qml.RY(angle, wires=0)
    qml.CNOT([0, 1])
    return qml.expval(qml.Z(0) + qml.Z(1))


experiment = energy.plan(0.5)
while circuits := experiment.next_circuits():
    experiment.add_counts(run_on_my_machine(circuits), first_wire="right")

result = experiment.run()
low, high = result.interval
print(f"unmitigated  {result.raw:.3f}")
print(f"mitigated    {result.value:.3f}, between {low:.3f} and {high:.3f}")
