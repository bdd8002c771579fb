"""A filter leaves an error floor. Extrapolating it to zero noise, with even folding, removes it."""

import numpy as np
import pennylane as qml
from _mud import linear_cost, parse, print_table, problems

import pl_permfilter as pf

count, users, stages = (2, 4, 8) if parse(__doc__).quick else (10, 8, 25)


def extrapolated(cost, folding):
    return qml.noise.mitigate_with_zne(cost, [1, 1.5], folding, qml.noise.richardson_extrapolate)


errors = {}
for problem in problems(count, users):
    cost, noise = linear_cost(problem, stages, "permfilter.mixed"), problem.gate_noise(stages, 0.7)
    raw = qml.add_noise(cost, noise)
    evenly = qml.add_noise(extrapolated(cost, pf.fold_evenly), noise)
    globally = qml.add_noise(extrapolated(cost, qml.noise.fold_global), noise)
    methods = {
        "raw": raw,
        "filter": pf.permutation_filter(raw, order=3),
        "fold_evenly": evenly,
        "filter + fold_global": pf.permutation_filter(globally, order=3),
        "filter + fold_evenly": pf.permutation_filter(evenly, order=3),
    }
    truth = linear_cost(problem, stages, "lightning.qubit")()
    for name, method in methods.items():
        errors.setdefault(name, []).append(abs(method() - truth))

means = {name: np.mean(own) for name, own in errors.items()}
print(f"{count} problems of {users}×{users}, {stages} stages, 0.7 expected errors, order 3\n")
print_table("", ["error", "raw/error"], {name: [m, means["raw"] / m] for name, m in means.items()})
