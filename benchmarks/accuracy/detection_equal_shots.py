"""Does mitigation help the QAOA detector? Every variant of it at equal shots, beside the classical ones.

It takes about 15 minutes of processor time. The trials are stored beside the plot, so a run can be resumed.
"""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import parse
from pl_permfilter import mimo
from pl_permfilter.mimo.decisions import best_of_guesses, best_of_samples
from pl_permfilter.studies import plotting
from pl_permfilter.studies.link import Link
from pl_permfilter.studies.rates import error_rate, information
from pl_permfilter.studies.sweep import open_sweep
from pl_permfilter.studies.tables import format_table

BUDGETS = [50, 500, 5000]
TWIRLS = 8
EXPECTED_ERRORS = 1.0
CASES = [
    {"size": 5, "correlation": 0.5, "snr_db": 12, "stages": 6, "noise": "depolarizing", "trials": 160},
    {"size": 4, "correlation": 0.7, "snr_db": 12, "stages": 5, "noise": "damping", "trials": 160},
]
MERITS = ["bit error rate", "information per bit", "relative error of the cost"]
WITHOUT_SHOTS = ["MMSE", "ML", "MAP"]
STYLES = {
    "raw": {"color": "C3", "marker": "v"},
    "twirled": {"color": "C1", "marker": "s"},
    "filtered": {"color": "C0", "marker": "o"},
    "best of shots": {"color": "C2", "marker": "D"},
    "guess": {"color": "0.6", "marker": "x", "ls": "--"},
    "local search": {"color": "C4", "marker": "+", "ls": "--"},
    "MMSE": {"color": "C5", "ls": "-."},
    "ML": {"color": "black", "ls": "-"},
    "MAP": {"color": "black", "ls": ":"},
}


def link_of(case):
    return Link(
        antennas=case["size"],
        users=case["size"],
        modulation="qpsk",
        channel="complex",
        correlation=case["correlation"],
        seed=1,
    )


def detections(problem, case, budget, seed):
    """Return each detector's result. The best of the shots is chosen among the twirled circuit's own."""
    options = {"stages": case["stages"], "shot_budget": budget, "seed": seed}
    noise = problem.gate_noise(case["stages"], EXPECTED_ERRORS, kind=case["noise"])
    twirled = mimo.detect(problem, noise=noise, twirls=TWIRLS, **options)
    return {
        "raw": mimo.detect(problem, noise=noise, **options),
        "twirled": twirled,
        "filtered": mimo.detect(problem, noise=noise, twirls=TWIRLS, mitigation="filter", **options),
        "best of shots": best_of_samples(problem, twirled.probabilities),
        "guess": best_of_guesses(problem, True, budget, seed),
        "local search": mimo.detect(problem, "local", candidates=budget),
        "MMSE": mimo.detect(problem, "mmse"),
        "ML": mimo.detect(problem, "ml"),
        "MAP": mimo.detect(problem, "map"),
    }


def run_trial(case, point):
    """Return each detector's bit errors, its LLRs signed so that positive is right, and its mean cost."""
    budget, trial = point
    problem, _, bits = link_of(case).transmission(case["snr_db"], trial)
    costs = problem.hamiltonian.sparse_matrix(range(problem.n_wires)).diagonal().real
    noiseless_cost = mimo.detect(problem, stages=case["stages"]).probabilities @ costs
    outcomes = {}
    for name, result in detections(problem, case, budget, trial).items():
        outcomes[name] = {
            "errors": int(np.sum(result.bits != bits)),
            "llrs": np.round(result.llrs * (1 - 2 * bits), 4).tolist(),
        }
        if result.probabilities is not None:
            outcomes[name]["cost_error"] = float(result.probabilities @ costs / noiseless_cost - 1)
    return outcomes


def measure(case, budgets, path):
    """Return, for each budget, the outcomes of all trials."""
    settings = {name: value for name, value in case.items() if name != "trials"}
    points = [[budget, trial] for trial in range(case["trials"]) for budget in budgets]
    with open_sweep(run_trial, settings, path=path, workers=1) as sweep:
        outcomes = sweep.run(points)
    return {budget: outcomes[index :: len(budgets)] for index, budget in enumerate(budgets)}


