"""The shots that `precision=` spends, against the least fixed budget that reaches the same width.

The noise is on the device, and no constant was fitted to these circuits or noises. Each case runs at
twelve fixed budgets, and a parabola through their half-widths gives the budget for any width. The
precisions that are then asked for are the widths of 10,000 and of 100,000 shots. It takes about 2 minutes.
"""

import warnings
from itertools import product

import numpy as np

import pl_permfilter as pf
from benchmarks import families, noise_models
from benchmarks.harness import is_quick, print_table

N_WIRES = 3
EXPECTED_ERRORS = 0.3
FIXED_BUDGETS = np.geomspace(3e3, 5e5, 12).round()
ASKED_AT = (10_000, 100_000)
CAP = 10**7


def half_width(result):
    return (result.interval[1] - result.interval[0]) / 2


def measure(family, noise, seeds, budgets):
    """Yield the figures of each run with a precision, after the budget whose width it asked for."""
    ansatz, observable = family(0, N_WIRES)
    exact = families.cost_of(ansatz, observable)()
    model = noise_models.with_readout_error(noise(ansatz, EXPECTED_ERRORS), 0.02)

    def run(budget, seed, **goal):
        noisy = families.cost_of(ansatz, observable, seed, model)
        return pf.mitigate(noisy, budget, seed=seed, progress=False, **goal)()

    widths = [half_width(run(budget, 100 + seed)) for seed, budget in enumerate(budgets)]
    log_width = np.polynomial.Polynomial.fit(np.log(budgets), np.log(widths), min(2, len(budgets) - 1))
    for budget, seed in product(ASKED_AT, seeds):
        precision = float(np.exp(log_width(np.log(budget))))
        result = run(CAP, seed, precision=precision)
        n_batches = 1 + result.record.rows[-1]["batch"]
        holds = result.interval[0] <= exact <= result.interval[1]
        yield budget, (result.shots / budget, half_width(result) <= precision, n_batches, holds)


def main():
    quick = is_quick(__doc__)
    cases = list(product([families.shallow, families.kicked, families.w_state], noise_models.UNSEEN))
    figures = {budget: [] for budget in ASKED_AT}
    for family, noise in cases[2:3] if quick else cases:
        with warnings.catch_warnings(action="ignore", category=pf.MitigationWarning):
            for budget, row in measure(
                family, noise, range(1 if quick else 4), ASKED_AT if quick else FIXED_BUDGETS
            ):
                figures[budget].append(row)
    rows = {}
    for budget, runs in figures.items():
        ratios, reached, n_batches, holds = np.transpose(runs)
        typical = np.exp(np.mean(np.log(ratios)))
        rows[f"{budget:,} shots"] = [typical, ratios.max(), reached.mean(), n_batches.mean(), holds.mean()]
    print_table("width of a fixed budget of", ["shots / it", "at most", "reached", "batches", "held"], rows)


if __name__ == "__main__":
    main()
