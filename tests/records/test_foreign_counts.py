"""Counts in plain forms and in Qiskit's. Braket's and Cirq's are in tests/backends/plugins/."""

import json
from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from experiment_cases import read_counts
from hypothesis import given
from hypothesis import strategies as st

from pl_permfilter.records.foreign_counts import read_many

FORMS = {
    "strings": Counter,
    "spaces": lambda shots: Counter(f"{shot[:1]} {shot[1:]}" for shot in shots),
    "hex": lambda shots: Counter(hex(int(shot, 2)) for shot in shots),
    "integers": lambda shots: Counter(int(shot, 2) for shot in shots),
    "numpy": lambda shots: dict(zip(*np.unique(shots, return_counts=True), strict=True)),
    "whole floats": lambda shots: {shot: float(count) for shot, count in Counter(shots).items()},
    "tuples": lambda shots: Counter(tuple(map(int, shot)) for shot in shots),
    "memory": list,
    "bytes": lambda shots: np.array(shots, "S"),
    "lists": lambda shots: [list(map(int, shot)) for shot in shots],
    "booleans": lambda shots: np.array([list(shot) for shot in shots]) == "1",
}
SHOTS = st.integers(1, 130).flatmap(
    lambda width: st.lists(st.text("01", min_size=width, max_size=width), min_size=2, max_size=6)
)


@given(SHOTS)
def test_every_plain_form_gives_the_same_counts_from_either_end(shots):
    for form in FORMS.values():
        left = read_counts(form(shots), first_wire="left", width=len(shots[0]))
        right = read_counts(form(shots), first_wire="right", width=len(shots[0]))
        assert left.as_dict() == Counter(shots)
        assert right.as_dict() == Counter(shot[::-1] for shot in shots)


def test_pennylanes_counts_samples_and_eigenvalues_of_one_wire():
    @qml.qnode(qml.device("default.qubit"), shots=5)
    def circuit():
        qml.X(0)
        return qml.counts(wires=[0, 1], all_outcomes=True), qml.sample(wires=[0, 1]), qml.counts(qml.Z(0))

    all_counts = read_many(circuit(), first_wire="left", widths=[2, 2, 1])
    assert [counts.as_dict() for counts in all_counts] == [{"10": 5}, {"10": 5}, {"1": 5}]


def test_a_flat_array_is_one_shot_or_one_wire():
    assert read_counts(np.array([1, 0, 0]), first_wire="left", width=3).as_dict() == {"100": 1}
    assert read_counts(np.array([1, 0, 0]), first_wire="left", width=1).as_dict() == {"0": 2, "1": 1}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"00": 3, "1": 2}, "differ in length"),
        ([[0, 1], [1]], "differ in length"),
        ({"000": 3}, "3 bits, and 2 are expected"),
        ({"00": 3, "11": -1}, "'11' is -1"),
        ({"00": np.nan}, "0 or more"),
        ({"00": 0.25, "11": 0.75}, "frequencies"),
        ({"00": 1.0, "11": 0.0}, "frequencies"),
        ({"00": "3"}, "not a number"),
        ({"02": 3}, "not a string of 0 and 1"),
        ({"0x4": 3}, "does not fit in 2 bits"),
        ({10: 3, 11: 2}, "keep bit strings as text"),
        ({1.0: 3, -1.0: 2}, "eigenvalue"),
        (np.array([[1, -1]]), "eigenvalues"),
        (np.array([5, 0, 0, 3]), "only 0 and 1"),
        (np.zeros((2, 2, 2)), "shape"),
        ({}, "no shots"),
        ({"00": 0}, "no shots"),
        ([], "no shots"),
        (None, "holds no counts"),
        ([{"00": 3}], "holds no counts"),
        ("result.json", "json.load"),
        ({"results": [{"success": False, "status": "ERROR"}]}, "failed"),
        ({"data": {"evs": [0.3]}}, "Estimator"),
        ({"samples": ["0x7"], "num_bits": 2}, "does not fit"),
        ({"samples": ["0x1"], "num_bits": "N/A"}, "number of bits"),
        ({"samples": [None], "num_bits": 2}, "missing or damaged"),
    ],
)
def test_bad_counts_are_refused_by_name(data, message):
    with pytest.raises(ValueError, match=f"Cannot read row 3: .*{message}"):
        read_counts(data, first_wire="right", width=2, name="row 3")


def test_several_circuits_are_counted_and_named():
    with pytest.raises(ValueError, match="3 circuits were expected, and 2 came"):
        read_many([{"0": 1}, {"1": 1}], first_wire="left", widths=[1, 1, 1])
    with pytest.raises(ValueError, match="circuit 1 of the counts"):
        read_many([{"0": 1}, {"1": -1}], first_wire="left")
    with pytest.raises(ValueError, match="first_wire must be"):
        read_many([{"0": 1}], first_wire="big")


def test_ibms_plain_json_with_and_without_widths():
    registers = {
        "z": {"samples": ["0x1", "0x1"], "num_bits": 1},
        "a": {"samples": ["0x2", "0x0"], "num_bits": 2},
    }
    result = {"results": [{"data": registers}, {"data": {"c": {"samples": ["0x3"]}}}]}
    all_counts = read_many(result, first_wire="right", widths=[3, 4])
    assert [counts.as_dict() for counts in all_counts] == [{"101": 1, "100": 1}, {"1100": 1}]


class TestQiskit:
    STRINGS = ("1100000001", "0010000000")

    @pytest.fixture
    def circuits(self):
        qiskit = pytest.importorskip("qiskit")
        circuits = []
        for string in self.STRINGS:
            registers = [qiskit.ClassicalRegister(1, "z"), qiskit.ClassicalRegister(9, "a")]
            circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(10), *registers)
            circuit.x([wire for wire, bit in enumerate(string) if bit == "1"])
            circuit.measure(range(10), range(10))
            circuits.append(circuit)
        return circuits

    def check(self, *forms):
        for form in forms:
            all_counts = read_many(form, first_wire="right", widths=[10, 10])
            assert [counts.as_dict() for counts in all_counts] == [{string: 3} for string in self.STRINGS]

    @pytest.mark.slow
    def test_a_samplers_result_at_every_level(self, circuits):
        from qiskit.primitives import BitArray, StatevectorSampler

        encoder = pytest.importorskip("qiskit_ibm_runtime").RuntimeEncoder
        result = StatevectorSampler().run(circuits, shots=3).result()
        joined = [pub.join_data() for pub in result]
        stacked = BitArray(np.stack([bits.array for bits in joined]), 10)
        self.check(result, list(result), [pub.data for pub in result], joined, stacked)
        self.check([bits.get_counts() for bits in joined], [bits.get_int_counts() for bits in joined])
        self.check(stacked.to_bool_array(), json.loads(json.dumps(result, cls=encoder)))

        with pytest.raises(ValueError, match='Pass first_wire="right"'):
            read_counts(joined[0], first_wire="left")
        with pytest.raises(ValueError, match="holds 2 circuits"):
            read_counts(result, first_wire="right")
        with pytest.raises(ValueError, match=r"registers \['z', 'a'\]"):
            read_counts(result[0], first_wire="right", width=9)

    @pytest.mark.slow
    def test_a_backends_result_at_every_level(self, circuits):
        backend = pytest.importorskip("qiskit_aer").AerSimulator()
        result = backend.run(circuits, shots=3, memory=True).result()
        self.check(result, result.to_dict(), result.results, result.get_counts())
        self.check([result.data(0), result.data(1)], [result.get_memory(0), result.get_memory(1)])
