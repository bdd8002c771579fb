"""Training on small circuits, against default.mixed: batches of inputs, a filtered cost, and shots."""

import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks.harness import agree, is_quick, timed

OURS, THEIRS = "permfilter.mixed", "default.mixed"
SHOTS = 1000
QUICK = is_quick(__doc__)
N_INPUTS = 4 if QUICK else 100


def batch_gradient(n_wires, device, order=None):
    """The gradient of a loss over a batch of inputs, by the weights of two noisy entangling layers."""
    rng = np.random.default_rng(0)
    inputs, labels = rng.uniform(0, np.pi, (N_INPUTS, n_wires)), rng.uniform(-1, 1, N_INPUTS)
    weights = qml.numpy.array(rng.uniform(0, np.pi, (2, 1, n_wires, 3)))

    @qml.qnode(qml.device(device, wires=n_wires))
    def model(weights, inputs):
        qml.AngleEmbedding(inputs, range(n_wires))
        for layer in weights:
            qml.StronglyEntanglingLayers(layer, range(n_wires))
            for wire in range(n_wires):
                qml.DepolarizingChannel(0.02, wire)
        return qml.expval(qml.Z(0))

    if order:
        model = pf.permutation_filter(model, order=order)

    def loss(weights):
        return qml.math.mean((model(weights, inputs) - labels) ** 2)

    seconds, gradient = timed(
        lambda: qml.grad(loss)(weights), repeats=1 if QUICK else 11 if device == THEIRS else 101
    )
    step = 1e-6 * rng.normal(size=weights.shape)
    agree(np.sum(gradient * step), (loss(weights + step) - loss(weights - step)) / 2, 1e-12)
    return seconds, gradient


def batches(widths):
    print(f"Gradient over a batch of {N_INPUTS} inputs")
    print(f"{'qubits':>6}{THEIRS:>16}{'ours':>11}{'ratio':>8}{'order 2':>11}{'over ours':>11}")
    for n_wires in widths:
        (peer, expected), (raw, gradient) = (batch_gradient(n_wires, device) for device in (THEIRS, OURS))
        agree(gradient, expected, 1e-10)
        filtered, _ = batch_gradient(n_wires, OURS, order=2)
        print(
            f"{n_wires:>6}{1e3 * peer:>13.1f} ms{1e3 * raw:>8.1f} ms{peer / raw:>7.1f}×"
            f"{1e3 * filtered:>8.1f} ms{filtered / raw:>10.1f}×"
        )


def detection_gradient(users, stages, device, order=None, repeats=101, **options):
    """The time and the gradient of a noisy detection cost, by the angles of its stages."""
    problem = pf.mimo.random_transmission(users, users, seed=0).problem

    @qml.add_noise(noise_model=problem.gate_noise(stages, 0.7))
    @qml.qnode(qml.device(device, wires=users, seed=0), **options)
    def cost(params):
        problem.ansatz(params)
        return qml.expval(problem.hamiltonian)

    if order:
        cost = pf.permutation_filter(cost, order=order)
    params = qml.numpy.array(pf.mimo.linear_schedule(stages))
    seconds, gradient = timed(lambda: qml.grad(cost)(params), 1 if QUICK else repeats)
    return seconds, gradient


def exact(users, stages):
    peer, expected = detection_gradient(users, stages, THEIRS, repeats=11)
    raw, gradient = detection_gradient(users, stages, OURS)
    agree(gradient, expected, 1e-9)
    filtered, _ = detection_gradient(users, stages, OURS, order=3)
    print(
        f"Exact gradient, {users}×{users}, {stages} stages: raw {1e3 * raw:.1f} ms; "
        f"order 3 {1e3 * filtered:.1f} ms, {filtered / raw:.1f}× the raw; "
        f"{THEIRS} unmitigated {1e3 * peer:.0f} ms, {peer / filtered:.1f}× order 3"
    )


def with_shots(users, stages, peer_name, peer_device, peer_order, **peer_options):
    """A sampled gradient is too noisy to compare, so the rule is checked without shots."""
    by_rule, expected = (
        detection_gradient(users, stages, OURS, 2, 1, diff_method=method)[1]
        for method in ("parameter-shift", "best")
    )
    agree(by_rule, expected, 1e-9)
    ours, _ = detection_gradient(users, stages, OURS, 2, 5, shots=SHOTS)
    peer, _ = detection_gradient(users, stages, peer_device, peer_order, 1, shots=SHOTS, **peer_options)
    print(
        f"Parameter-shift, {SHOTS} shots, {users}×{users}, {stages} stages: order 2 {ours:.3f} s; "
        f"{peer_name} {peer:.2f} s, {peer / ours:.0f}×"
    )


small, large = ((2, 1), (2, 2)) if QUICK else ((4, 3), (6, 4))
batches([2] if QUICK else [1, 2, 3, 4])
exact(*small)
with_shots(*small, f"{THEIRS} unmitigated", THEIRS, None)
# Any option for the gradient selects PennyLane's own transform, which makes a tape for each shift.
with_shots(*large, "a tape for each shift", OURS, 2, gradient_kwargs={"broadcast": False})
