"""pf.mitigate against fixed methods at equal shots: its error, and how often its interval is right.

Its bias model was not fitted to these circuits. Errors are in units of the observable's size, the root sum
of squares of its coefficients.
"""

import argparse
import warnings
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from tqdm import tqdm

import pl_permfilter as pf
from benchmarks import families, noise_models

GUARDED = {"calibrate": True, "twirls": 16}
ZNE = {"order": 1, "scale_factors": (1, 3), **GUARDED}
ZNE_RIVALS = {
    "ZNE by sum": {"extrapolate": "exponential", **ZNE},
    "ZNE by word": {"extrapolate": "exponential-by-word", **ZNE},
}
TWO_COPIES = {"two copies": {"scheme": "ancilla-free", "calibrate": True, "twirls": 8}}
ONE_COPY = {"one copy": {"scheme": "single-copy", "design": "dominant", **GUARDED}}
UNTWIRLED_RIVALS = {
    "filter": {"order": 2},
    "filter + ZNE": {"order": 2, "scale_factors": (1, 2)},
    "Richardson": {"order": 1, "scale_factors": (1, 2, 3), "extrapolate": "richardson"},
    "ZNE by sum": {"order": 1, "scale_factors": (1, 3), "extrapolate": "exponential"},
}


def on_device(noise, readout=None):
    """Return what makes a QNode whose device has the gate `noise`, and any `readout` error."""

    def make(ansatz, observable, errors, seed):
        model = noise(ansatz, errors)
        return families.cost_of(ansatz, observable, seed, readout(model, 0.03) if readout else model)

    return make


def in_circuit(noise):
    """Return what makes a QNode with `noise` in its circuit, where it spares the gates between copies."""

    def make(ansatz, observable, errors, seed):
        return qml.add_noise(families.cost_of(ansatz, observable, seed), noise(ansatz, errors))

    return make


def drifting(ansatz, observable, errors, seed):
    """Return a QNode whose gates get 1.5 times worse or better after the pilot, and its readout twice."""
    better = noise_models.with_readout_error(noise_models.depolarizing(ansatz, 0.8 * errors), 0.02)
    worse = noise_models.with_readout_error(noise_models.depolarizing(ansatz, 1.2 * errors), 0.04)
    first, later = np.random.default_rng(seed).permutation([better, worse])
    device = noise_models.drifting_device(first, later, seed)
    return qml.QNode(families.cost_of(ansatz, observable).func, device)


DEVICE_NOISES = {
    "depolarizing": on_device(noise_models.depolarizing),
    "relaxation": on_device(noise_models.relaxation, noise_models.with_readout_error),
    "crosstalk": on_device(noise_models.crosstalk),
}


class Study(NamedTuple):
    """Each of the `widths` is that of another circuit of each family."""

    rivals: dict
    widths: tuple
    families: list = families.UNSEEN
    noises: dict = DEVICE_NOISES
    errors: tuple = (0.2, 0.8)
    budgets: tuple = (20_000, 500_000)
    tries_settings: bool = True


STUDIES = {
    "narrow": Study(ZNE_RIVALS | ONE_COPY | TWO_COPIES, widths=(4,)),
    "wide": Study(ZNE_RIVALS, widths=(7,), budgets=(100_000,)),
    "perfect-block": Study(
        UNTWIRLED_RIVALS,
        widths=(5,),
        families=families.UNSEEN[:3],
        noises={
            "depolarizing": in_circuit(noise_models.depolarizing),
            "damping": in_circuit(noise_models.damping),
        },
        errors=(0.1, 0.7, 2),
        budgets=(10**4, 10**6),
    ),
    "many-terms": Study(
        {}, widths=(4, 4, 5), families=[families.many_terms], errors=(0.2,), budgets=(10**6,)
    ),
    "readout-and-drift": Study(
        {},
        widths=(3, 4),
        noises={
            "correlated readout": on_device(noise_models.depolarizing, noise_models.with_correlated_readout),
            "drift": drifting,
        },
        tries_settings=False,
    ),
    "feed-forward": Study({}, widths=(2, 3), families=[families.teleported], tries_settings=False),
}


class Run(NamedTuple):
    family: str
    noise: str
    errors: float
    budget: int
    misses: dict  # of each method
    held: bool
    half_width: float


