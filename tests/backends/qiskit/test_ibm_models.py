"""The quick models that the benchmarks run on agree with Aer on the stock backend."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.ibm_models import probabilities


@pytest.mark.parametrize("scheduling", [None, "alap"])
def test_with_and_without_the_decay_of_waiting_qubits(scheduling):
    circuit, backend = QuantumCircuit(4, 3), FakeManilaV2()
    circuit.ry(1.0, 0)
    circuit.x(3)
    for pair in [(0, 1), (3, 2), *[(1, 2)] * 20, (0, 1), (3, 2)]:
        circuit.cx(*pair)
    circuit.rx(0.7, 0)
    circuit.measure([3, 0, 2], range(3))
    scheduled = transpile(circuit, backend, optimization_level=0, scheduling_method=scheduling)
    counts = backend.run(scheduled, shots=50_000, seed_simulator=1).result().get_counts()
    expected = np.array([counts.get(f"{outcome:03b}", 0) for outcome in range(8)]) / 50_000
    found = probabilities(transpile(circuit, backend, optimization_level=0), FakeManilaV2, bool(scheduling))
    assert found == pytest.approx(expected, abs=0.007)
