"""One small circuit on every fake backend of IBM: ours must be right wherever the plain QNode is."""

import warnings
from collections import Counter

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError, WireError
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

import pl_permfilter as pf
from benchmarks.harness import is_quick
from benchmarks.ibm_models import model_of

SHOTS = 4000
TOLERANCE = 0.25
LARGEST_WHOLE = 7  # qubits; of a larger model only the noise of the qubits in use is loaded
METHODS = {
    "plain": lambda qnode: qnode,
    "one copy, folded": lambda qnode: pf.permutation_filter(qnode, 1, calibrate=True, scale_factors=(1, 3)),
    "two copies": lambda qnode: pf.permutation_filter(qnode, scheme="ancilla-free", calibrate=True),
    "single-copy": lambda qnode: pf.permutation_filter(qnode, scheme="single-copy", calibrate=True),
}


def outcome(method, backend):
    """Return the error; or ``"refused"``, for one of PennyLane's errors, which say why."""
    wires = range(min(backend.num_qubits, 2))

    def circuit():
        qml.RY(0.7, 0)
        if len(wires) > 1:
            qml.CNOT(wires)
        return qml.expval(qml.Z(0) + 0.5 * qml.Z(wires[-1]))

    seeds = {"seed_transpiler": 1, "simulator": {"seed_simulator": 1}}
    device = qml.device("qiskit.remote", wires=wires, backend=backend, **seeds)
    try:
        return float(method(qml.QNode(circuit, device, shots=SHOTS))()) - 1.5 * np.cos(0.7)
    except (WireError, DeviceError):
        return "refused"


def verdict(error):
    return error if error == "refused" else "right" if abs(error) < TOLERANCE else "wrong"


def main():
    kinds = [kind for kind in vars(fake_provider).values() if kind in FakeBackendV2.__subclasses__()]
    if is_quick(__doc__):
        kinds = [fake_provider.FakeArmonkV2]
    warnings.simplefilter("ignore")  # Qiskit has much to say of its older models
    print(f"Error for a value of 1.147, with {SHOTS} shots a circuit. Below {TOLERANCE} counts as right.")
    print(" " * 22 + "".join(f"{name:>18}" for name in METHODS))
    tallies = {name: Counter() for name in METHODS}
    failures = []
    for kind in kinds:
        backend = kind()
        if backend.num_qubits > LARGEST_WHOLE:
            backend = model_of(kind, idle_decay=False)
        errors = {name: outcome(method, backend) for name, method in METHODS.items()}
        cells = [error if error == "refused" else f"{error:+.3f}" for error in errors.values()]
        print(f"{kind.__name__:<22}" + "".join(f"{cell:>18}" for cell in cells), flush=True)
        verdicts = {name: verdict(error) for name, error in errors.items()}
        for name, word in verdicts.items():
            tallies[name][word] += 1
        if verdicts["plain"] == "right" and "wrong" in verdicts.values():
            failures.append(kind.__name__)
    for name, tally in tallies.items():
        print(f"{name}: {dict(tally)}")
    if failures:
        raise SystemExit(f"Wrong where the plain QNode is right: {', '.join(failures)}")


if __name__ == "__main__":
    main()
