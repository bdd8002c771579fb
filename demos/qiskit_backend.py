"""Filters on Qiskit's model of an IBM device. It needs the extra: pip install '.[qiskit]'"""

import pennylane as qml
from _mud import linear_cost, parse
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pl_permfilter as pf

depths, shots = ([2], 2000) if parse(__doc__).quick else ([2, 30], 100_000)
problem = pf.mimo.random_transmission(2, 2, seed=3).problem
backend = FakeManilaV2()  # five qubits in a line
seeds = {"seed_transpiler": 1, "simulator": {"seed_simulator": 1}}

devices = {
    # Any two qubits can interact, but only the device's own pairs have noise.
    "qiskit.aer": qml.device(
        "qiskit.aer", wires=5, noise_model=NoiseModel.from_backend(backend), seed_simulator=1
    ),
    # Routed on the coupling map. The transpiler picks qubits for each circuit afresh.
    "qiskit.remote": qml.device("qiskit.remote", wires=5, backend=backend, **seeds),
    # Calibration is of use only if it runs on the same qubits as the circuit.
    "qiskit.remote, fixed layout": qml.device(
        "qiskit.remote", wires=5, backend=backend, initial_layout=[0, 1, 2, 3, 4], **seeds
    ),
}

for name, device in devices.items():
    print(f"\n{name}: error of the cost ± standard error, {shots} shots a circuit")
    for stages in depths:
        truth = linear_cost(problem, stages, "lightning.qubit")()
        cost = qml.set_shots(linear_cost(problem, stages, device), shots)
        for scheme in ("ancilla", "ancilla-free"):
            for calibrate in (False, True):
                result = pf.estimate(cost, order=2, scheme=scheme, calibrate=calibrate)()
                print(
                    f"  {stages:>2} stages  {scheme + ', calibrated' * calibrate:<26}"
                    f"raw {result.raw - truth:+.3f}   "
                    f"filtered {result.value - truth:+.3f} ± {result.stderr:.3f}"
                )
