"""Which cost trains the best angles at equal total shots: the raw one, a twirled one, or a mitigated one?

The noise is on the device, so it reaches the filter's block too. A run is judged by its gap: the noiseless
cost at its final angles, less the noiseless minimum that BFGS finds from the same start. A seed draws the
problem, the twirls and the shots.
"""

import numpy as np
import pennylane as qml
from scipy.optimize import minimize
from scipy.stats import sem

import pl_permfilter as pf
from benchmarks.harness import is_quick

QUICK = is_quick(__doc__)
N_SEEDS = 2 if QUICK else 10
N_STEPS = 1 if QUICK else 20
N_WIRES = 2 if QUICK else 4
TOTAL_SHOTS = [10**6] if QUICK else [10**7, 10**6]
START = np.array([0.4, 0.8, 0.8, 0.4])  # a ramp: phase, mixer, phase, mixer
SHIFT = 0.1  # of each angle, in the central differences that give the gradient


def stages(angles, pairs, couplings):
    """Prepare |+⟩ on every wire, then apply ZZ rotations to the pairs and X rotations in turn."""
    for wire in range(N_WIRES):
        qml.H(wire)
    for phase, mixer in zip(angles[::2], angles[1::2], strict=True):
        for pair, coupling in zip(pairs, couplings, strict=True):
            qml.CNOT(pair)
            qml.RZ(coupling * phase, pair[1])
            qml.CNOT(pair)
        for wire in range(N_WIRES):
            qml.RX(-mixer, wire)


def qaoa(rng):
    """Return the ansatz and the observable of QAOA for MaxCut on a ring with random weights."""
    edges = [[wire, (wire + 1) % N_WIRES] for wire in range(N_WIRES)]
    weights = rng.uniform(0.5, 1.5, N_WIRES)
    minus_cut = qml.Hamiltonian(weights / 2, [qml.Z(a) @ qml.Z(b) for a, b in edges])
    return lambda angles: stages(angles, edges, weights), minus_cut


def vqe(rng):
    """Return the ansatz and the energy of an Ising chain with random couplings and a transverse field."""
    bonds = [[wire, wire + 1] for wire in range(N_WIRES - 1)]
    couplings = rng.uniform(0.5, 1.5, len(bonds))
    field = rng.uniform(0.5, 1.5)
    terms = [qml.Z(a) @ qml.Z(b) for a, b in bonds] + [qml.X(wire) for wire in range(N_WIRES)]
    energy = qml.Hamiltonian([*couplings, *[-field] * N_WIRES], terms)
    return lambda angles: stages(angles, bonds, couplings), energy


def after_each_cnot(noise):
    return qml.NoiseModel({qml.noise.op_eq(qml.CNOT): lambda op, **_: noise(op.wires)})


NOISES = {
    "depolarizing": pf.depolarizing_noise(p1=0.003, p2=0.03),
    "damping": after_each_cnot(lambda wires: [qml.AmplitudeDamping(0.03, wire) for wire in wires]),
    "coherent": after_each_cnot(lambda wires: qml.IsingZZ(np.radians(6), wires)),
}
METHODS = {
    "raw": {"order": 1},
    "twirled": {"order": 1, "twirls": 8},
    "mitigated": {"order": 2, "twirls": 8, "scheme": "ancilla-free", "calibrate": True},
}


def qnode(ansatz, observable, device):
    @qml.qnode(device)
    def cost(angles):
        ansatz(angles.T)  # a batch has a row for each point
        return qml.expval(observable)

    return cost


def cost_with(noisy, shots, options):
    """Return a cost that spends `shots` a point. A budget also covers the calibration, which runs once."""
    trial = pf.permutation_filter(noisy, shot_budget=shots, **options)
    trial(START)
    with qml.Tracker(noisy.device) as tracker:
        trial(START)
    return pf.permutation_filter(noisy, shot_budget=shots**2 // tracker.totals["shots"], **options)


def train(noisy, total_shots, options):
    """Return the angles at which Adam ends, with a falling step size."""
    shifts = SHIFT * np.vstack([np.eye(len(START)), -np.eye(len(START))])
    cost = cost_with(noisy, total_shots // (N_STEPS * len(shifts)), options)

    def gradient(angles):
        above, below = np.split(cost(angles.numpy() + shifts), 2)
        return (above - below) / (2 * SHIFT)

    optimizer = qml.AdamOptimizer(beta1=0.6)
    angles = qml.numpy.array(START)
    for stepsize in np.geomspace(0.15, 0.02, N_STEPS):
        optimizer.stepsize = stepsize
        angles = optimizer.step(cost, angles, grad_fn=gradient)
    return angles.numpy()


def gap(problem, noise, total_shots, options, seed):
    rng = np.random.default_rng(seed)
    ansatz, observable = problem(rng)
    noiseless = qnode(ansatz, observable, qml.device("permfilter.mixed"))
    device = qml.add_noise(qml.device("permfilter.mixed", seed=rng), noise)
    angles = train(qnode(ansatz, observable, device), total_shots, options | {"seed": rng})
    return noiseless(angles) - minimize(noiseless, START, jac=qml.grad(noiseless, argnums=0)).fun


def cell(problem, noise, total_shots, options):
    gaps = [gap(problem, noise, total_shots, options, seed) for seed in range(N_SEEDS)]
    return f"{1e3 * np.mean(gaps):.1f}±{1e3 * sem(gaps):.1f}"


print(f"The mean gap over {N_SEEDS} seeds, and its standard error, in thousandths.\n")
print(f"| Problem | Total shots | Noise | {' | '.join(METHODS)} |")
for total_shots in TOTAL_SHOTS:
    for problem in [vqe] if QUICK else [qaoa, vqe]:
        row = f"| {problem.__name__} | {total_shots:.0e} |"
        print(row, "none |", cell(problem, qml.NoiseModel({}), total_shots, METHODS["raw"]), "| | |")
        for name, noise in NOISES.items():
            cells = [cell(problem, noise, total_shots, options) for options in METHODS.values()]
            print(row, name, "|", " | ".join(cells), "|", flush=True)
