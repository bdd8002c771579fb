"""Filters, virtual distillation and zero-noise extrapolation, at equal total shots."""

import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from _mud import linear_cost, parse, print_table, problems
from tqdm import tqdm

import pl_permfilter as pf

arguments = parse(__doc__, plot="comparison.png")
count, users, stages, repeats = (1, 3, 4, 1) if arguments.quick else (10, 6, 10, 12)
LEVELS = [0.1, 4] if arguments.quick else [0.1, 0.3, 0.7, 1.5, 2.5, 4]
BUDGETS = [None, 10**4, 10**5 if arguments.quick else 10**6]
warnings.simplefilter("ignore", pf.MitigationWarning)  # the bad regimes are the point here


def methods(problem):
    """For each method: the noise scales, how to extrapolate from them, and the filter if any."""
    polynomial = qml.noise.richardson_extrapolate
    fully_mixed = problem.hamiltonian.terms()[0][0]
    exponential = partial(qml.noise.exponential_extrapolate, asymptote=fully_mixed)
    return {
        "raw": ([1], None, None),
        "VD, order 2": ([1], None, (2, "vd")),
        "adaptive, order 2": ([1], None, (2, "adaptive")),
        "VD, order 3": ([1], None, (3, "vd")),
        "Type-1, order 3": ([1], None, (3, "type1")),
        "Type-2, order 3": ([1], None, (3, "type2")),
        "adaptive, order 3": ([1], None, (3, "adaptive")),
        "ZNE, linear": ([1, 1.5], polynomial, None),
        "ZNE, Richardson": ([1, 2, 3], polynomial, None),
        "ZNE, exponential": ([1, 2, 3], exponential, None),
        "adaptive, order 3 + ZNE": ([1, 1.5], polynomial, (3, "adaptive")),
    }


def mitigated(cost, noise, budget, scales, extrapolate, design):
    if extrapolate:
        cost = qml.noise.mitigate_with_zne(cost, scales, pf.fold_evenly, extrapolate)
    cost, shots = qml.add_noise(cost, noise), budget and budget // len(scales)
    if design:
        return pf.permutation_filter(cost, *design, shot_budget=shots)
    return qml.set_shots(cost, shots)


squares = {budget: {} for budget in BUDGETS}
device = qml.device("permfilter.mixed", seed=0)
for problem in tqdm(problems(count, users), unit="problem"):
    cost, truth = (linear_cost(problem, stages, device), linear_cost(problem, stages, "lightning.qubit")())
    for budget, table in squares.items():
        for name, method in methods(problem).items():
            runs = [mitigated(cost, problem.gate_noise(stages, level), budget, *method) for level in LEVELS]
            for _ in range(repeats if budget else 1):
                table.setdefault(name, []).append([(run() - truth) ** 2 for run in runs])

figure, axes = plt.subplots(1, 3, figsize=(14, 5), sharey=True, layout="constrained")
for axis, (budget, table) in zip(axes, squares.items(), strict=True):
    title = f"{budget:,} shots in all" if budget else "bias (no shot noise)"
    errors = {name: np.sqrt(np.mean(rows, axis=0)) for name, rows in table.items()}
    print_table(title, LEVELS, errors)
    for (name, row), marker in zip(errors.items(), "vsos^DoxxxP", strict=True):
        line = ":" if name.startswith("ZNE") else "--" if name.endswith("2") else "-"
        axis.loglog(
            LEVELS, row, line, marker=marker, fillstyle="none", label=name, color="k" if "+" in name else None
        )
    axis.set(title=title, xlabel="expected errors")
    axis.grid(alpha=0.25)
axes[0].set_ylabel("root-mean-square error of the cost")
axes[0].set_ylim(top=10 * np.max(squares[None]["raw"]) ** 0.5)  # a failed fit would flatten every other curve
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
figure.savefig(arguments.plot, dpi=100)
print(f"Saved {arguments.plot}")
