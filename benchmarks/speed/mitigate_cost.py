"""What mitigate, resources and the single-copy scheme cost, with a million shots."""

import argparse
import time
from dataclasses import replace

import numpy as np
import pennylane as qml

import pl_permfilter as pf
from benchmarks import molecules
from benchmarks.harness import agree, peak_memory, timed

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
parser.add_argument("--lih", action="store_true", help="also LiH, on 12 qubits")
arguments = parser.parse_args()
SHOTS = 10**6
REPEATS = 1 if arguments.quick else 3


def mitigated(qnode, noiseless):
    """The time of a warm call. Its value must be near the noiseless one, by its own interval."""
    seconds, result = timed(pf.mitigate(qnode, SHOTS, seed=0, progress=False), REPEATS)
    agree(result.value, noiseless, 2 * np.ptp(result.interval))
    return seconds


def molecule(name, vqe):
    qnode = vqe.noisy(on_device=False)
    estimate, _ = timed(pf.estimate(qnode, shot_budget=SHOTS), REPEATS)
    seconds = mitigated(qnode, vqe.noiseless_energy())
    print(f"mitigate on {name}: {seconds:.2f} s; estimate {estimate:.2f} s, {seconds / estimate:.1f}×")
    filtered, _ = timed(pf.permutation_filter(qnode, shot_budget=SHOTS), REPEATS)
    seconds, _ = timed(pf.resources(qnode, shot_budget=SHOTS), REPEATS)
    print(
        f"resources on {name}: {seconds:.3f} s; a filtered call {filtered:.3f} s, {seconds / filtered:.2f}×"
    )


def scaling(vqe):
    """A tenth of the terms, and ten times the depth with gates that are ten times as good."""

    def seconds(changed, noise=molecules.NOISE):
        return mitigated(changed.noisy(on_device=False, noise=noise), changed.noiseless_energy())

    short = vqe.with_only([0, 1, 2])
    weights, words = vqe.hamiltonian.terms()
    few = replace(short, hamiltonian=qml.Hamiltonian(weights[1::10], words[1::10]))
    deep = replace(short, excitations=short.excitations * 10, angles=np.tile(short.angles / 10, 10))
    base, with_few, with_depth = (
        seconds(short),
        seconds(few),
        seconds(deep, pf.depolarizing_noise(1e-5, 1e-4)),
    )
    print(f"ten times the terms: {base:.2f} s, from {with_few:.2f} s, {base / with_few:.1f}×")
    print(f"ten times the depth: {with_depth:.2f} s, from {base:.2f} s, {with_depth / base:.1f}×")


def layers(n_wires, n_layers):
    """A circuit of random rotations and CNOTs, which measures an Ising chain."""
    angles = np.random.default_rng(0).uniform(-0.7, 0.7, (n_layers, n_wires, 3))
    bonds = [qml.Z(wire) @ qml.Z(wire + 1) for wire in range(n_wires - 1)]
    hamiltonian = qml.sum(*bonds, *(0.5 * qml.X(wire) for wire in range(n_wires)))

    def circuit():
        for layer in angles:
            for wire in range(n_wires):
                qml.U3(*layer[wire], wire)
            for wire in range(n_wires - 1):
                qml.CNOT([wire, wire + 1])
        return qml.expval(hamiltonian)

    return circuit, qml.QNode(circuit, qml.device("default.qubit"))()


def noisy_device():
    """Depolarizing noise and damping after every gate, from a function of the user's, and readout error."""

    def after_gate(op, **_):
        channel = pf.TwoQubitDepolarizingChannel if len(op.wires) == 2 else qml.DepolarizingChannel
        channel(0.001 * 10 ** (len(op.wires) - 1), op.wires)
        for wire in op.wires:
            qml.AmplitudeDamping(0.002, wire)

    def misread(measurement, **_):
        for wire in measurement.wires:
            qml.BitFlip(0.02, wire)

    always = qml.BooleanFn(lambda _: True)
    model = qml.NoiseModel({always: after_gate}, meas_map={always: misread})
    return qml.add_noise(qml.device("permfilter.mixed", seed=0), model)


def on_device(n_wires):
    circuit, noiseless = layers(n_wires, 4)
    seconds = mitigated(qml.QNode(circuit, noisy_device()), noiseless)
    print(f"mitigate on {n_wires} wires, with the noise on the device: {seconds:.2f} s")


def single_copy(n_wires):
    circuit, _ = layers(n_wires, 4)
    clean = qml.device("permfilter.mixed", seed=0)
    places = {
        "in the circuit": qml.add_noise(qml.QNode(circuit, clean), molecules.NOISE),
        "on the device": qml.QNode(circuit, qml.add_noise(clean, molecules.NOISE)),
    }
    expected = pf.permutation_filter(places["in the circuit"])()
    for place, qnode in places.items():
        seconds, value = timed(pf.permutation_filter(qnode, scheme="single-copy", shot_budget=SHOTS), REPEATS)
        agree(value, expected, 0.05)
        print(f"single-copy on {n_wires} wires, with the noise {place}: {seconds:.2f} s")


def largest(vqe):
    """One cold call. It comes last, since the peak memory is the whole process's."""
    start = time.perf_counter()
    result = pf.mitigate(vqe.noisy(on_device=False), SHOTS, seed=0, progress=False)()
    seconds = time.perf_counter() - start
    agree(result.value, vqe.noiseless_energy(), 2 * np.ptp(result.interval))
    print(f"mitigate on LiH: {seconds:.1f} s, {peak_memory()}")


if arguments.quick:
    molecule("H₂", molecules.h2())
    on_device(2)
    single_copy(2)
else:
    h4 = molecules.h4()
    molecule("H₄", h4)
    scaling(h4)
    on_device(4)
    single_copy(6)
if arguments.lih:
    largest(molecules.lih())
