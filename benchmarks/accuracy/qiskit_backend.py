"""Each scheme on Qiskit's model of an IBM device. It needs the extra: pip install '.[qiskit]'"""

import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

import pl_permfilter as pf
from benchmarks.detection_costs import linear_cost
from benchmarks.harness import parse

quick = parse(__doc__).quick
backend = FakeManilaV2() if quick else FakeGuadalupeV2()
users = 2 if quick else 3
shots = 1000 if quick else 50_000
stages = 6
problem = pf.mimo.random_transmission(users, users, seed=3).problem
seeds = {"seed_transpiler": 1, "simulator": {"seed_simulator": 1}}
device = qml.device("qiskit.remote", wires=users, backend=backend, **seeds)
cost = qml.set_shots(linear_cost(problem, stages, device), shots)
truth = linear_cost(problem, stages, "lightning.qubit")()

print(f"{users}×{users} detection on {backend.name}, {shots} shots a circuit")
print(f"{'plain QNode':<26}error {cost() - truth:+.3f}")
for scheme in ["ancilla-free"] if quick else ["ancilla", "controlled", "ancilla-free"]:
    for calibrate in (False, True):
        options = {"scheme": scheme, "calibrate": calibrate}
        result = pf.estimate(cost, **options)()
        price = pf.resources(cost, **options)()
        print(
            f"{scheme + ', calibrated' * calibrate:<26}error {result.value - truth:+.3f} "
            f"± {result.stderr:.3f}   {price.two_qubit_gates} two-qubit gates on {price.physical_qubits}"
        )
