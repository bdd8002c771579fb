"""The device that runs a mitigated QNode's circuits as tasks on Amazon Braket."""

from dataclasses import replace

import pennylane as qml
from braket.aws import AwsDevice
from pennylane.devices import Device, ExecutionConfig
from pennylane.tape import QuantumScript

from ...compat.braket_plugin import BraketSettings
from ...compat.pickling import PicklableTransform
from ...compat.qiskit_plugin import added_transforms
from ...compat.recording import unrecorded
from ...support.tape_queries import Batch, only_result
from ..capabilities import Capabilities, TaskLimits, capabilities
from ..final_measurements import drop_repeated_measurements
from ..service_device import ServiceDevice
from .programs import supported_operations
from .service import BraketService

_PROGRAM_SET = "braket.ir.openqasm.program_set"
_MOST_BYTES = 4_900_000  # of the programs of one task; Braket allows 5 MB with their wrapping


class BraketDevice(ServiceDevice):
    """A device with the processor, session and options of a ``braket.aws.qubit`` device.

    The plugin makes a program set only of circuits with equal shots, checks no range of shots, and pads
    a verbatim circuit with gates that are not native. This device sends the tasks itself.
    """

    name = "braket.aws.qubit"

    def __init__(self, user_device: Device) -> None:
        super().__init__(user_device)
        self._settings = BraketSettings.of(user_device)
        self._limits = _task_limits(self._settings.backend)
        self.default_shots = user_device.shots.total_shots or AwsDevice.DEFAULT_SHOTS_QPU
        self.job_service = BraketService(self, self._settings, self._limits)

    def own_capabilities(self) -> Capabilities:
        settings = self._settings
        # Nothing is routed, so the gates between two copies might fall on qubits that are not coupled.
        joins_any_qubits = not settings.names_physical_qubits or settings.couplers is None
        return replace(
            capabilities(self.user_device),
            machine=settings.backend.arn,
            advised_width=None if joins_any_qubits else 0,
            takes_any_measurement=True,
            takes_resets=False,
            reads_bits=True,
            least_shots=self._limits.least_shots,
            task_limits=self._limits,
        )

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        steps = qml.CompilePipeline(qml.transforms.broadcast_expand, drop_repeated_measurements)
        steps.add_transform(qml.defer_measurements, allow_postselect=False)
        users_steps = added_transforms(self.user_device)
        if users_steps and not self._settings.is_verbatim:
            steps.add_transform(in_supported_gates, settings=self._settings)
        return steps + qml.CompilePipeline(users_steps)


@PicklableTransform
def in_supported_gates(tape: QuantumScript, settings: BraketSettings) -> Batch:
    """Decompose as the plugin does, so that a transform on the device meets the plain QNode's gates."""
    with unrecorded():
        operations = supported_operations(tape.operations, settings)
    return [QuantumScript(operations, tape.measurements, tape.shots)], only_result


def _task_limits(backend: AwsDevice) -> TaskLimits:
    least_shots, most_shots = backend.properties.service.shotsRange
    program_sets = backend.properties.action.get(_PROGRAM_SET)
    most_total_shots = program_sets.maximumTotalShots if program_sets else most_shots
    return TaskLimits(
        least_shots=max(least_shots, 1),
        most_shots=min(most_shots, most_total_shots),
        most_circuits=program_sets.maximumExecutables if program_sets else 1,
        most_total_shots=most_total_shots,
        most_bytes=_MOST_BYTES,
    )
