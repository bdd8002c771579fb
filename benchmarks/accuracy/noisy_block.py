"""Where mitigation starts to pay, if the shift block is as noisy as the ansatz."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks.detection_costs import linear_cost, problems
from benchmarks.harness import parse, print_table

arguments = parse(__doc__, plot="noisy-block.png")
count, depths = (1, [2, 4]) if arguments.quick else (30, [1, 2, 4, 8, 16, 32])
noise = pf.depolarizing_noise(p1=0.001, p2=0.01)
warnings.simplefilter("ignore", pf.MitigationWarning)  # the deepest circuits are nearly mixed


def methods(cost):
    raw = qml.add_noise(cost, noise)
    yield "raw", raw
    for scheme in ("ancilla", "controlled", "ancilla-free"):
        for calibrate in (False, True):
            filtered = pf.permutation_filter(cost, order=2, scheme=scheme, calibrate=calibrate)
            yield (
                scheme + ", calibrated" * calibrate,
                qml.add_noise(pf.decompose_wide_gates(filtered), noise),
            )
    # With calibrate=True, gates turn each wire into its basis, and they are as noisy as any other.
    one_copy = pf.permutation_filter(cost, scheme="single-copy", design="dominant", calibrate=True)
    yield "single-copy, dominant", qml.add_noise(one_copy, noise)
    yield "perfect block", pf.permutation_filter(raw, order=2)


errors = {}
for column, stages in enumerate(depths):
    for problem in problems(count, 3):
        truth = linear_cost(problem, stages, "lightning.qubit")()
        for name, method in methods(linear_cost(problem, stages, "permfilter.mixed")):
            errors.setdefault(name, np.zeros(len(depths)))[column] += abs(method() - truth) / count
print_table("mean error at stages:", depths, errors)

figure, axis = plt.subplots(figsize=(7, 4.6), layout="constrained")
colours = {"raw": "C3", "ancilla": "C0", "controlled": "C1", "ancilla-free": "C2", "single-copy": "C4"}
for name, row in errors.items():
    scheme, _, calibrated = name.partition(", ")
    axis.loglog(depths, row, "o--" if calibrated else "o-", color=colours.get(scheme, "k"), ms=4, label=name)
axis.set_xticks(depths, depths)
axis.set_xticks([], minor=True)
axis.set(xlabel="QAOA stages (3 two-qubit gates each)", ylabel="mean error of the cost")
axis.set_title("3×3 detection, order 2, p2 = 0.01, p1 = 0.001")
axis.grid(alpha=0.25)
figure.legend(loc="outside lower center", ncols=3, fontsize=8)
figure.savefig(arguments.plot, dpi=110)
print(f"Saved {arguments.plot}")
