"""Fit the constants of analysis/bias/constants.py, and print them.

It runs pf.mitigate on random cases from the FITTED families and noises, and finds the coefficients under
which the true values are likeliest. Each run is stored as a record. A later fit analyses the stored counts
again with the present code, and simulates only the cases that are missing. The shots went where the constants
of their day sent them, so after a large change to the model, start a new folder.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pennylane as qml
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from tqdm import trange

import pl_permfilter as pf
from benchmarks import families, noise_models
from pl_permfilter.analysis.bias import constants
from pl_permfilter.analysis.bias.inference import term_coefficients
from pl_permfilter.analysis.bias.posterior import Posterior, factors, with_own_share

# Whether the noise is on the device, the options that the user fixes, and the share of such cases.
USES = [
    (True, {}, 0.45),
    (False, {}, 0.15),
    (True, {"twirls": 0}, 0.1),
    (False, {"twirls": 0}, 0.1),
    (True, {"order": 2}, 0.1),
    (True, {"order": 2, "calibrate": False}, 0.05),
    (True, {"order": 1, "calibrate": False}, 0.05),
]
OUTLIER_DENSITY = 0.2  # a floor under each case's density, so that a few wild ones do not set the fit
RESTRAINT = 2.0  # of a penalty on each coefficient's squared log change, for terms that few cases have
COVERAGE = 0.97  # that the interval must reach here, where circuits and noises are those of the fit


class Case(NamedTuple):
    """What one run gave, in units of the observable's size. `misses` are the values less the true one."""

    errors: float
    misses: np.ndarray
    terms: list[str]
    term_sizes: np.ndarray
    noise: np.ndarray

    def loadings(self, coefficients):
        return self.term_sizes * term_coefficients(self.terms, coefficients)


def case_of(seed, most_wires, folder):
    """Return the case of `seed`, from its record in `folder`. It is run first if it has none."""
    rng = np.random.default_rng(seed)
    family = rng.choice(families.FITTED)
    noise = rng.choice(noise_models.FITTED)
    on_device, fixed, _ = USES[rng.choice(len(USES), p=[share for *_, share in USES])]
    ansatz, observable = family(seed, int(rng.integers(3, most_wires + (not on_device) + 1)))
    errors, budget = np.exp(rng.uniform(np.log([0.1, 2e4]), np.log([1.2, 2e6])))
    noiseless = families.cost_of(ansatz, observable, seed)

    path = folder / f"case-{seed}-of-{most_wires}-wires.json"
    if not path.exists():
        model = noise(ansatz, errors)
        if on_device and rng.random() < 0.5:
            model = noise_models.with_readout_error(model, rng.uniform(0.005, 0.04))
        noisy = (
            families.cost_of(ansatz, observable, seed, model)
            if on_device
            else qml.add_noise(noiseless, model)
        )
        pf.mitigate(noisy, int(budget), seed=seed, progress=False, **fixed)().record.save(path)

    (dataset,) = pf.Record.load(path)._contents.datasets()
    (inference,) = dataset.inferences
    misses = inference.values[0] - noiseless() / inference.evidence.size
    return Case(errors, misses, inference.terms, inference.term_sizes[0], inference.noise[0])


def log_likelihood(misses, precisions, log_determinants, parts):
    """Return it with its gradient by the log coefficients of the terms, whose covariances are `parts`."""
    scores = precisions @ misses
    logs = -(scores @ misses + log_determinants) / 2
    gradients = np.einsum("hij,hkij->hk", scores[:, :, None] * scores[:, None] - precisions, parts)
    return logsumexp(logs), softmax(logs) @ gradients


def surprise(case, coefficients):
    """Return minus the log density that the posterior gives the true value, and its gradient.

    That density is the likelihood of the misses, over the likelihood of their differences alone.
    """
    columns = case.loadings(coefficients).T * factors(len(case.terms))[..., None]
    parts = columns[..., None] * columns[..., None, :]
    covariances = with_own_share(parts.sum(axis=1) + case.noise)
    precisions = np.linalg.inv(covariances)
    log_determinants = np.linalg.slogdet(covariances)[1]
    rows = precisions.sum(axis=2)
    totals = rows.sum(axis=1)
    of_differences = precisions - rows[:, :, None] * rows[:, None] / totals[:, None, None]

    parts = with_own_share(parts)
    whole, whole_gradient = log_likelihood(case.misses, precisions, log_determinants, parts)
    known, known_gradient = log_likelihood(
        case.misses, of_differences, log_determinants + np.log(totals), parts
    )
    density = np.exp(whole - known) * case.errors
    floored = density + OUTLIER_DENSITY
    return -np.log(floored), (known_gradient - whole_gradient) * density / floored


def fit_coefficients(cases, steps):
    """Return the coefficients of all the terms, with the fitted ones moved to where the cases lead."""
    names = list(constants.TERMS)
    start = np.array(list(constants.TERMS.values()))
    is_fitted = np.array([name in constants.FITTED_TERMS for name in names])
    numbers = {name: number for number, name in enumerate(names)}

    def coefficients(changes):
        return dict(zip(names, start * np.exp(changes), strict=True))

    def loss(changes):
        total = RESTRAINT * changes @ changes
        gradient = 2 * RESTRAINT * changes
        for case in cases:
            value, by_term = surprise(case, coefficients(changes))
            total += value
            np.add.at(gradient, term_coefficients(case.terms, numbers), by_term)
        return total / len(cases), is_fitted * gradient / len(cases)

    result = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options={"maxiter": steps})
    print(f"Mean surprise: {loss(0 * start)[0]:.3f} before, and {result.fun:.3f} after")
    return coefficients(result.x)


def fit_caution(cases, coefficients):
    """Return the least `CAUTION` at which enough of the intervals hold."""
    posteriors = [Posterior.of(case.misses, case.loadings(coefficients), case.noise) for case in cases]
    for caution in np.arange(1, 6, 0.1).round(1):
        low, high = np.transpose([posterior.interval(caution) for posterior in posteriors])
        if np.mean((low < 0) & (high > 0)) >= COVERAGE:
            break
    return caution


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small cases")
    parser.add_argument("--cases", type=int, default=600, help="default: %(default)s")
    parser.add_argument(
        "--records", type=Path, default="build/bias-model-records", help="default: %(default)s"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pf.MitigationWarning)
    n_cases = 2 if arguments.quick else arguments.cases
    most_wires = 3 if arguments.quick else 5

    arguments.records.mkdir(parents=True, exist_ok=True)
    cases = [case_of(seed, most_wires, arguments.records) for seed in trange(n_cases, unit="case")]
    coefficients = fit_coefficients(cases, steps=1 if arguments.quick else 12)
    print("FITTED_TERMS = {")
    for term in constants.FITTED_TERMS:
        print(f'    "{term}": {coefficients[term]:.2g},')
    print("}")
    print(f"CAUTION = {fit_caution(cases, coefficients)}")


if __name__ == "__main__":
    main()
