"""What is read from inside pennylane-qiskit, and the fault that is worked round."""

import pennylane as qml
import pytest

from pl_permfilter.compat.qiskit_plugin import (
    DEFAULT_SHOTS,
    PluginSettings,
    added_transforms,
    is_qiskit,
    with_noise_only_on,
)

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


def test_a_narrowed_fake_backend_draws_the_same_shots():
    from qiskit import QuantumCircuit
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    circuit = QuantumCircuit(5, 2)
    circuit.sx(3)
    circuit.delay(16_000, 3)
    for _ in range(9):
        circuit.cx(3, 4)
    circuit.measure([3, 4], [0, 1])
    whole = FakeManilaV2()
    narrowed = with_noise_only_on(whole, [3, 4])
    counts = [
        each.run(circuit, shots=5000, seed_simulator=1).result().get_counts() for each in (narrowed, whole)
    ]
    assert counts[0] == counts[1], CHANGED
    n_errors = [len(each.options.noise_model.to_dict()["errors"]) for each in (narrowed, whole)]
    assert n_errors[0] < n_errors[1] / 2, CHANGED
