"""The demonstration: train on a filtered cost, evaluate the paper's own case, and keep the data of a run."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from tqdm import tqdm

import pl_permfilter as pf

from ..support.output import check_spares, check_writable
from . import plotting

DAMPING_ERRORS = 1.0  # expected, in training
TWIRLS = 8
ORDER = 3
EXPECTED_ERRORS = 0.7
NOISE_VARIANCE = 0.05  # 13 dB
SCALE_FACTORS = (1, 1.5)
DEVICE_ERRORS = 0.5  # expected, in the run that is recorded
SHOT_BUDGET = 200_000


@dataclass(frozen=True)
class Sizes:
    train_users: int = 5
    train_stages: int = 4
    steps: int = 50
    users: int = 10
    stages: int = 50
    recorded_users: int = 4
    recorded_stages: int = 6


QUICK = Sizes(train_users=3, train_stages=2, steps=5, users=4, stages=10, recorded_users=2, recorded_stages=2)


def _cost(problem: pf.mimo.Problem, device: str, observable: Any = None) -> qml.QNode:
    """Return the QNode of the problem's cost, or of another ``observable`` in the same state."""

    @qml.qnode(qml.device(device, wires=problem.n_wires))
    def cost(params: np.ndarray) -> qml.measurements.ExpectationMP:
        problem.ansatz(params)
        return qml.expval(observable or problem.hamiltonian)

    return cost


def _train(sizes: Sizes, seed: int) -> dict[str, np.ndarray]:
    """Return, for each cost that is trained on, the noiseless cost at the angles of each step.

    The noise is amplitude damping, which moves the minimum. Depolarizing noise would leave it in place.
    """
    users = sizes.train_users
    stages = sizes.train_stages
    problem = pf.mimo.random_transmission(users, users, "bpsk", NOISE_VARIANCE, seed=seed).problem
    noiseless = _cost(problem, "permfilter.mixed")
    raw = qml.add_noise(noiseless, problem.gate_noise(stages, DAMPING_ERRORS, kind="damping"))
    costs = {
        "raw": raw,
        "twirled": pf.permutation_filter(raw, order=1, twirls=TWIRLS, seed=seed),
        "twirled + filtered": pf.permutation_filter(raw, order=2, twirls=TWIRLS, seed=seed),
        "noiseless": noiseless,
    }
    print(
        f"Training QAOA with Adam: {users}×{users}, {stages} stages, "
        f"amplitude damping with {DAMPING_ERRORS:g} expected error, no shots"
    )
    curves = {}
    seen = {}
    for name, cost in costs.items():
        optimizer = qml.AdamOptimizer(0.05)
        path = [qml.numpy.array(pf.mimo.linear_schedule(stages))]
        for _ in tqdm(range(sizes.steps), desc=f"  {name:<18}", ncols=80):
            path.append(optimizer.step(cost, path[-1]))
        curves[name] = np.array([noiseless(params) for params in path])
        seen[name] = float(cost(path[-1]))
    print(f"\n  {'trained on':<20}{'cost seen':>10}{'noiseless cost at its angles':>31}")
    for name, curve in curves.items():
        print(f"  {name:<20}{seen[name]:>10.4f}{curve[-1]:>31.4f}")
    return curves


def _print_costs(costs: dict[str, float]) -> None:
    print(f"  {'':<16}{'cost':>8}{'error':>17}")
    for name, cost in costs.items():
        print(f"  {name:<16}{cost:>8.4f}{abs(cost - costs['noiseless']):>17.4f}")


def _evaluate(sizes: Sizes, seed: int) -> dict[str, float]:
    users = sizes.users
    stages = sizes.stages
    problem, sent, _ = pf.mimo.random_transmission(users, users, "bpsk", NOISE_VARIANCE, seed=seed)
    params = pf.mimo.linear_schedule(stages)
    noise = problem.gate_noise(stages, EXPECTED_ERRORS)
    print(
        f"\nDetecting: {users}×{users}, 13 dB, {stages} stages, {EXPECTED_ERRORS} expected errors, "
        f"no shots, order {ORDER} (a {ORDER * users + 1}-qubit circuit)\n"
    )
    raw = qml.add_noise(_cost(problem, "permfilter.mixed"), noise)
    result = pf.estimate(raw, order=ORDER)(params)
    costs = {
        "noiseless": float(_cost(problem, "lightning.qubit")(params)),
        "raw": result.raw,
        "VD": result.distilled[-1],
        "filtered": result.value,
    }
    costs["filtered + ZNE"] = float(pf.permutation_filter(raw, ORDER, scale_factors=SCALE_FACTORS)(params))
    _print_costs(costs)
    print(f"  The filter needs {result.sampling_overhead:.0f} times the shots of the raw cost.")
    print("  It leaves the same floor as VD. Zero-noise extrapolation (ZNE) removes that.\n")

    detected = pf.mimo.detect(problem, params=params, noise=noise, mitigation="filter", order=ORDER)
    found = {"detected": detected.symbols, "ML": pf.mimo.detect(problem, "ml").symbols, "sent": sent}
    for name, symbols in found.items():
        print(f"  {name:<12}{' '.join(f'{symbol:+.0f}' for symbol in symbols)}")
    return costs


