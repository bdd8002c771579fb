"""Counts from the results of Braket's and Cirq's own simulators: ``make test-plugins``."""

import json

import pytest
from experiment_cases import read_counts

from pl_permfilter.records.foreign_counts import read_many

circuits = pytest.importorskip("braket.circuits")
devices = pytest.importorskip("braket.devices")
program_sets = pytest.importorskip("braket.program_sets")
schemas = pytest.importorskip("braket.task_result")
cirq = pytest.importorskip("cirq")


def strings(data, **options):
    return [counts.as_dict() for counts in read_many(data, first_wire="left", **options)]


def flipped(qubit):
    """Return a circuit that measures qubits with gaps between them, out of order."""
    return circuits.Circuit().i([0, 2, 5]).x(qubit).measure([5, 0, 2])


def test_brakets_wires_are_its_measured_qubits_in_ascending_order():
    result = devices.LocalSimulator().run(flipped(5), shots=3).result()
    stored = schemas.GateModelTaskResult(
        measurementProbabilities=result.measurement_probabilities,
        measuredQubits=result.measured_qubits,
        taskMetadata=result.task_metadata,
        additionalMetadata=result.additional_metadata,
    )
    with_shots = {"measurements": result.measurements.tolist(), "measuredQubits": result.measured_qubits}
    assert strings([result, stored, json.loads(stored.json()), with_shots]) == [{"001": 3}] * 4
    with pytest.raises(ValueError, match='Pass first_wire="left"'):
        read_counts(result, first_wire="right")


def test_a_program_set_as_objects_and_as_json():
    from braket.default_simulator import StateVectorSimulator

    programs = program_sets.ProgramSet([flipped(5), flipped(0)])
    result = devices.LocalSimulator().run(programs, shots=6).result()
    stored = json.loads(StateVectorSimulator().run(programs.to_ir(), shots=6).json())
    expected = [{"001": 3}, {"100": 3}]
    assert strings(result) == strings([result[0], result[1][0]]) == strings(stored) == expected

    executables = stored["programResults"][1]["executableResults"]
    executables[0] |= {"measurements": None, "measurementProbabilities": {"010": 1.0}}
    assert strings(stored) == expected
    executables[0] = {"inputsIndex": 0, "failureMetadata": {"failureReason": "offline"}}
    with pytest.raises(ValueError, match=r"failed \(offline\)"):
        strings(stored)
    executables[0] = "executables/0.json"
    with pytest.raises(ValueError, match="only names the file"):
        strings(stored)


def test_cirqs_result_its_json_and_its_histogram():
    qubits = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.X(qubits[0]), cirq.measure(*qubits, key="m"))
    result = cirq.Simulator().run(circuit, repetitions=3)
    forms = [result, json.loads(cirq.to_json(result)), result.measurements["m"], result.histogram(key="m")]
    assert strings(forms, widths=[3] * 4) == [{"100": 3}] * 4

    with pytest.raises(ValueError, match="measured 2 times"):
        strings(cirq.Simulator().run(circuit + circuit))
    with pytest.raises(ValueError, match="does not say which qubits"):
        strings(cirq.Simulator().run(cirq.Circuit(cirq.measure_each(*qubits))))
