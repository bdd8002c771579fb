"""The programs of permfilter.external, by the OpenQASM project's own parser, which Braket installs."""

import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

from pl_permfilter.backends.external import external_circuits

openqasm3 = pytest.importorskip("openqasm3")


@pytest.mark.parametrize("version", [2, 3])
def test_the_reference_parser_reads_each_statement(version):
    gates = [qml.SX(2), qml.RY(-1e-7, 0), qml.IsingZZ(0.3, [2, 0]), qml.GlobalPhase(0.1)]
    tape = QuantumScript(gates, [qml.probs(op=qml.X(2) @ qml.Z(0))], shots=10)
    (circuit,) = external_circuits([tape], qml.device("permfilter.external", wires=3))
    statements = openqasm3.parse(circuit.to_openqasm(version), ignore_version=version == 2).statements
    names = [each.name.name for each in statements if isinstance(each, openqasm3.ast.QuantumGate)]
    assert names == ["rx", "ry", "cx", "rz", "cx", "h"]
    assert sum(isinstance(each, openqasm3.ast.QuantumMeasurementStatement) for each in statements) == 2