def _record(sizes: Sizes, seed: int, path: Path) -> pf.Estimate:
    """Mitigate a cost with shots, save its record, and analyse that again for another observable."""
    users = sizes.recorded_users
    stages = sizes.recorded_stages
    problem = pf.mimo.random_transmission(users, users, "bpsk", NOISE_VARIANCE, seed=seed).problem
    params = pf.mimo.linear_schedule(stages)
    device = qml.add_noise(
        qml.device("permfilter.mixed", seed=seed), problem.gate_noise(stages, DEVICE_ERRORS)
    )
    cost = _cost(problem, "lightning.qubit")
    print(
        f"\nMitigating with shots: {users}×{users}, {stages} stages, {DEVICE_ERRORS} expected errors on the "
        f"device, {SHOT_BUDGET:,} shots in all\n"
    )
    result = pf.mitigate(qml.QNode(cost.func, device), SHOT_BUDGET, seed=seed)(params)
    print(textwrap.indent(result.summary(), "  "))
    print(f"  Without noise the cost is {cost(params):.4f}.")

    result.record.save(path)
    first_symbol = qml.Z(0)
    other = pf.Record.load(path).analyze(first_symbol)
    exact = _cost(problem, "lightning.qubit", first_symbol)(params)
    low, high = other.interval
    print(f"\nSaved {path}. Loaded again, and with no further shot, it gives the first user's mean symbol:")
    print(f"  raw {other.raw:.3f}, mitigated {other:.3f} ({low:.3f} to {high:.3f}), noiseless {exact:.3f}")
    return result


def _plot(
    curves: dict[str, np.ndarray], costs: dict[str, float], recorded: pf.Estimate, sizes: Sizes, path: Path
) -> None:
    figure, (training, bars, scales) = plotting.panels(3)
    styles = {"raw": "C3", "twirled": "C4", "twirled + filtered": "C0", "noiseless": "k--"}
    for name, curve in curves.items():
        training.plot(curve, styles[name], label=f"{name}: {curve[-1]:.3f}")
    training.set(xlabel="Adam step", ylabel="noiseless ‖y − Hx‖² at the angles")
    training.set_title(
        f"Training under damping, {sizes.train_users}×{sizes.train_users}, {sizes.train_stages} stages"
    )
    training.legend(title="trained on the cost")
    colours = {"raw": "C3", "VD": "C1", "filtered": "C0", "filtered + ZNE": "C2"}
    errors = [abs(costs[name] - costs["noiseless"]) for name in colours]
    bars.bar_label(bars.bar(list(colours), errors, color=list(colours.values())), fmt="%.3f")
    bars.set_ylabel("error of the cost, without shots")
    bars.set_title(f"{sizes.users}×{sizes.users}, {EXPECTED_ERRORS} errors, order {ORDER}")
    bars.grid(False, axis="x")
    bars.margins(y=0.1)
    bars.set_axisbelow(True)

    recorded.plot(scales)
    scales.legend(fontsize="x-small")
    users = sizes.recorded_users
    scales.set_title(f"{users}×{users}, {DEVICE_ERRORS} errors, {SHOT_BUDGET:,} shots")
    plotting.save(figure, path)


def run_demo(sizes: Sizes, seed: int, plot: Path, record: Path) -> None:
    plotting.check_writable(plot)
    check_spares("--record", record, {"the figure": plot})
    check_writable(record)
    curves = _train(sizes, seed)
    costs = _evaluate(sizes, seed)
    recorded = _record(sizes, seed, record)
    _plot(curves, costs, recorded, sizes, plot)
    print(f"\nSaved {plot}")
