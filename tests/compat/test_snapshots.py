"""How ``qml.snapshots`` finds a device that records snapshots itself."""

import pennylane as qml


def test_pennylane_still_hands_a_device_its_debugger():
    device, logs = qml.device("permfilter.mixed"), []

    @qml.qnode(device)
    def circuit():
        logs.append(device.snapshot_log())
        return qml.probs([0])

    qml.snapshots(circuit)()
    circuit()
    assert logs[0] is not None and logs[1] is None, "qml.snapshots has changed: update compat/snapshots.py."
