"""Detection under 2.5 expected errors, where no method recovers the cost and the interval must say so."""

import warnings

import pennylane as qml

import pl_permfilter as pf
from benchmarks.harness import is_quick

EXPECTED_ERRORS = 2.5
NOISE_VARIANCE = 0.05  # 13 dB
SHOT_BUDGET = 10**6

if __name__ == "__main__":
    n_users, n_stages = (2, 3) if is_quick(__doc__) else (6, 10)
    warnings.simplefilter("ignore", pf.MitigationWarning)
    problem = pf.mimo.random_transmission(n_users, n_users, "bpsk", NOISE_VARIANCE, seed=0).problem
    angles = pf.mimo.linear_schedule(n_stages)

    @qml.qnode(qml.device("permfilter.mixed", seed=0))
    def cost(angles):
        problem.ansatz(angles)
        return qml.expval(problem.hamiltonian)

    noisy = qml.add_noise(cost, problem.gate_noise(n_stages, EXPECTED_ERRORS))
    exact = pf.estimate(noisy, order=2)(angles)
    result = pf.mitigate(noisy, SHOT_BUDGET, seed=0, progress=False)(angles)
    print(f"Noiseless cost: {cost(angles):.2f}")
    print(f"Without shots: raw {exact.raw:.2f}, VD {exact.distilled[-1]:.2f}, filter {exact.value:.2f}")
    print(f"mitigate: {result.value:.2f}, interval {result.interval[0]:.2f} to {result.interval[1]:.2f}")
