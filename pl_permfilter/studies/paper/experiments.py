"""The paper's simulations. A point is ``[experiment, instance]``, and its result a list of rows."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pennylane as qml
from scipy.sparse.linalg import eigsh

import pl_permfilter as pf

from ...support.errors import silenced

STAGES = (5, 10, 20, 30, 40, 50)
DEPTH_NOISE = (1.25e-3, 5e-3)
SPECTRUM_NOISE = (3e-4, 3e-3)
SWEPT_NOISE = (3e-4, 1e-3, 3e-3, 1e-2)
MUD_STAGES = (10, 20, 30, 40, 50)  # of multi-user detection, as the paper abbreviates it
MUD_ERRORS = (0.1, 0.3, 0.7, 1.2, 2.0, 4.0)
FIXED_ERRORS = 0.7
LOG_EDGES = np.linspace(-10, 0, 401)  # of the histograms of log₁₀ λ

# At order 2, "type1" is the paper's closed form, and "type2" is the same.
METHODS = ((2, "vd"), (2, "type1"), (2, "adaptive"), (3, "vd"), (3, "type1"), (3, "type2"), (3, "adaptive"))

Row = dict[str, Any]


def _noisy(operations: Sequence[qml.operation.Operator], noise: qml.NoiseModel) -> list:
    (tape,), _ = qml.add_noise(qml.tape.QuantumScript(operations), noise)
    return tape.operations


def _state(operations: list, n_wires: int) -> np.ndarray:
    tape = qml.tape.QuantumScript(operations, [qml.density_matrix(range(n_wires))])
    return qml.execute([tape], qml.device("permfilter.mixed"))[0]


def _staged_states(n_wires: int, seed: list[int], p2: float, depths: Sequence[int]) -> Iterator[np.ndarray]:
    """Yield the states of the paper's random circuit at rising depths. Each goes on from the last."""
    rng = np.random.default_rng(seed)
    wires = range(n_wires)
    start: list[qml.operation.Operator] = []
    reached = 0
    for depth in depths:
        gates = []
        for _ in range(depth - reached):
            gates += [qml.IsingZZ(rng.uniform(-np.pi, np.pi), pair) for pair in combinations(wires, 2)]
            gates += [gate(rng.uniform(-np.pi, np.pi), w) for w in wires for gate in (qml.RX, qml.RY)]
        rho = _state(start + _noisy(gates, pf.depolarizing_noise(p2 / 10, p2)), n_wires)
        start = [qml.QubitDensityMatrix(rho, wires)]
        reached = depth
        yield rho


def _spectral_row(spectrum: np.ndarray, stages: int, p2: float) -> Row:
    n_wires = len(spectrum).bit_length() - 1
    moments = [np.sum(spectrum**n) for n in (1, 2, 3)]
    filters = {f"{design}-{n}": pf.design_filter(moments[:n], n_wires, design) for n, design in METHODS}
    filters |= {f"best-{n}": pf.metrics.best_filter(spectrum, n) for n in (2, 3)}
    return {
        "stages": stages,
        "p2": p2,
        "dominant": spectrum[-1],
        "bandwidth": pf.metrics.noise_bandwidth(spectrum),
        "type1_bounds": [pf.metrics.type1_ratio_bound(spectrum, n) for n in (2, 3)],
        "metrics": {name: pf.metrics.design_metric(f, spectrum) for name, f in filters.items()},
        "zeros": {name: f.zeros.tolist() for name, f in filters.items() if name.endswith("3")},
    }


def _staged_rows(
    n_wires: int, seed: list[int], p2: float, depths: Sequence[int]
) -> Iterator[tuple[Row, np.ndarray]]:
    for depth, rho in zip(depths, _staged_states(n_wires, seed, p2, depths), strict=True):
        spectrum = np.linalg.eigvalsh(rho)
        yield _spectral_row(spectrum, depth, p2), spectrum


def _depth(n_wires: int, seed: list[int]) -> list[Row]:
    return [row for p2 in DEPTH_NOISE for row, _ in _staged_rows(n_wires, seed, p2, STAGES)]


