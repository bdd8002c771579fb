"""Training on small circuits, against default.mixed: batches of inputs, a filtered cost, and shots."""

import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks.harness import agree, is_quick, timed

OURS = "permfilter.mixed"
THEIRS = "default.mixed"
SHOTS = 1000
QUICK = is_quick(__doc__)
N_INPUTS = 4 if QUICK else 100


def batch_gradient(n_wires, device):
    """Return the time and the gradient of a loss over a batch of inputs, by two noisy layers' weights."""
    rng = np.random.default_rng(0)
    inputs = rng.uniform(0, np.pi, (N_INPUTS, n_wires))
    labels = rng.uniform(-1, 1, N_INPUTS)
    weights = qml.numpy.array(rng.uniform(0, np.pi, (2, 1, n_wires, 3)))

    @qml.qnode(qml.device(device, wires=n_wires))
    def model(weights, inputs):
        qml.AngleEmbedding(inputs, range(n_wires))
        for layer in weights:
            qml.StronglyEntanglingLayers(layer, range(n_wires))
            for wire in range(n_wires):
                qml.DepolarizingChannel(0.02, wire)
        return qml.expval(qml.Z(0))

    def loss(weights):
        return qml.math.mean((model(weights, inputs) - labels) ** 2)

    repeats = 7 if device == THEIRS else 51
    return timed(lambda: qml.grad(loss)(weights), 1 if QUICK else repeats)


def batch(n_wires):
    theirs, expected = batch_gradient(n_wires, THEIRS)
    ours, gradient = batch_gradient(n_wires, OURS)
    agree(gradient, expected, 1e-10)
    print(
        f"Gradient over {N_INPUTS} inputs, {n_wires} qubits: {1e3 * ours:.1f} ms; "
        f"{THEIRS} {1e3 * theirs:.1f} ms, {theirs / ours:.0f}×"
    )


def detection_gradient(users, stages, device, order=None, repeats=51, **options):
    """Return the time and the gradient of a noisy detection cost, by the angles of its stages."""
    problem = pf.mimo.random_transmission(users, users, seed=0).problem

    @qml.add_noise(noise_model=problem.gate_noise(stages, 0.7))
    @qml.qnode(qml.device(device, wires=users, seed=0), **options)
    def cost(params):
        problem.ansatz(params)
        return qml.expval(problem.hamiltonian)

    if order:
        cost = pf.permutation_filter(cost, order=order)
    params = qml.numpy.array(pf.mimo.linear_schedule(stages))
    return timed(lambda: qml.grad(cost)(params), 1 if QUICK else repeats)


def exact(users, stages):
    theirs, expected = detection_gradient(users, stages, THEIRS, repeats=7)
    _, gradient = detection_gradient(users, stages, OURS, repeats=1)
    agree(gradient, expected, 1e-9)
    ours, _ = detection_gradient(users, stages, OURS, order=3)
    print(
        f"Exact gradient, {users} qubits, {stages} stages: order 3 {1e3 * ours:.1f} ms; "
        f"{THEIRS} unmitigated {1e3 * theirs:.0f} ms, {theirs / ours:.1f}×"
    )


def with_shots(users, stages):
    """Time the parameter-shift rule. A sampled gradient is too noisy, so it is checked without shots."""
    _, by_rule = detection_gradient(users, stages, OURS, order=2, repeats=1, diff_method="parameter-shift")
    _, expected = detection_gradient(users, stages, OURS, order=2, repeats=1)
    agree(by_rule, expected, 1e-9)
    ours, _ = detection_gradient(users, stages, OURS, order=2, repeats=5, shots=SHOTS)
    theirs, _ = detection_gradient(users, stages, THEIRS, repeats=1, shots=SHOTS)
    print(
        f"Parameter-shift, {SHOTS} shots, {users} qubits, {stages} stages: order 2 {ours:.3f} s; "
        f"{THEIRS} unmitigated {theirs:.2f} s, {theirs / ours:.0f}×"
    )


for width in [2] if QUICK else [1, 4]:
    batch(width)
size = (2, 1) if QUICK else (4, 3)
exact(*size)
with_shots(*size)