def run_once(study, family, noise, errors, budget, instance, seed):
    ansatz, observable = family(instance, study.widths[instance])
    raw = study.noises[noise](ansatz, observable, errors, seed)
    result = pf.mitigate(raw, budget, seed=seed, progress=False)()
    values = {"raw": qml.set_shots(raw, budget)()}
    for name, options in study.rivals.items():
        values[name] = pf.permutation_filter(raw, shot_budget=budget, seed=seed, **options)()
    if study.tries_settings:
        values["its settings"] = pf.permutation_filter(raw, **result.settings)()
    values["mitigate"] = result.value

    truth = families.cost_of(ansatz, observable)()
    low, high = result.interval
    size = np.linalg.norm([c for word, c in observable.pauli_rep.items() if word])
    misses = {name: (value - truth) / size for name, value in values.items()}
    held = low - 1e-9 <= truth <= high + 1e-9
    return Run(family.__name__, noise, errors, budget, misses, held, (high - low) / 2 / size)


def grouped(runs, *fields):
    groups = defaultdict(list)
    for run in runs:
        groups[tuple(getattr(run, field) for field in fields)].append(run)
    return groups


def rms_errors(runs):
    return np.sqrt(np.mean([np.square(list(run.misses.values())) for run in runs], axis=0))


def print_results(study, runs):
    def print_row(label, entries):
        print(f"{label:<44}" + "".join(f"{entry:>14}" for entry in entries))

    print_row("RMS error, in %", runs[0].misses)
    for (errors, budget), group in grouped(runs, "errors", "budget").items():
        print_row(f"{errors} errors, {budget:,} shots", [f"{100 * rms:.2f}" for rms in rms_errors(group)])

    cells = grouped(runs, "family", "errors", "budget").values()
    errors = np.array([rms_errors(cell) for cell in cells])
    if study.rivals:
        ratios = errors / errors[:, 1 : 1 + len(study.rivals)].min(axis=1, keepdims=True)
        print(f"Over the best fixed method of each of {len(cells)} cells")
        print_row("  geometric mean", [f"{ratio:.2f}" for ratio in np.exp(np.log(ratios).mean(axis=0))])
        print_row("  worst", [f"{ratio:.2f}" for ratio in ratios.max(axis=0)])
    if study.tries_settings:
        ratio = np.exp(np.log(errors[:, -1] / errors[:, -2]).mean())
        print(f"mitigate over its own settings, in geometric mean: {ratio:.2f}")

    for (noise,), group in grouped(runs, "noise").items():
        print(f"The interval held in {sum(run.held for run in group)} of {len(group)} runs under {noise}")
    half_widths = [np.median([run.half_width for run in cell]) for cell in cells]
    print(f"Median half-width over the RMS error: {np.median(half_widths / errors[:, -1]):.1f}")


def plot_results(study, runs, path):
    shape = len(study.budgets), len(study.errors)
    figure, grid = plt.subplots(*shape, figsize=(10, 7), sharey=True, squeeze=False, layout="constrained")
    panels = grouped(runs, "budget", "errors")
    styles = ["C3v", "C2^", "C1o", "C4s", "C0D", "C7x"]
    for (budget, errors), axis in zip(product(study.budgets, study.errors), grid.ravel(), strict=True):
        by_family = grouped(panels[budget, errors], "family")
        *fixed, mitigated = 100 * np.transpose([rms_errors(group) for group in by_family.values()])
        places = np.arange(len(by_family))
        for index, (name, row) in enumerate(zip(runs[0].misses, fixed, strict=False)):
            axis.semilogy(places + 0.08 * (index - 2), row, styles[index], fillstyle="none", label=name)
        axis.semilogy(places + 0.27, mitigated, "k*", markersize=10, label="mitigate")
        axis.set_xticks(places, [name for (name,) in by_family])
        axis.set_title(f"{errors} expected errors, {budget:,} shots", fontsize="medium")
        axis.grid(alpha=0.25, axis="y")
    figure.supylabel("RMS error, in % of the observable's size")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    figure.savefig(path, dpi=90)
    print(f"Saved {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=STUDIES, default="narrow")
    parser.add_argument("--quick", action="store_true", help="one small circuit")
    parser.add_argument("--plot", type=Path, default="comparison.png", help="default: %(default)s")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pf.MitigationWarning)  # the bad regimes are the point here

    study = STUDIES[arguments.study]
    if arguments.quick:
        study = Study(
            study.rivals, (2,), [families.kicked], dict([*study.noises.items()][:1]), (0.2,), (20_000,)
        )
    cases = product(study.families, study.noises, study.errors, study.budgets, range(len(study.widths)))
    runs = [run_once(study, *case, seed) for seed, case in enumerate(tqdm(list(cases), unit="run"))]
    print_results(study, runs)
    plot_results(study, runs, arguments.plot)
