import pennylane as qml
import pytest

import pl_permfilter as pf
from pl_permfilter.support.jackknife import Jackknife

MEASUREMENTS = [qml.expval(qml.Z(0) @ qml.X("a")), qml.probs([1, 0])]


def test_it_survives_what_pennylane_does_to_a_tape():
    tape = qml.tape.QuantumScript([qml.RX(0.3, 0)], [Jackknife(MEASUREMENTS)])
    (noisy,), _ = qml.add_noise(tape, pf.depolarizing_noise(0.1, 0.1))
    rebuilt = qml.pytrees.unflatten(*qml.pytrees.flatten(noisy.copy(copy_operations=True)))
    assert rebuilt.measurements == [Jackknife(MEASUREMENTS)]
    (mapped,), _ = qml.map_wires(tape, {"a": 5})
    assert mapped.measurements[0].measurements[0].wires.tolist() == [0, 5]
    assert mapped.wires.tolist() == [0, 5, 1]


def test_other_measurements_on_the_same_wires_are_another_jackknife():
    first, second = (Jackknife([qml.expval(pauli(0))]) for pauli in (qml.X, qml.Z))
    assert first != second and hash(first) != hash(second)


def test_an_exact_device_refuses_it():
    with pytest.raises(qml.exceptions.DeviceError, match="samples trajectories"):
        qml.execute([qml.tape.QuantumScript([], [Jackknife(MEASUREMENTS)])], qml.device("default.qubit"))


def test_it_needs_wires():
    with pytest.raises(ValueError, match="name their wires"):
        Jackknife([qml.probs()])
