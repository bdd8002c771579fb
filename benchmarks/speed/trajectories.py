"""An order-3 estimate on permfilter.trajectories: its speed beside Aer, its memory, and its error bars."""

import argparse
import time

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import pl_permfilter as pf
from benchmarks.harness import agree, peak_memory

EXPECTED_ERRORS = 0.7
AER_SHARE = 5  # Aer's time is linear in the trajectories, so it runs a fifth of them


def detection(n_wires, stages, damping=False):
    """Return a function from a device to the noisy cost of QPSK detection, with a user for each antenna."""
    problem = pf.mimo.random_transmission(n_wires // 2, n_wires // 2, "qpsk", seed=0).problem
    gamma = EXPECTED_ERRORS / (stages * problem.graph.number_of_edges())

    def damp(op, **_):
        for wire in op.wires:
            qml.AmplitudeDamping(gamma, wire)

    def cost():
        problem.ansatz(pf.mimo.linear_schedule(stages))
        return qml.expval(problem.hamiltonian)

    after_pairs = qml.NoiseModel({qml.BooleanFn(lambda op: len(op.wires) == 2): damp})
    noise = after_pairs if damping else problem.gate_noise(stages, EXPECTED_ERRORS)
    return lambda device: qml.add_noise(qml.QNode(cost, device), noise)


def sampler(trajectories, seed=0):
    return qml.device("permfilter.trajectories", seed=seed, trajectories=trajectories)


def run_ours(n_wires, stages, trajectories):
    """Time one cold call. The peak memory is the process's, so run the cases from small to large."""
    cost = detection(n_wires, stages)(sampler(trajectories))
    start = time.perf_counter()
    estimate = pf.estimate(cost, order=3)()
    seconds = time.perf_counter() - start
    share = estimate.stderr / abs(estimate.raw - estimate.value)
    print(
        f"{n_wires} qubits, {trajectories} trajectories: "
        f"{seconds:.1f} s, {peak_memory()}; raw {estimate.raw:.3f}, "
        f"filtered {estimate.value:.3f}, standard error {share:.1%} of the correction"
    )
    return seconds, estimate


def run_aer(n_wires, stages, trajectories):
    """Return the time of the run alone, and the cost in each trajectory of one copy."""
    tape = qml.workflow.construct_tape(detection(n_wires, stages)(sampler(2)))()
    circuit = QuantumCircuit(n_wires)
    noise = NoiseModel()
    chances = {}
    for op in tape.operations:
        if isinstance(op, qml.operation.Channel):
            chances[len(op.wires)] = float(op.data[0])
        else:
            getattr(circuit, "rzz" if op.name == "IsingZZ" else op.name.lower())(float(op.data[0]), *op.wires)
    noise.add_all_qubit_quantum_error(depolarizing_error(chances[1] * 4 / 3, 1), ["rx", "ry", "rz"])
    noise.add_all_qubit_quantum_error(depolarizing_error(chances[2] * 16 / 15, 2), ["rzz"])
    terms = [("Z" * len(word), list(word), weight) for word, weight in tape.observables[0].pauli_rep.items()]
    circuit.save_expectation_value(
        SparsePauliOp.from_sparse_list(terms, n_wires), range(n_wires), pershot=True
    )
    simulator = AerSimulator(method="statevector", noise_model=noise, seed_simulator=0)
    start = time.perf_counter()
    result = simulator.run(circuit, shots=trajectories).result()
    return time.perf_counter() - start, np.array(result.data()["expectation_value"])


def speed(n_wires, stages, trajectories):
    ours, estimate = run_ours(n_wires, stages, trajectories)
    seconds, costs = run_aer(n_wires, stages, trajectories // AER_SHARE)
    theirs = AER_SHARE * seconds
    stderr = costs.std() / np.sqrt(len(costs))
    agree(estimate.raw, costs.mean(), 5 * stderr)
    print(f"Aer, one copy: {theirs:.1f} s, {theirs / ours:.1f}× ours; raw {costs.mean():.3f} ± {stderr:.3f}")


def coverage(n_wires, stages, trajectories, seeds):
    """Print how often value ± 1.96 stderr holds the result of permfilter.mixed."""
    for damping in (False, True):
        cost = detection(n_wires, stages, damping)
        exact = pf.permutation_filter(cost(qml.device("permfilter.mixed")), order=3)()
        tapes, finish = qml.workflow.construct_batch(pf.estimate(cost(sampler(trajectories)), order=3))()
        runs = [finish(qml.execute(tapes, sampler(trajectories, seed)))[0] for seed in range(seeds)]
        misses, stderrs = np.array([(run.value - exact, run.stderr) for run in runs]).T
        print(
            f"{n_wires} qubits, {'damping' if damping else 'depolarizing'}: the 95% interval covers in "
            f"{np.mean(abs(misses) < 1.96 * stderrs):.1%} of {seeds} runs; mean miss {misses.mean():.4f}, "
            f"spread {misses.std():.4f}, mean stderr {stderrs.mean():.4f}"
        )


PARTS = {  # each with its full and its quick arguments
    "speed": (speed, (16, 10, 500), (6, 2, 100)),
    "wide": (run_ours, (20, 10, 200), (8, 2, 12)),
    "coverage": (coverage, (8, 10, 500, 200), (4, 2, 48, 2)),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
parser.add_argument("--only", nargs="+", choices=PARTS, help="default: speed, since the others take minutes")
arguments = parser.parse_args()
for name in arguments.only or (PARTS if arguments.quick else ["speed"]):
    function, full, quick = PARTS[name]
    function(*(quick if arguments.quick else full))