def _noise(n_wires: int, seed: list[int]) -> list[Row]:
    rows = []
    for p2 in SWEPT_NOISE:
        ((row, spectrum),) = _staged_rows(n_wires, seed, p2, [10])
        if p2 in SPECTRUM_NOISE:
            logs = np.log10(np.maximum(spectrum[:-1], 10 ** LOG_EDGES[0]))
            row["histogram"] = np.histogram(logs, LOG_EDGES)[0].tolist()
            row["pareto"] = list(pf.metrics.fit_pareto(spectrum))
        rows.append(row)
    return rows


def _fixed_errors(n_wires: int, seed: list[int]) -> list[Row]:
    per_stage = n_wires * (n_wires - 1) / 2 + 2 * n_wires / 10
    return [
        row
        for stages in STAGES
        for row, _ in _staged_rows(n_wires, seed, FIXED_ERRORS / (stages * per_stage), [stages])
    ]


def _mud_row(n_wires: int, seed: list[int], stages: int, errors: float) -> Row:
    """Return values of the paper's phase Hamiltonian, which is minus half the cost, less a constant."""
    problem = pf.mimo.random_transmission(n_wires, n_wires, noise_variance=0.05, seed=seed).problem
    weights, words = problem.hamiltonian.terms()
    phase = qml.Hamiltonian([-weight / 2 for weight in weights[1:]], words[1:])
    angles = pf.mimo.linear_schedule(stages) * [[problem.scale], [1]]  # the paper does not rescale
    gates = qml.tape.make_qscript(problem.ansatz)(angles).operations
    rho = _state(_noisy(gates, problem.gate_noise(stages, errors)), n_wires)

    # One batch, so that the device works out each power of ρ once for all methods.
    tape = qml.tape.QuantumScript([qml.QubitDensityMatrix(rho, range(n_wires))], [qml.expval(phase)])
    with silenced():  # the density matrix is the noisy state, not one that is mixed by design
        jobs = [pf.estimate(tape, order=order, design=design) for order, design in METHODS]
    results = iter(qml.execute([t for tapes, _ in jobs for t in tapes], qml.device("permfilter.mixed")))
    estimates = {
        f"{design}-{order}": combine([next(results) for _ in tapes])
        for (order, design), (tapes, combine) in zip(METHODS, jobs, strict=True)
    }
    top = eigsh(rho, k=1, which="LA", v0=rho[:, np.argmax(rho.diagonal().real)])[1][:, 0]
    noiseless = qml.execute([tape.copy(operations=gates)], qml.device("lightning.qubit"))[0]
    return {
        "stages": stages,
        "errors": errors,
        "noiseless": float(noiseless),
        "dominant": float(np.vdot(top, phase.sparse_matrix(range(n_wires)) @ top).real),
        "values": {"raw": estimates["vd-2"].raw} | {name: e.value for name, e in estimates.items()},
        "overheads": {name: e.sampling_overhead for name, e in estimates.items()},
    }


def _mud_depth(n_wires: int, seed: list[int]) -> list[Row]:
    return [_mud_row(n_wires, seed, stages, FIXED_ERRORS) for stages in MUD_STAGES]


def _mud_noise(n_wires: int, seed: list[int]) -> list[Row]:
    return [_mud_row(n_wires, seed, MUD_STAGES[-1], errors) for errors in MUD_ERRORS]


EXPERIMENTS = {
    "noise": _noise,
    "depth": _depth,
    "fixed-errors": _fixed_errors,
    "mud-depth": _mud_depth,
    "mud-noise": _mud_noise,
}


def run_point(settings: dict[str, Any], point: list) -> list[Row]:
    experiment, instance = point
    return EXPERIMENTS[experiment](settings["qubits"], [settings["seed"], instance])


def is_whole(point: list, rows: list[Row]) -> bool:
    """Return whether the stored ``rows`` have each figure of their experiment, for each method."""
    by_method: tuple[str, ...]
    if point[0].startswith("mud"):
        names = {"errors", "noiseless", "dominant"}
        by_method = ("values", "overheads")
    else:
        names = {"p2", "dominant", "bandwidth", "type1_bounds", "zeros"}
        by_method = ("metrics",)
    methods = {f"{design}-{order}" for order, design in METHODS}
    return bool(rows) and all(
        {"stages", *names} <= row.keys() and all(methods <= row[name].keys() for name in by_method)
        for row in rows
    )
