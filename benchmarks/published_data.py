"""Readers of the files that four groups published from real quantum computers.

The data are their authors', and are not part of this project. `docs/mitigation/results/real-devices.md`
gives the credit. In all that is returned, wire 0 stands on the left.
"""

import ast
import csv
import json
import re
from dataclasses import dataclass

import h5py
import numpy as np
import pennylane as qml

IONS = "gme-activation-experiment"
RIGETTI = "Entropy_Benchmarking"
UTILITY = "Evidence-for-the-utility-of-quantum-computing-before-fault-tolerance"
RUSSO = "research"

ION_SHOTS = 200
RUSSO_SHOTS = 3333
UTILITY_SCALES = (1, 1.2, 1.6)
UTILITY_WIRES = 127
# Taken for the means over all wires. A single word has the standard error of the authors' bootstrap.
MAGNETISATION_STDERR = 0.003


@dataclass(frozen=True)
class State:
    """Counts in all Pauli bases, as `rows` of `Record.from_counts`, and the noiseless state vector."""

    rows: list[dict]
    target: np.ndarray


@dataclass(frozen=True)
class Curve:
    """The arguments of `pf.extrapolate`, and the noiseless value."""

    scales: np.ndarray
    values: np.ndarray
    stderr: np.ndarray | float
    ideal: float
    mixed: float = 0.0
    limits: tuple[float, float] = (-1, 1)


def state_vector(gates):
    return qml.matrix(qml.tape.QuantumScript([qml.I(0), *gates]), wire_order=range(3))[:, 0]


def ion_target(label):
    """Return a Bell pair beside one qubit (a1 to b4), or a basis state (c1 and c2)."""
    family = label[0]
    number = int(label[1])
    if family == "c":
        return state_vector([qml.X(2)] if number == 1 else [qml.X(0), qml.X(1)])
    single, paired = (0, 1) if family == "a" else (1, 0)
    gates = [qml.H(single), qml.H(paired), qml.CNOT([paired, 2])]
    if number % 2 == 0:
        gates += [qml.Z(paired), qml.Z(single)]
    if number > 2:
        gates += [qml.S(0), qml.S(1), qml.Z(2)]
    return state_vector(gates)


def ions(folder):
    """Return the 20 states of three trapped ions. The file holds frequencies."""
    states = []
    with h5py.File(folder / IONS / "ion-experiment/data/three_qubit_tomograms.h5") as file:
        for tomograms in file.values():
            for label, tables in zip(tomograms.attrs["state_order"], tomograms, strict=True):
                rows = [
                    {
                        "basis": basis,
                        "counts": {f"{k:03b}": round(ION_SHOTS * p) for k, p in enumerate(table)},
                    }
                    for basis, table in zip(tomograms.attrs["tomo_order"], tables, strict=True)
                ]
                states.append(State(rows, ion_target(label)))
    return states


def rigetti_row(cell):
    """Read a cell, in which the basis has wire 0 on the left and the bit strings have it on the right."""
    letters, counts = ast.literal_eval(re.sub(r"array\((.*?)\)", r"\1", cell))
    return {
        "basis": "".join("XYZ"[letter] for letter in letters),
        "counts": {string[::-1]: count for string, count in counts.items()},
    }


def rigetti_target(layers):
    gates = []
    for angles in layers:
        gates += [qml.RX(angles[wire], wire) for wire in range(3)]
        gates += [qml.RY(angles[3 + wire], wire) for wire in range(3)]
        gates += [qml.CZ([0, 1]), qml.CZ([1, 2])]
    return state_vector(gates)


def rigetti(folder, depths):
    """Return the states of three of Rigetti's qubits after each of `depths` layers, up to 15."""
    results = folder / RIGETTI / "Code/results/Rigetti_QPU/CS_HEA_RIGETTI"
    settings = json.loads((results / "experiment_2023-12-09_n3-3_D15_derand.json").read_text())
    layers = settings["circuit_params"]["angles"]["0"]
    with (results / "3Q/Data/derand/D30_M27_K1000_2023-12-09.csv").open(encoding="utf-8-sig") as file:
        _, *lines = csv.reader(file)
    return [
        State([rigetti_row(cell) for cell in cells], rigetti_target(layers[: int(depth)]))
        for depth, *cells in lines
        if int(depth) in depths
    ]


def utility(folder):
    """Return the 45 curves of IBM's 127 qubits for which the exact value is known."""

    def table(name):
        rows = np.loadtxt(folder / UTILITY / "data" / f"{name}.txt", delimiter=",", ndmin=2)
        return rows[np.argsort(rows[:, 0])]

    scales = np.array(UTILITY_SCALES)
    curves = []
    for figure in ("fig3a", "fig3b", "fig3c"):
        measured = table(f"{figure}_experiment_unmit")
        values = measured[:, 1:].reshape(len(measured), -1, len(scales)).mean(axis=1)
        ideals = np.interp(measured[:, 0], *table(f"{figure}_exact").T)  # on another grid of angles
        stderrs = [MAGNETISATION_STDERR] * len(measured)
        if figure != "fig3a":
            stderrs = table(f"{figure}_bootstrap_unmit")[:, 1:].reshape(*values.shape, -1).std(axis=2)
        curves += [Curve(scales, *row) for row in zip(values, stderrs, ideals, strict=True)]
    by_depth = table("fig2bc_experiment_unmit").reshape(-1, UTILITY_WIRES, len(scales)).mean(axis=1)
    return curves + [Curve(scales, values, MAGNETISATION_STDERR, 1.0) for values in by_depth]


def russo(folder):
    """Return the 192 probabilities of the right string. A line of a file is four trials at three scales."""
    curves = []
    runs = folder / RUSSO / "qem-on-hardware/data/hardware/zne"
    for path in sorted(runs.glob("*/*/*/noise_scaled_expectation_values*")):
        n_wires = int(path.parent.name.split("_")[3])
        for values in np.loadtxt(path).reshape(-1, 3):
            stderr = np.sqrt(np.maximum(values * (1 - values), 1 / RUSSO_SHOTS) / RUSSO_SHOTS)
            curves.append(Curve(np.array([1, 2, 3]), values, stderr, 1.0, 2.0**-n_wires, (0, 1)))
    if not curves:
        raise FileNotFoundError(f"There are no results in {runs}.")
    return curves
