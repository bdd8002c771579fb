"""Fit the constants of analysis/bias/constants.py, and print them. It takes about 10 minutes.

It runs pf.mitigate on random cases from the FITTED families and noises, and finds the multiples under which
the true values are likeliest. The shots go where the present constants send them, so after a large change
to the model, fit it twice.
"""

import argparse
import pickle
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
from pl_permfilter.analysis.bias.inference import multiples_of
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
OUTLIER_DENSITY = 0.2  # a floor under each case's density, so that a few wild ones do not set the multiples
RESTRAINT = 0.5  # of a penalty on each multiple's squared log change, for terms that few cases have
COVERAGE = 0.97  # that the interval must reach here, where circuits and noises are those of the fit


class Case(NamedTuple):
    """What one run gave, in units of the observable's size. ``misses`` are the values less the true one."""

    errors: float
    misses: np.ndarray
    terms: list[str]
    term_sizes: np.ndarray
    noise: np.ndarray

    def loadings(self, multiples):
        return self.term_sizes * multiples_of(self.terms, multiples)


def run_case(seed, most_wires):
    rng = np.random.default_rng(seed)
    family, noise = rng.choice(families.FITTED), rng.choice(noise_models.FITTED)
    on_device, fixed, _ = USES[rng.choice(len(USES), p=[share for *_, share in USES])]
    ansatz, observable = family(seed, int(rng.integers(3, most_wires + (not on_device) + 1)))
    errors, budget = np.exp(rng.uniform(np.log([0.1, 2e4]), np.log([1.2, 2e6])))

    model, noiseless = noise(ansatz, errors), families.cost_of(ansatz, observable, seed)
    if on_device and rng.random() < 0.5:
        model = noise_models.with_readout_error(model, rng.uniform(0.005, 0.04))
    noisy = (
        families.cost_of(ansatz, observable, seed, model) if on_device else qml.add_noise(noiseless, model)
    )
    record = pf.mitigate(noisy, int(budget), seed=seed, progress=False, **fixed)().record
    (inference,) = record._contents.datasets()[0].inferences
    misses = inference.values[0] - noiseless() / inference.evidence.size
    return Case(errors, misses, inference.terms, inference.term_sizes[0], inference.noise[0])


def log_likelihood(misses, precisions, log_determinants, parts):
    """With its derivatives by the terms' log multiples, whose covariances are ``parts``."""
    scores = precisions @ misses
    logs = -(scores @ misses + log_determinants) / 2
    slopes = np.einsum("hij,hkij->hk", scores[:, :, None] * scores[:, None] - precisions, parts)
    return logsumexp(logs), softmax(logs) @ slopes


def surprise(case, multiples):
    """Minus the log density that the posterior gives the true value, and its derivatives.

    That density is the likelihood of the misses, over the likelihood of their differences alone.
    """
    columns = case.loadings(multiples).T * factors(len(case.terms))[..., None]
    parts = columns[..., None] * columns[..., None, :]
    covariances = with_own_share(parts.sum(axis=1) + case.noise)
    precisions, log_determinants = np.linalg.inv(covariances), np.linalg.slogdet(covariances)[1]
    rows, totals = precisions.sum(axis=2), precisions.sum(axis=(1, 2))
    of_differences = precisions - rows[:, :, None] * rows[:, None] / totals[:, None, None]

    parts = with_own_share(parts)
    whole, whole_slopes = log_likelihood(case.misses, precisions, log_determinants, parts)
    known, known_slopes = log_likelihood(
        case.misses, of_differences, log_determinants + np.log(totals), parts
    )
    density = np.exp(whole - known) * case.errors
    floored = density + OUTLIER_DENSITY
    return -np.log(floored), (known_slopes - whole_slopes) * density / floored


def fit_multiples(cases, steps):
    names, start = list(constants.TERMS), np.array(list(constants.TERMS.values()))
    numbers = {name: number for number, name in enumerate(names)}

    def multiples(changes):
        return dict(zip(names, start * np.exp(changes), strict=True))

    def loss(changes):
        total, gradient = RESTRAINT * changes @ changes, 2 * RESTRAINT * changes
        for case in cases:
            value, slopes = surprise(case, multiples(changes))
            total += value
            np.add.at(gradient, multiples_of(case.terms, numbers), slopes)
        return total / len(cases), gradient / len(cases)

    result = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options={"maxiter": steps})
    print(f"Mean surprise: {loss(0 * start)[0]:.3f} before, and {result.fun:.3f} after")
    return multiples(result.x)


def fit_caution(cases, multiples):
    posteriors = [Posterior.of(case.misses, case.loadings(multiples), case.noise) for case in cases]
    for caution in np.arange(1, 6, 0.1).round(1):
        low, high = np.transpose([posterior.interval(caution) for posterior in posteriors])
        if np.mean((low < 0) & (high > 0)) >= COVERAGE:
            break
    return caution


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few small cases")
    parser.add_argument("--cases", type=Path, help="a file that keeps the runs, for fitting to them again")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pf.MitigationWarning)
    n_cases, most_wires, steps = (3, 3, 1) if arguments.quick else (600, 5, 15)

    if arguments.cases and arguments.cases.exists():
        cases = pickle.loads(arguments.cases.read_bytes())
    else:
        cases = [run_case(seed, most_wires) for seed in trange(n_cases, unit="case")]
        if arguments.cases:
            arguments.cases.write_bytes(pickle.dumps(cases))
    multiples = fit_multiples(cases, steps)
    print("TERMS = {", *(f'    "{term}": {value:.2g},' for term, value in multiples.items()), "}", sep="\n")
    print(f"CAUTION = {fit_caution(cases, multiples)}")
