"""An Adam step on an order-3 filtered cost, against the unmitigated step on default.mixed."""

import pennylane as qml
from _shared import agree, is_quick, timed

import pl_permfilter as pf

users, stages = (2, 1) if is_quick(__doc__) else (4, 3)
problem = pf.mimo.random_transmission(users, users, seed=0).problem
params = qml.numpy.array(pf.mimo.linear_schedule(stages))


def raw_cost(device):
    @qml.add_noise(noise_model=problem.gate_noise(stages, 0.7))
    @qml.qnode(qml.device(device, wires=users))
    def cost(params):
        problem.ansatz(params)
        return qml.expval(problem.hamiltonian)

    return cost


def step_time(cost):
    return timed(lambda: qml.AdamOptimizer(0.05).step(cost, params), repeats=21)[0]


ours, theirs = raw_cost("permfilter.mixed"), raw_cost("default.mixed")
agree(qml.grad(ours)(params), qml.grad(theirs)(params), 1e-9)
filtered, peer = step_time(pf.permutation_filter(ours, order=3)), step_time(theirs)
print(f"Adam step: filtered {filtered:.3f} s, default.mixed unmitigated {peer:.3f} s, {peer / filtered:.1f}×")
