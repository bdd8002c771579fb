import pennylane as qml
import pytest

from pl_permfilter.compat.measurement_names import name_measurement


def test_a_measurement_needs_its_private_name_to_be_counted():
    class Mine(qml.measurements.MeasurementProcess):
        pass

    def counted():
        return qml.tape.QuantumScript([], [Mine(wires=qml.wires.Wires(0))]).specs["resources"].measurements

    with pytest.raises(TypeError):  # if it passes, compat/measurement_names.py is no longer needed
        counted()
    name_measurement(Mine, "mine")
    assert list(counted()) == ["mine(all wires)"], "PennyLane no longer names measurements by _shortname"
