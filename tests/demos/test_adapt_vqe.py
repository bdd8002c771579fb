import numpy as np
import pennylane as qml
import pytest


@pytest.mark.slow
def test_the_raw_energy_turns_back_and_the_filtered_one_nears_the_ground_state(run_demo):
    run = run_demo("adapt_vqe")
    ground_energy = np.linalg.eigvalsh(qml.matrix(run.variables["hamiltonian"]))[0]
    raw, filtered = np.transpose([run.numbers(f"{n} added") for n in range(1, 6)])
    assert ground_energy == pytest.approx(-4.76, abs=0.005)
    assert ground_energy < filtered[-1] < ground_energy + 0.04
    assert raw[-1] > raw.min() + 0.1
