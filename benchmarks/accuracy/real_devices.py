"""The error of `Record.from_counts` and `pf.extrapolate` on published data from real quantum computers.

Give it a folder with clones of the four repositories that docs/mitigation/results/real-devices.md lists.
With `--quick` it scores one made-up state and one made-up curve instead.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks import published_data
from benchmarks.harness import print_table

WORDS = ["".join(letters) for letters in itertools.product("IXYZ", repeat=3)][1:]
OPERATORS = [qml.pauli.string_to_pauli_word(word) for word in WORDS]
MATRICES = np.array([qml.matrix(operator, wire_order=range(3)) for operator in OPERATORS])
LARGE = 0.3  # the least size of a word's noiseless mean that is not "near 0"
PLOTTED = ("Ions", "Rigetti, 1 to 3 layers", "IBM, 127 qubits", "IBM, IonQ and Rigetti")


def score(ideal, rivals, analysis, *arguments, **options):
    """Return one case's errors, and how its interval and warnings did."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = analysis(*arguments, **options)
    warned = any(issubclass(warning.category, pf.MitigationWarning) for warning in caught)
    low, high = result.interval
    held = low - 1e-6 <= ideal <= high + 1e-6
    return {name: abs(value - ideal) for name, value in rivals.items()} | {
        "ours": abs(result.value - ideal),
        "held": held,
        "silent": not held and not warned,
        "warned": warned,
        "half-width": (high - low) / 2,
    }


def means_in(vector):
    return np.einsum("i,wij,j->w", vector.conj(), MATRICES, vector).real


def plain_mean(rows, word):
    """Return the mean of a Pauli word over all the shots that read it."""
    wires = [wire for wire, letter in enumerate(word) if letter != "I"]
    entries = [
        entry
        for row in rows
        if all(row["basis"][w] == word[w] for w in wires)
        for entry in row["counts"].items()
    ]
    signs = [(-1) ** sum(string[wire] == "1" for wire in wires) for string, _ in entries]
    return np.average(signs, weights=[count for _, count in entries])


def score_states(states, near_zero=False):
    """Score every large word, or every other. The rival is the measured state's leading eigenvector."""
    cases = []
    for state in states:
        record = pf.Record.from_counts(state.rows, first_wire="left")
        ideal = means_in(state.target)
        raw = np.array([plain_mean(state.rows, word) for word in WORDS])
        leading = means_in(np.linalg.eigh(np.tensordot(raw, MATRICES, 1))[1][:, -1])
        for index in np.flatnonzero((abs(ideal) < LARGE) == near_zero):
            rivals = {"raw": raw[index], "eigenvec.": leading[index]}
            cases.append(score(ideal[index], rivals, record.analyze, OPERATORS[index]))
    return cases


def score_curves(curves):
    """Score every curve. The rivals are least-squares fits, held within the limits."""
    cases = []
    for curve in curves:
        fits = {"raw": curve.values[0]}
        for name, degree in (("line", 1), ("parabola", 2)):
            fits[name] = np.polyfit(curve.scales, curve.values, degree)[-1]
        signal = curve.values - curve.mixed
        fits["decay"] = fits["line"]
        if np.all(signal * signal[0] > 0):
            logarithm = np.polyfit(curve.scales, np.log(abs(signal)), 1)[-1]
            fits["decay"] = curve.mixed + np.sign(signal[0]) * np.exp(logarithm)
        rivals = {name: np.clip(value, *curve.limits) for name, value in fits.items()}
        points = curve.scales, curve.values, curve.stderr
        cases.append(
            score(curve.ideal, rivals, pf.extrapolate, *points, mixed=curve.mixed, limits=curve.limits)
        )
    return cases


def published_sets(folder):
    ions = published_data.ions(folder)
    shallow = published_data.rigetti(folder, range(1, 4))
    deep = published_data.rigetti(folder, range(4, 16))
    utility = published_data.utility(folder)
    russo = published_data.russo(folder)
    from_counts = {
        "Ions": score_states(ions),
        "Ions, words near 0": score_states(ions, near_zero=True),
        "Rigetti, 1 to 3 layers": score_states(shallow),
        "Rigetti, 4 to 15 layers": score_states(deep),
    }
    from_values = {"IBM, 127 qubits": score_curves(utility), "IBM, IonQ and Rigetti": score_curves(russo)}
    return from_counts, from_values


def made_up_sets():
    """Return the scores of |000⟩ with a tenth of white noise, and of one exponential decay."""
    rng = np.random.default_rng(0)
    rows = []
    for basis in itertools.product("XYZ", repeat=3):
        pure = np.einsum("i,j,k->ijk", *([1, 0] if letter == "Z" else [0.5, 0.5] for letter in basis))
        counts = rng.multinomial(200, 0.9 * pure.ravel() + 0.1 / 8)
        rows.append({"basis": basis, "counts": {f"{k:03b}": count for k, count in enumerate(counts)}})
    scales = np.array([1, 2, 3])
    curve = published_data.Curve(scales, 0.8 * np.exp(-0.2 * scales), 0.01, ideal=0.8)
    return {"Made up": score_states([published_data.State(rows, np.eye(8)[0])])}, {
        "Made up": score_curves([curve])
    }


def column(cases, name):
    return np.array([case[name] for case in cases])


def report(corner, sets):
    """Print the number of cases, the mean of each score, and the median half-width."""
    *names, _ = next(iter(sets.values()))[0]
    rows = {
        title: [
            len(cases),
            *(column(cases, name).mean() for name in names),
            np.median(column(cases, "half-width")),
        ]
        for title, cases in sets.items()
    }
    print_table(corner, ["cases", *names, "half-w."], rows)


def draw(sets, path):
    figure, axes = plt.subplots(1, len(PLOTTED), figsize=(11, 3.2), layout="constrained")
    for ax, title in zip(axes, PLOTTED, strict=True):
        raw, ours, warned = (column(sets[title], name) for name in ("raw", "ours", "warned"))
        top = 1.05 * max(raw.max(), ours.max())
        ax.plot([0, top], [0, top], color="0.6", linewidth=1, label="no gain")
        ax.plot(raw[~warned], ours[~warned], "o", markersize=3.5, alpha=0.6, label="no warning")
        ax.plot(raw[warned], ours[warned], "x", markersize=4, color="C3", label="with a warning")
        ax.set(title=title, xlabel="error of the raw value", aspect="equal")
    axes[0].set_ylabel("error after mitigation")
    axes[0].legend(fontsize="small", loc="upper left")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("folder", nargs="?", type=Path, help="holds the four clones")
    source.add_argument("--quick", action="store_true", help="made-up data, to see that it runs")
    parser.add_argument("--plot", type=Path, help="where to save the figure")
    arguments = parser.parse_args()
    try:
        from_counts, from_values = made_up_sets() if arguments.quick else published_sets(arguments.folder)
    except FileNotFoundError as error:
        raise SystemExit(f"{error}\nClone all four repositories into {arguments.folder}.") from None
    report("Mean error, from counts", from_counts)
    report("Mean error, from values", from_values)
    if arguments.plot and not arguments.quick:
        draw(from_counts | from_values, arguments.plot)


if __name__ == "__main__":
    main()
