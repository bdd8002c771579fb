"""What is read from inside pennylane-qiskit, and the fault that is worked round."""

import pennylane as qml
import pytest

from pl_permfilter.compat.qiskit_plugin import DEFAULT_SHOTS, PluginSettings, added_transforms, is_qiskit

AerSimulator = pytest.importorskip("qiskit_aer").AerSimulator
pytest.importorskip("pennylane_qiskit")

CHANGED = "pennylane-qiskit has changed: update compat/qiskit_plugin.py"


def test_the_users_arguments_are_found():
    remote = qml.device("qiskit.remote", wires=2, backend=AerSimulator(), seed_transpiler=3)
    aer = qml.device("qiskit.aer", wires=2, seed_transpiler=3, method="statevector")
    assert is_qiskit(remote) and is_qiskit(aer) and not is_qiskit(qml.device("default.qubit")), CHANGED
    for device in (remote, aer):
        settings = PluginSettings.of(device)
        assert settings.transpile_args == {"seed_transpiler": 3}, CHANGED
        assert (settings.is_remote, settings.is_exact) == (device is remote, device is aer), CHANGED
        steps = added_transforms(qml.transforms.merge_rotations(qml.transforms.cancel_inverses(device)))
        assert [step.tape_transform.__name__ for step in steps] == ["cancel_inverses", "merge_rotations"]
    assert PluginSettings.of(remote).run_args["default_shots"] == DEFAULT_SHOTS, CHANGED


def test_the_plugin_still_misreads_wires_out_of_order():
    device = qml.device("qiskit.remote", wires=[1, 0], backend=AerSimulator())
    tape = qml.tape.QuantumScript([qml.X(0)], [qml.probs(wires=0)], shots=5)
    (probabilities,) = qml.execute([tape], device)
    assert probabilities[0] == 1, "The plugin reads these wires rightly: remove misreads_samples."
