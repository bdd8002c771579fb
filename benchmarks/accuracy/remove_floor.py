"""A filter leaves an error floor. Extrapolation removes it, and twirling keeps it small."""

import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks.families import cost_of, detection, shallow
from benchmarks.harness import parse, print_table
from benchmarks.noise_models import damping, depolarizing, over_rotation

count, n_wires = (1, 3) if parse(__doc__).quick else (5, 6)
CASES = {
    "detection, depolarizing": (detection, lambda ansatz: depolarizing(ansatz, 0.7)),
    "shallow, damping": (shallow, lambda ansatz: damping(ansatz, 0.7)),
    "shallow, 3° over-rotation": (shallow, lambda _: over_rotation(3)),
}
METHODS = {
    "raw": {"order": 1},
    "filter": {"order": 3},
    "+ ZNE": {"order": 3, "scale_factors": (1, 2)},
    "+ twirls": {"order": 3, "twirls": 16},
    "+ both": {"order": 3, "scale_factors": (1, 2), "twirls": 16},
}

rows = {}
for name, (family, noise) in CASES.items():
    errors = []
    for seed in range(count):
        ansatz, observable = family(seed, n_wires)
        noiseless = cost_of(ansatz, observable)
        raw = qml.add_noise(noiseless, noise(ansatz))
        values = [pf.permutation_filter(raw, seed=seed, **options)() for options in METHODS.values()]
        errors.append(np.array(values) - noiseless())
    rows[name] = np.sqrt(np.mean(np.square(errors), axis=0))

print(f"Root-mean-square error on {count} circuits of {n_wires} qubits, at order 3, without shots\n")
print_table("", METHODS, rows)
