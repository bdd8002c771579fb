"""Ground-state energies of small molecules under gate noise: the filter beside post-selection and ZNE."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks import molecules

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="H₂ alone, at one distance")
parser.add_argument("--lih", action="store_true", help="compare the methods on LiH too, which takes minutes")
parser.add_argument("--chip", action="store_true", help="give the price on IBM's Torino; it needs Qiskit")
parser.add_argument("--plot", type=Path, default="chemistry.png", help="default: %(default)s")
arguments = parser.parse_args()

SHOTS = 10**7  # for each energy, in all
CURVE_SHOTS = 10**5
CHEMICAL_ACCURACY = 1.6  # mHa, the unit of all errors here
BY_WORD = {"order": 1, "scale_factors": (1, 3), "extrapolate": "exponential-by-word"}
METHODS = {  # the options of pf.estimate
    "Raw": {"order": 1},
    "ZNE, Richardson": {"order": 1, "scale_factors": (1, 3, 5), "extrapolate": "richardson"},
    "ZNE, exponential": {"order": 1, "scale_factors": (1, 3), "extrapolate": "exponential"},
    "ZNE by word": BY_WORD,
    "Filter, perfect block": {"order": 2},
    "Filter, noisy block": {"order": 2, "scheme": "ancilla-free", "calibrate": True},
    "Filter, one copy": {"scheme": "single-copy", "design": "dominant"},
}
# These get the noise on the device. The other rivals add no gate that it would reach.
ON_DEVICE = ("Filter, noisy block", "Filter, one copy")


class Score(NamedTuple):
    """The ``bias`` without shots; and a ``run`` with shots, its ``error``, and the share of them ``kept``."""

    bias: float
    error: float
    run: pf.Estimate
    kept: float

    def shots_for(self, stderr):
        return self.run.total_shots_for(stderr / 1e3) / self.kept

    def __str__(self):
        shots = self.shots_for(CHEMICAL_ACCURACY / 2)
        return f"{self.bias:9.2f}{self.error:11.3f} ± {1e3 * self.run.stderr:5.3f}{shots:12.1e}"


def score(qnode, noiseless, options, kept=1.0):
    bias = pf.permutation_filter(qnode, **options)() - noiseless
    run = pf.estimate(qnode, shot_budget=int(kept * SHOTS), **options)()
    return Score(1e3 * bias, 1e3 * (run.value - noiseless), run, kept)


def post_selected(vqe, noiseless):
    """Score post-selection at its best, with a noiseless check of the number of electrons."""
    wires = range(vqe.n_wires)
    device = qml.device("permfilter.mixed", seed=0)

    def state():
        vqe.prepare(vqe.angles)
        return qml.density_matrix(wires)

    rho = qml.add_noise(pf.decompose_wide_gates(qml.QNode(state, device)), molecules.NOISE)()
    is_kept = np.bitwise_count(np.arange(len(rho))) == vqe.n_electrons
    rho *= np.outer(is_kept, is_kept)
    kept = np.trace(rho).real

    @qml.qnode(device)
    def energy():
        qml.QubitDensityMatrix(rho / kept, wires)
        return qml.expval(vqe.hamiltonian)

    return score(energy, noiseless, {"order": 1}, kept)


def compare(name, vqe):
    gates = pf.resources(vqe.noisy(on_device=False), order=1)().two_qubit_gates
    print(f"{name}: {vqe.n_wires} qubits, {len(vqe.hamiltonian)} terms, {gates} two-qubit gates")
    print(f"{'':<24}{'bias':>9}{f'with {SHOTS:.0e} shots':>19}{f'for ±{CHEMICAL_ACCURACY / 2}':>12}")
    noiseless = vqe.noiseless_energy()
    scores = {}
    for method, options in METHODS.items():
        if vqe.n_wires <= 8 or method not in ON_DEVICE:
            scores[method] = score(vqe.noisy(on_device=method in ON_DEVICE), noiseless, options)
    scores["Post-selection"] = post_selected(vqe, noiseless)
    for method, result in scores.items():
        print(f"{method:<24}{result}", flush=True)
    print()
    return scores


def after_pairs(error):
    """Return a noise model that calls ``error(wires)`` after each two-qubit gate."""
    return qml.NoiseModel({qml.BooleanFn(lambda op: len(op.wires) == 2): lambda op, **_: error(op.wires)})


def harder_cases(name, vqe):
    """Print the bias with a perfect block, where the state or the noise suits the filter less."""
    cases = {
        "Angles 0.2 from the minimum": (replace(vqe, angles=vqe.angles + 0.2), molecules.NOISE),
        "Ten times the noise": (vqe, pf.depolarizing_noise(1e-3, 1e-2)),
        "Damping of 0.001": (vqe, after_pairs(lambda wires: [qml.AmplitudeDamping(1e-3, w) for w in wires])),
        "ZZ error of 2°": (vqe, after_pairs(lambda wires: qml.IsingZZ(np.radians(2), wires))),
    }
    twirled = {"twirls": 2 if arguments.quick else 16, "seed": 0}
    columns = {"raw": {"order": 1}, "filter": {}, "twirled": twirled, "ZNE by word": BY_WORD | twirled}
    print(f"{f'{name}, bias':<30}" + "".join(f"{column:>13}" for column in columns))
    for case, (changed, noise) in cases.items():
        qnode = changed.noisy(on_device=False, noise=noise)
        noiseless = changed.noiseless_energy()
        values = [pf.permutation_filter(qnode, **options)() for options in columns.values()]
        print(f"{case:<30}" + "".join(f"{1e3 * (value - noiseless):13.2f}" for value in values), flush=True)
    print()


def dissociation(distances):
    """Return a row for each bond length of H₂: the exact and raw energies, and two mitigated values.

    Each is followed by its interval. The first is from pf.mitigate, which clips at the exact energy, and
    the second from one copy.
    """
    rows = []
    for seed, distance in enumerate(distances):
        vqe = molecules.h2(distance)
        exact = np.linalg.eigvalsh(qml.matrix(vqe.hamiltonian))[0]
        qnode = vqe.noisy(on_device=True, seed=seed)
        chosen = pf.mitigate(qnode, CURVE_SHOTS, seed=seed, progress=False)()
        named = pf.estimate(qnode, shot_budget=CURVE_SHOTS, **METHODS["Filter, one copy"])()
        ends = named.value + np.array([-1.96, 1.96]) * named.stderr
        rows.append([exact, qnode(), chosen.value, *chosen.interval, named.value, *ends])
        errors = 1e3 * (np.array(rows[-1][1:]) - exact)
        line = "raw {:4.1f}, mitigate {:.2f} in [{:.2f}, {:.2f}], one copy {:5.2f} in [{:.2f}, {:.2f}]"
        print(f"H₂ at {distance:.2f} Å:", line.format(*errors))
    return np.array(rows)


def price_on_chip(name, vqe):
    from qiskit_ibm_runtime.fake_provider import FakeTorino

    backend = FakeTorino()
    qnode = qml.set_shots(vqe.qnode(qml.device("qiskit.remote", wires=vqe.n_wires, backend=backend)), 1000)
    error = np.median([properties.error for properties in backend.target["cz"].values()])
    for method in ("Raw", *ON_DEVICE):
        price = pf.resources(qnode, **METHODS[method])()
        print(
            f"{name} on Torino, {method}: {price.wires} qubits, {price.circuits} circuits, up to "
            f"{price.two_qubit_gates} CZs, with {error * price.two_qubit_gates:.2f} expected errors"
        )


def plot_curve(energy_axis, error_axis, distances, rows):
    exact, raw, value, *_ = rows.T
    energy_axis.plot(distances, exact, "k-", linewidth=1, label="Exact")
    energy_axis.plot(distances, raw, "C3x", label="Raw")
    energy_axis.plot(distances, value, "C0o", markersize=4, label="pf.mitigate")
    energy_axis.set(xlabel="distance (Å)", ylabel="energy (Ha)", title="H₂, with the noise on the device")
    energy_axis.legend()

    errors = 1e3 * (rows.T - exact)
    error_axis.axhspan(
        -CHEMICAL_ACCURACY, CHEMICAL_ACCURACY, color="C2", alpha=0.15, label="Chemical accuracy"
    )
    error_axis.plot(distances, errors[1], "C3x")
    for (value, low, high), shift, color, label in (
        (errors[2:5], -0.015, "C0", "pf.mitigate, clipped at 0"),
        (errors[5:8], 0.015, "C9", "Filter, one copy"),
    ):
        places = np.array(distances) + shift
        error_axis.plot(places, value, "o", color=color, markersize=4, label=label)
        error_axis.vlines(places, low, high, color=color)
    error_axis.set_yscale("symlog", linthresh=2)
    ticks = [-2, -1, 0, 1, 2, 5, 10, 20, 50]
    error_axis.set_yticks(ticks, labels=ticks)
    error_axis.set(xlabel="distance (Å)", ylabel="error (mHa)", title=f"95% intervals, {CURVE_SHOTS:,} shots")
    error_axis.set_ylim(-2.5, 100)
    error_axis.legend(fontsize=8)


def plot_shots(axis, name, scores):
    stderrs = np.geomspace(0.02, 300, 60)
    styles = ["C3-", "C1-", "C8-", "C4-", "C0-", "C0--", "C9-", "C7-"]
    for (method, result), style in zip(scores.items(), styles, strict=True):
        shots = list(map(result.shots_for, stderrs))
        axis.loglog(shots, np.hypot(result.bias, stderrs), style, label=method)
    axis.axhspan(0, CHEMICAL_ACCURACY, color="C2", alpha=0.15)
    axis.set(xlim=(1e6, 1e10), ylim=(0.1, 300), xlabel="shots in all", ylabel="RMS error (mHa)")
    axis.set_title(f"{name}, at equal shots")
    axis.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


systems = {"H₂": molecules.h2()} if arguments.quick else {"H₂": molecules.h2(), "H₄": molecules.h4()}
largest = list(systems)[-1]
print("Errors are in mHa, from the energy of the noiseless circuit. Shots are totals.\n")
scores = {name: compare(name, vqe) for name, vqe in systems.items()}
if arguments.lih:
    compare("LiH", molecules.lih())
harder_cases(largest, systems[largest])
distances = [0.74] if arguments.quick else [0.4, 0.5, 0.6, 0.74, 0.9, 1.1, 1.35, 1.6, 2.0, 2.5]
curve = dissociation(distances)
if arguments.chip:
    for name, vqe in systems.items():
        price_on_chip(name, vqe)

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
plot_curve(axes[0], axes[1], distances, curve)
plot_shots(axes[2], largest, scores[largest])
figure.savefig(arguments.plot, dpi=100)
print(f"Saved {arguments.plot}")
