"""What the studies in this folder share: random detection problems and their costs."""

import argparse
from pathlib import Path

import pennylane as qml

import pl_permfilter as pf


def parse(description, plot=None):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="few and small problems")
    if plot:
        parser.add_argument("--plot", type=Path, default=plot, help="default: %(default)s")
    return parser.parse_args()


def problems(count, users):
    return [pf.mimo.random_transmission(users, users, seed=seed).problem for seed in range(count)]


def linear_cost(problem, stages, device):
    """A QNode without arguments: the mean of ‖y − Hx‖² after the linear schedule."""

    @qml.qnode(qml.device(device) if isinstance(device, str) else device)
    def cost():
        # The schedule's only stage would have no mixer, so one stage is the first of two.
        problem.ansatz(pf.mimo.linear_schedule(max(stages, 2))[:, :stages])
        return qml.expval(problem.hamiltonian)

    return cost


def print_table(corner, columns, rows):
    """``rows`` maps a name to a number for each column."""
    print(f"{corner:<28}" + "".join(f"{column:>10}" for column in columns))
    for name, numbers in rows.items():
        print(f"{name:<28}" + "".join(f"{number:>10.3g}" for number in numbers))
    print()
