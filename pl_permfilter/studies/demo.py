"""The demonstration: train on a filtered cost, then evaluate the paper's own case."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pennylane as qml
from tqdm import tqdm

import pl_permfilter as pf

from . import plotting

ORDER = 3
EXPECTED_ERRORS = 0.7
NOISE_VARIANCE = 0.05  # 13 dB


@dataclass(frozen=True)
class Sizes:
    train_users: int = 6
    train_stages: int = 4
    steps: int = 60
    users: int = 10
    stages: int = 50


QUICK = Sizes(train_users=3, train_stages=2, steps=5, users=4, stages=10)


def _cost(problem: pf.mimo.Problem, device: str) -> qml.QNode:
    @qml.qnode(qml.device(device, wires=problem.n_wires))
    def cost(params: np.ndarray) -> qml.measurements.ExpectationMP:
        problem.ansatz(params)
        return qml.expval(problem.hamiltonian)

    return cost


def _train(sizes: Sizes, seed: int) -> dict[str, np.ndarray]:
    """For each cost that is trained on: what the optimiser sees, and the noiseless cost, by step."""
    users, stages = sizes.train_users, sizes.train_stages
    problem = pf.mimo.random_transmission(users, users, "bpsk", NOISE_VARIANCE, seed=seed).problem
    noiseless = _cost(problem, "lightning.qubit")
    raw = qml.add_noise(_cost(problem, "permfilter.mixed"), problem.gate_noise(stages, EXPECTED_ERRORS))
    print(f"Training QAOA with Adam: {users}×{users}, {stages} stages, {EXPECTED_ERRORS} expected errors")
    curves = {}
    for name, cost in {"raw": raw, "filtered": pf.permutation_filter(raw, order=ORDER)}.items():
        optimizer, rows = qml.AdamOptimizer(0.03), []
        params = qml.numpy.array(pf.mimo.linear_schedule(stages))
        for _ in tqdm(range(sizes.steps), desc=f"  {name:<8}", ncols=80):
            before = params.numpy()
            params, seen = optimizer.step_and_cost(cost, params)
            rows.append((float(seen), float(noiseless(before))))
        curves[name] = np.array(rows)
    print(f"\n  {'trained on':<12}{'cost seen':>12}{'noiseless cost':>17}")
    for name, curve in curves.items():
        print(f"  {name:<12}{curve[-1, 0]:>12.4f}{curve[-1, 1]:>17.4f}")
    return curves


def _evaluate(sizes: Sizes, seed: int) -> dict[str, float]:
    users, stages = sizes.users, sizes.stages
    problem, sent, _ = pf.mimo.random_transmission(users, users, "bpsk", NOISE_VARIANCE, seed=seed)
    params, noise = pf.mimo.linear_schedule(stages), problem.gate_noise(stages, EXPECTED_ERRORS)
    print(
        f"\nDetecting: {users}×{users}, 13 dB, {stages} stages, {EXPECTED_ERRORS} expected errors, "
        f"order {ORDER} (a {ORDER * users + 1}-qubit circuit)\n"
    )
    result = pf.estimate(qml.add_noise(_cost(problem, "permfilter.mixed"), noise), order=ORDER)(params)
    costs = {
        "noiseless": float(_cost(problem, "lightning.qubit")(params)),
        "raw": result.raw,
        "VD": result.distilled[-1],
        "filtered": result.value,
    }
    print(f"  {'':<12}{'cost':>12}{'error':>17}")
    for name, cost in costs.items():
        print(f"  {name:<12}{cost:>12.4f}{abs(cost - costs['noiseless']):>17.4f}")
    print(f"  The filter needs {result.sampling_overhead:.0f} times the shots of the raw cost.\n")

    detected = pf.mimo.detect(problem, params=params, noise=noise, mitigation="filter", order=ORDER)
    found = {"detected": detected.symbols, "ML": pf.mimo.detect(problem, "ml").symbols, "sent": sent}
    for name, symbols in found.items():
        print(f"  {name:<12}{' '.join(f'{symbol:+.0f}' for symbol in symbols)}")
    return costs


def _plot(curves: dict[str, np.ndarray], costs: dict[str, float], sizes: Sizes, path: Path) -> None:
    figure, (training, bars) = plotting.panels(2)
    colours = {"noiseless": "0.35", "raw": "C3", "VD": "C1", "filtered": "C0"}
    for name, curve in curves.items():
        training.plot(curve[:, 0], color=colours[name], label=f"{name} cost")
        training.plot(curve[:, 1], "--", color=colours[name], label="noiseless, at the same angles")
    training.set(xlabel="Adam step", ylabel="‖y − Hx‖²", ylim=(0, None))
    training.set_title(f"Training, {sizes.train_users}×{sizes.train_users}, {sizes.train_stages} stages")
    training.legend()
    bars.bar_label(bars.bar(list(costs), list(costs.values()), color=list(colours.values())), fmt="%.3f")
    bars.set(ylabel="‖y − Hx‖²", title=f"{sizes.users}×{sizes.users}, {sizes.stages} stages, order {ORDER}")
    bars.grid(False, axis="x")
    bars.margins(y=0.1)
    bars.set_axisbelow(True)
    plotting.save(figure, path)


def run_demo(sizes: Sizes, seed: int, plot: Path) -> None:
    plotting.check_writable(plot)
    curves = _train(sizes, seed)
    _plot(curves, _evaluate(sizes, seed), sizes, plot)
    print(f"\nSaved {plot}")
