"""Mitigated counts beside the raw counts and mthree, at equal shots in all, with the noise on the device.

Each circuit has 0.5 expected gate errors. A 0 is misread 1% of the time, and a 1 twice as often. No constant
of the analysis was chosen on these circuits, but for the GHZ states. mthree needs the extra `benchmarks`.
"""

import warnings
from collections import defaultdict
from itertools import product

import numpy as np
import pennylane as qml
from scipy.stats import gmean

import pl_permfilter as pf
from benchmarks import families, noise_models
from benchmarks.bit_sampler import gates_in, sample_counts
from benchmarks.harness import is_quick, print_table
from benchmarks.readout_rival import has_mthree, mthree_distribution

ERRORS = 0.5
MISREAD = 0.02
CALIBRATION_SHARE = 0.1  # of mthree's shots
LEAST_RATIO = 0.01  # a result can be exactly right, which would make a geometric mean 0
N_INTERVALS = 5  # of the most probable strings of each result
NOISES = {
    "depolarizing": noise_models.depolarizing,
    "thermal": noise_models.relaxation,
    "biased": noise_models.dephasing,
}


class NarrowCase:
    """A circuit of a family, on `permfilter.mixed` with the noise on the device."""

    def __init__(self, family, n_wires):
        self.ansatz, _ = family(1, n_wires)
        self.n_wires = n_wires
        probabilities = qnode_of(self.ansatz, qml.device("default.qubit"), n_wires, qml.probs)()
        self.exact = {f"{number:0{n_wires}b}": p for number, p in enumerate(probabilities)}

    def counts(self, ansatz, noise, shots, rng):
        return qml.set_shots(self._qnode(ansatz, noise, rng), shots)()

    def mitigated(self, noise, shots, rng):
        return pf.mitigate(self._qnode(self.ansatz, noise, rng), shots, seed=rng, progress=False)()

    def _qnode(self, ansatz, noise, rng):
        model = noise_models.with_readout_error(NOISES[noise](self.ansatz, ERRORS), MISREAD)
        device = qml.device("permfilter.mixed", wires=self.n_wires, seed=int(rng.integers(2**31)))
        return qnode_of(ansatz, qml.add_noise(device, model), self.n_wires, qml.counts)


class WideCase:
    """A parity code, whose first wires are random, and whose others each add up their ``parents``.

    It runs as OpenQASM on a sampler of bits. Phase flips cannot show in it, so only a fifth of the biased
    noise does.
    """

    def __init__(self, parents, gate_error=None):
        self.parents = parents
        self.n_free = min(parents)
        self.n_wires = max(parents) + 1
        error = gate_error or ERRORS / sum(map(len, parents.values()))
        self.noises = {
            "depolarizing": {"depolarizing": error},
            "thermal": {"relaxation": 0.4 * error},
            "biased": {"depolarizing": 0.2 * error},
        }
        self.exact = {}
        for free_bits in np.ndindex((2,) * self.n_free):
            bits = list(free_bits)
            for own in parents.values():
                bits.append(sum(bits[parent] for parent in own) % 2)
            self.exact["".join(map(str, bits))] = 0.5**self.n_free

    def ansatz(self):
        for wire in range(self.n_free):
            qml.H(wire)
        for wire, own in self.parents.items():
            for parent in own:
                qml.CNOT([parent, wire])

    def counts(self, ansatz, noise, shots, rng):
        names = {"Hadamard": "h", "PauliX": "x", "CNOT": "cx"}
        gates = [(names[op.name], list(op.wires)) for op in qml.tape.make_qscript(ansatz)().operations]
        return self._sample(gates, noise, shots, rng)

    def mitigated(self, noise, shots, rng):
        device = qml.device("permfilter.external", wires=self.n_wires)
        qnode = qnode_of(self.ansatz, device, self.n_wires, qml.counts)
        experiment = pf.mitigate(qnode, shots, seed=rng, progress=False).plan()
        while circuits := experiment.next_circuits():
            counts = [self._sample(gates_in(c.to_openqasm(version=2)), noise, c.shots, rng) for c in circuits]
            experiment.add_counts(counts, first_wire="left")
        return experiment.run()

    def _sample(self, gates, noise, shots, rng):
        return sample_counts(gates, self.n_wires, shots, rng, misread=MISREAD, **self.noises[noise])


def ghz_case(n_wires, gate_error=None):
    return WideCase({wire: [wire - 1] for wire in range(1, n_wires)}, gate_error)


