"""The base of the devices that run a mitigated QNode's circuits through a vendor's queue."""

from typing import Any

from pennylane.devices import Device, ExecutionConfig
from pennylane.tape import QuantumScript

from ..compat.recording import unrecorded
from .sampled_circuits import in_shared_basis
from .services import JobService


class ServiceDevice(Device):
    """A device that has the settings and the tracker of ``user_device``, which it never changes.

    Attributes:
        job_service: Where its circuits are sent.
        default_shots: The shots of a circuit that names none.
    """

    job_service: JobService
    default_shots: int

    def __init__(self, user_device: Device) -> None:
        super().__init__(wires=user_device.wires)
        self.user_device = user_device

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        """Sample all the circuits in as few jobs as possible, and work out their results from the bits."""
        if isinstance(circuits, QuantumScript):
            return self.execute([circuits])[0]
        if not circuits:
            return ()
        sampled, bases = zip(*(in_shared_basis(tape, self.default_shots) for tape in circuits), strict=True)
        samples = self.job_service.sample(sampled)

        self.job_service.track(batches=1)
        results = []
        for tape, basis, bits in zip(circuits, bases, samples, strict=True):
            with unrecorded():
                results.append(basis.from_bits(bits, tape.shots))
            self.job_service.track(executions=1, shots=len(bits), results=results[-1])
        return tuple(results)
