"""Does the filter's gain hold from 8 to 20 qubits, at the same number of expected errors?"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks.detection_costs import linear_cost
from benchmarks.harness import parse, print_table

arguments = parse(__doc__, plot="filter-at-scale.png")
STAGES = 2 if arguments.quick else 10
EXPECTED_ERRORS = 0.7
# For each number of qubits: the problems, and the trajectories for each.
sizes = (
    {4: (1, 48), 6: (1, 48)} if arguments.quick else {8: (5, 500), 12: (5, 500), 16: (3, 300), 20: (2, 100)}
)
NAMES = ["raw", "VD, order 2", "filter, order 3", "its standard error"]


def errors(n_wires, seed, trajectories):
    """Return the errors of one QPSK problem, in the order of NAMES, as shares of the noiseless cost."""
    problem = pf.mimo.random_transmission(n_wires // 2, n_wires // 2, "qpsk", seed=seed).problem
    noiseless = linear_cost(problem, STAGES, "lightning.qubit")()
    device = qml.device("permfilter.trajectories", seed=seed, trajectories=trajectories)
    noisy = qml.add_noise(linear_cost(problem, STAGES, device), problem.gate_noise(STAGES, EXPECTED_ERRORS))
    estimate = pf.estimate(noisy, order=3)()
    values = np.array([estimate.raw, estimate.distilled[1], estimate.value])
    return np.array([*abs(values - noiseless), estimate.stderr]) / noiseless


runs = {n: np.array([errors(n, seed, each) for seed in range(count)]) for n, (count, each) in sizes.items()}
means = dict(zip(NAMES, np.array([table.mean(axis=0) for table in runs.values()]).T, strict=True))
gains = means["raw"] / means["filter, order 3"]
print_table("mean relative error, qubits:", sizes, means | {"gain: raw over filter": gains})

figure, axis = plt.subplots(figsize=(7, 4.6), layout="constrained")
for column, (name, style) in enumerate(zip(NAMES, ["C3o-", "C1s--", "C0o-", "k:"], strict=True)):
    axis.semilogy(list(sizes), means[name], style, label=name)
    for n_wires, table in runs.items() if name in ("raw", "filter, order 3") else ():
        axis.plot([n_wires] * len(table), table[:, column], style[:2] + ".", alpha=0.35)
for n_wires, raw, filtered in zip(sizes, means["raw"], means["filter, order 3"], strict=True):
    axis.text(n_wires, np.sqrt(raw * filtered), f"{raw / filtered:.0f}× lower", ha="center", color="C0")
axis.set_xticks(list(sizes))
axis.margins(x=0.1)
axis.set(xlabel="qubits in one copy", ylabel="error of the cost, over the noiseless cost")
axis.set_title(f"QPSK detection, {STAGES} stages, {EXPECTED_ERRORS} expected errors, no shots")
axis.grid(alpha=0.25)
figure.legend(loc="outside lower center", ncols=4, fontsize=9)
figure.savefig(arguments.plot, dpi=110)
print(f"Saved {arguments.plot}")