def random_code_case(n_wires, n_free):
    rng = np.random.default_rng(1)
    return WideCase({wire: rng.choice(wire, 2, replace=False).tolist() for wire in range(n_free, n_wires)})


def qnode_of(ansatz, device, n_wires, measure):
    @qml.qnode(device)
    def circuit():
        ansatz()
        return measure(wires=range(n_wires))

    return circuit


def distance(shares, exact):
    """Return the total variation between two distributions."""
    return 1 - sum(min(share, exact.get(string, 0)) for string, share in shares.items())


def distributions(case, noise, shots, rng):
    """Return each method's distribution, from ``shots`` of its own."""

    def counted(ansatz, count):
        return {str(string): int(n) for string, n in case.counts(ansatz, noise, count, rng).items()}

    n_checks = round(CALIBRATION_SHARE * shots / 2)
    most = counted(case.ansatz, shots - 2 * n_checks)
    rest = counted(case.ansatz, 2 * n_checks)
    zeros = counted(lambda: None, n_checks)
    ones = counted(lambda: [qml.X(wire) for wire in range(case.n_wires)], n_checks)
    results = {"raw": {key: (most.get(key, 0) + rest.get(key, 0)) / shots for key in most | rest}}
    if has_mthree():
        results["mthree"] = mthree_distribution(most, zeros, ones)
    with warnings.catch_warnings(action="ignore", category=pf.MitigationWarning):
        results["mitigate"] = case.mitigated(noise, shots, rng)
    return results


def compare(cases, noises, shots, n_repeats):
    """Print each method's mean distance from the noiseless distribution, over that of the raw counts."""
    rng = np.random.default_rng(shots)
    distances = defaultdict(lambda: np.zeros((len(cases), len(noises))))
    held = []
    for (row, case), (column, noise), _ in product(
        enumerate(cases.values()), enumerate(noises), range(n_repeats)
    ):
        results = distributions(case, noise, shots, rng)
        for method, result in results.items():
            distances[method][row, column] += distance(result, case.exact) / n_repeats
        for string, _ in results["mitigate"].most_common(N_INTERVALS):
            low, high = results["mitigate"].interval[string]
            held.append(low - 1e-9 <= case.exact.get(string, 0) <= high + 1e-9)

    raw = distances.pop("raw")
    ratios = np.maximum(np.array(list(distances.values())) / raw, LEAST_RATIO)  # by method, case and noise
    by_case = zip(cases, gmean(raw, axis=1), gmean(ratios, axis=2).T, strict=True)
    rows = {name: [own, *others] for name, own, others in by_case}
    print_table(f"{shots:,} shots", ["raw's own", *distances], rows)
    means = dict(zip(noises, gmean(ratios, axis=1).T, strict=True))
    means["all"] = gmean(ratios, axis=(1, 2))
    means["worst case"] = ratios.max(axis=(1, 2))
    print_table("geometric means", list(distances), means)
    print(f"{sum(held)} of {len(held)} intervals held the noiseless probability.\n", flush=True)


def main():
    if is_quick(__doc__):
        cases = {"W state, 3": NarrowCase(families.w_state, 3), "GHZ, 4": ghz_case(4)}
        compare(cases, ["depolarizing"], 1000, n_repeats=1)
        return
    cases = {
        "adder, 4": NarrowCase(families.adder, 4),
        "shallow, 4": NarrowCase(families.shallow, 4),
        "detection, 6": NarrowCase(families.detection, 6),
        "annealing, 7": NarrowCase(families.ising, 7),
        "W state, 8": NarrowCase(families.w_state, 8),
        "kicked Ising, 8": NarrowCase(families.kicked, 8),
        "shallow, 9": NarrowCase(families.shallow, 9),
        "parity code, 16": random_code_case(16, n_free=6),
        "GHZ, 30": ghz_case(30),
    }
    compare(cases, list(NOISES), 4000, n_repeats=3)
    compare(cases, list(NOISES), 100_000, n_repeats=1)

    ghz = ghz_case(30, gate_error=0.01)
    print("The two right strings of a GHZ state on 30 wires, with 1% error a CNOT and 10,000 shots:")
    rng = np.random.default_rng(1)
    repeats = [distributions(ghz, "depolarizing", 10_000, rng) for _ in range(5)]
    for method in repeats[0]:
        weights = [sum(results[method].get(string, 0) for string in ghz.exact) for results in repeats]
        print(f"{method:<10}{min(weights):.3f} to {max(weights):.3f}")


if __name__ == "__main__":
    main()
