"""Random detection problems and their costs."""

import pennylane as qml

import pl_permfilter as pf


def problems(count, users):
    return [pf.mimo.random_transmission(users, users, seed=seed).problem for seed in range(count)]


def linear_cost(problem, stages, device):
    """Return a QNode without arguments, for the mean of ‖y − Hx‖² after the linear schedule."""

    @qml.qnode(qml.device(device) if isinstance(device, str) else device)
    def cost():
        # The schedule's only stage would have no mixer, so one stage is the first of two.
        problem.ansatz(pf.mimo.linear_schedule(max(stages, 2))[:, :stages])
        return qml.expval(problem.hamiltonian)

    return cost
