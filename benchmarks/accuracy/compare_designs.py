"""The error ratio of each design on stored spectra, and what the default costs in shot noise."""

import json
import warnings

import numpy as np
import pennylane as qml
from scipy.stats import gmean

import pl_permfilter as pf
from benchmarks.harness import parse, print_table
from benchmarks.stored_circuits import DATA

quick = parse(__doc__).quick
orders = [2, 3] if quick else [2, 3, 4, 5]
budget = 10**4 if quick else 10**6
warnings.filterwarnings("ignore", "The Pareto fit")


def error_ratio(spectrum, order, design):
    if design == "best possible":
        return pf.metrics.error_ratio(pf.metrics.best_filter(spectrum, order), spectrum)
    moments = [np.sum(spectrum**n) for n in range(1, order + 1)]
    return pf.metrics.error_ratio(pf.design_filter(moments, len(spectrum).bit_length() - 1, design), spectrum)


def stderr_over_vd(name, order):
    data = json.loads((DATA / f"mud-{name}.json").read_text())

    @qml.add_noise(noise_model=pf.depolarizing_noise(data["p1"], data["p2"]))
    @qml.qnode(qml.device("permfilter.mixed", seed=0))
    def cost():
        for gate, wires, angle in data["gates"]:
            getattr(qml, gate)(angle, wires)
        return qml.expval(qml.sum(*(c * qml.prod(*map(qml.Z, wires)) for wires, c in data["z_terms"])))

    distilled = pf.estimate(qml.set_shots(cost, budget), order, "vd")()  # only its top order counts
    return pf.estimate(cost, order, shot_budget=budget)().stderr / distilled.stderr


spectra = [
    np.array(entry["eigenvalues"]) for entry in json.loads((DATA / "spectra.json").read_text()).values()
]
ratios = {
    design: [[error_ratio(spectrum, order, design) for order in orders] for spectrum in spectra]
    for design in ("adaptive", "type1", "type2", "best possible")
}
for title, summary in (("geometric mean R at order", gmean), ("worst R at order", np.max)):
    print_table(title, orders, {design: summary(table, axis=0) for design, table in ratios.items()})
names = "4x4-10", "6x6-10"
print_table("stderr over VD's at order", orders, {n: [stderr_over_vd(n, o) for o in orders] for n in names})
