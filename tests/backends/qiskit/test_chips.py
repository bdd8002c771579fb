"""One backend of each awkward kind. benchmarks/accuracy/every_fake_backend.py runs all that IBM ships."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import WireError
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

import pl_permfilter as pf
from pl_permfilter.backends.capabilities import capabilities
from pl_permfilter.backends.stand_in import StandIn

TRUTH = 1.5 * np.cos(0.7)


def energy(backend, **options):
    @qml.qnode(qml.device("qiskit.remote", wires=2, backend=backend, **options), shots=2000)
    def circuit():
        qml.RY(0.7, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(0) + 0.5 * qml.Z(1))

    return circuit


def pairs(circuit):
    gates = (gate for gate in circuit.data if len(gate.qubits) == 2)
    return [tuple(circuit.find_bit(qubit).index for qubit in gate.qubits) for gate in gates]


@pytest.fixture
def all_to_all(chip):
    backend = chip("ManilaV2")
    backend.target = Target.from_configuration(["rz", "sx", "x", "cx", "measure"], 8)
    return backend


@pytest.mark.parametrize("entangler", ["cx", "cz"])
def test_no_coupler_is_used_in_its_broken_direction(jobs, entangler):
    backend = GenericBackendV2(4, [entangler, "rz", "sx", "x"], coupling_map=CouplingMap.from_line(4), seed=1)
    for a, b in backend.target[entangler]:
        properties = InstructionProperties(3e-7, 1.0 if a < b else 0.002)
        backend.target.update_instruction_properties(entangler, (a, b), properties)
    circuit = energy(backend, simulator={"seed_simulator": 1})
    assert pf.permutation_filter(circuit, scheme="ancilla-free")() == pytest.approx(TRUTH, abs=0.1)
    used = [pair for circuit, _ in jobs[0] for pair in pairs(circuit)]
    assert used and all(a > b for a, b in used)


# No measure, and u1, u2 and u3 for gates; cx beside ecr; fractional gates.
@pytest.mark.parametrize("name", ["BurlingtonV2", "CairoV2", "FractionalBackend"])
def test_unusual_sets_of_instructions(chip, name):
    result = pf.estimate(energy(chip(name)), scheme="ancilla-free", scale_factors=(1, 3))()
    assert result.value == pytest.approx(TRUTH, abs=4 * result.stderr)


def test_too_few_working_qubits_are_named_as_the_cause(chip):
    with pytest.raises(WireError, match="qubits work and are connected"):
        pf.estimate(energy(chip("Kyoto")))()  # every coupler of this model has error 1


def test_a_backend_without_a_coupling_map_is_noisy_and_merges_its_twirls(all_to_all, jobs):
    circuit = energy(all_to_all, initial_layout=[5, 2])
    assert capabilities(StandIn(circuit.device)).is_noisy
    assert pf.permutation_filter(circuit, order=1, twirls=8, seed=0)() == pytest.approx(TRUTH, abs=0.1)
    for sent, _ in jobs[0]:  # RY needs two pulses, and each other side of the CNOT at most one
        assert sum(gate.name in ("x", "sx") for gate in sent.data) <= 5 and pairs(sent) == [(5, 2)]


@pytest.mark.parametrize("has_map", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"translation_method": "synthesis"},
        {"translation_method": "translator", "optimization_level": 3, "seed_transpiler": 2},
        {"routing_method": "basic", "approximation_degree": 0.5},
    ],
)
def test_folds_survive_the_devices_options(chip, all_to_all, jobs, has_map, options):
    backend = chip("ManilaV2") if has_map else all_to_all
    pf.permutation_filter(energy(backend, **options), order=1, scale_factors=(1, 3))()
    assert [len(pairs(circuit)) for circuit, _ in jobs[0]] == [1, 3]


def test_folds_survive_scheduling(chip, jobs):
    pf.permutation_filter(energy(chip("ManilaV2"), scheduling_method="alap"), order=1, scale_factors=(1, 3))()
    assert [len(pairs(circuit)) for circuit, _ in jobs[0]] == [1, 3] and "delay" in jobs[0][0][0].count_ops()


def test_aer_takes_a_unitary_beside_a_gate_that_must_be_translated():
    def circuit():
        qml.RY(0.7, 0)
        qml.ISWAP([0, 1])
        qml.QubitUnitary(qml.IsingXX.compute_matrix(0.5), [0, 1])
        return qml.expval(qml.Z(1))

    on_aer = qml.QNode(circuit, qml.device("qiskit.aer", wires=2, seed_simulator=1), shots=4000)
    folded = pf.permutation_filter(on_aer, order=1, scale_factors=(1, 3))
    assert folded() == pytest.approx(np.cos(0.7) * np.cos(0.5), abs=0.07)