def summarise(outcomes, name):
    """Return one detector's figures of merit, each as a value with the ends of its 95% interval."""
    trials = [outcome[name] for outcome in outcomes]
    llrs = np.array([trial["llrs"] for trial in trials])
    rate = error_rate(0, name, [trial["errors"] for trial in trials], llrs.shape[1])
    summary = {
        "bit error rate": (rate.ber, rate.low, rate.high),
        "information per bit": with_interval([information(row).information for row in llrs]),
    }
    if "cost_error" in trials[0]:
        summary["relative error of the cost"] = with_interval([abs(trial["cost_error"]) for trial in trials])
    return summary


def with_interval(values):
    mean = np.mean(values)
    margin = 1.96 * np.std(values, ddof=1) / np.sqrt(len(values))
    return mean, mean - margin, mean + margin


def describe(case):
    return (
        f"{link_of(case)}, {case['snr_db']} dB, {case['trials']} trials. {2 * case['size']} wires, "
        f"{case['stages']} stages, {case['noise']} gate noise of {EXPECTED_ERRORS:g} expected error."
    )


def print_summaries(summaries, outcomes):
    rows = []
    for name, by_budget in summaries.items():
        for budget, summary in by_budget.items():
            errors = sum(outcome[name]["errors"] for outcome in outcomes[budget])
            row = {"detector": name, "shots": budget, "errors": errors} | dict.fromkeys(MERITS, "")
            for merit, (value, low, high) in summary.items():
                row[merit] = f"{value:.3f} ({low:.3f} to {high:.3f})"
            llrs = [outcome[name]["llrs"] for outcome in outcomes[budget]]
            rows.append(row | {"rescaled": information(llrs).rescaled})
    print(format_table(rows), end="\n\n")


def draw(subfigure, summaries):
    for axis, merit in zip(subfigure.subplots(1, len(MERITS)), MERITS, strict=True):
        for index, (name, by_budget) in enumerate(summaries.items()):
            budgets = list(by_budget)
            if merit not in by_budget[budgets[0]]:
                continue
            value, low, high = np.array([summary[merit] for summary in by_budget.values()]).T
            if name in WITHOUT_SHOTS:
                axis.axhline(value[0], label=name, lw=1, **STYLES[name])
            else:
                apart = np.multiply(budgets, 1.05 ** (index - 2.5))  # so that no bar hides another
                axis.errorbar(
                    apart,
                    value,
                    [value - low, high - value],
                    label=name,
                    lw=1.2,
                    elinewidth=0.6,
                    **STYLES[name],
                )
        axis.set(xscale="log", xlabel="shots in all, for each detection", ylabel=merit)
        axis.set_ylim(bottom=None if merit == "information per bit" else 0)
        axis.set_xticks(budgets, [f"{budget:,}" for budget in budgets])
        axis.set_xticks([], minor=True)
        axis.grid(alpha=0.25)


def main():
    arguments = parse(__doc__, plot="detection-equal-shots.png")
    cases = [CASES[1] | {"size": 1, "stages": 2, "snr_db": 0, "trials": 4}] if arguments.quick else CASES
    budgets = BUDGETS[1:2] if arguments.quick else BUDGETS
    figure = Figure(figsize=(12, 4 * len(cases)), layout="constrained")
    for case, subfigure in zip(cases, figure.subfigures(len(cases), squeeze=False).flat, strict=True):
        path = None if arguments.quick else arguments.plot.with_suffix(f".{case['noise']}.jsonl")
        outcomes = measure(case, budgets, path)
        summaries = {
            name: {budget: summarise(outcomes[budget], name) for budget in budgets} for name in STYLES
        }
        print(describe(case))
        print_summaries(summaries, outcomes)
        subfigure.suptitle(describe(case))
        draw(subfigure, summaries)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    plotting.save(figure, arguments.plot)


if __name__ == "__main__":
    main()
