"""The device that a mitigated QNode runs on. The user's own device is never changed.

PennyLane's own way, a transform applied to a device, can only add a step at the end of the
preprocessing, gives the new device a tracker of its own, and cannot be pickled.
"""

from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.tape import QuantumScript
from pennylane.transforms.core import Transform

from ..compat.adjoint_method import counting_steps
from ..compat.braket_plugin import BraketSettings, is_braket_aws
from ..compat.pickling import PicklableTransform
from ..compat.preparations import preparation_steps
from ..compat.qiskit_plugin import PluginSettings, is_qiskit
from ..compat.recording import unrecorded
from ..compat.widening import can_widen, follow, widened
from ..copies.copies_tape import CopiesTape
from ..copies.later_noise import with_adapted_noise
from ..noise.twirl_paulis import NOISELESS
from ..support.tape_queries import Batch, only_result
from .calibration_cache import CalibrationCache
from .capabilities import Capabilities, capabilities
from .measuring import measure_plainly
from .native_gates import to_native_gates
from .service_device import ServiceDevice
from .services import JobService


def _forwarded(name: str) -> property:
    """Return the runner's attribute or method that ``Device`` defines, and so hides from ``__getattr__``."""
    return property(lambda stand_in: getattr(stand_in.runner, name))


class StandIn(Device):
    """A device like ``user_device``, with steps of its own, and room for the copies where it can be made.

    Args:
        user_device: Its attributes and its tracker are those of the stand-in too.
        keep_gates: Whether the circuits are folded or twirled, so that no compiler may optimise them.
        reuse_calibration: Whether to run each calibration circuit only once.
    """

    name = _forwarded("name")
    wires = _forwarded("wires")
    shots = _forwarded("shots")
    tracker = _forwarded("tracker")
    capabilities = _forwarded("capabilities")
    setup_execution_config = _forwarded("setup_execution_config")
    supports_derivatives = _forwarded("supports_derivatives")
    compute_derivatives = _forwarded("compute_derivatives")
    execute_and_compute_derivatives = _forwarded("execute_and_compute_derivatives")
    supports_jvp = _forwarded("supports_jvp")
    compute_jvp = _forwarded("compute_jvp")
    execute_and_compute_jvp = _forwarded("execute_and_compute_jvp")
    supports_vjp = _forwarded("supports_vjp")
    compute_vjp = _forwarded("compute_vjp")
    execute_and_compute_vjp = _forwarded("execute_and_compute_vjp")

    def __init__(
        self, user_device: Device, *, keep_gates: bool = True, reuse_calibration: bool = False
    ) -> None:
        if isinstance(user_device, StandIn):
            user_device = user_device.user_device
        service_device = _service_device_for(user_device, keep_gates)
        self.__dict__.update(
            user_device=user_device,
            keep_gates=keep_gates,
            _service_device=service_device,
            _runner=_runner_for(user_device, service_device),
            _calibrations=CalibrationCache() if reuse_calibration else None,
        )

    @property
    def runner(self) -> Device:
        """The device that runs the circuits: the user's, a widened copy of it, or a vendor's own route."""
        if can_widen(self.user_device):
            follow(self._runner, self.user_device)
        return self._runner

    @property
    def job_service(self) -> JobService | None:
        """The queue to which circuits with shots can be sent, or None for a plain simulator."""
        return None if self._service_device is None else self._service_device.job_service

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_runner" not in vars(self):  # as while it is unpickled
            raise AttributeError(name)
        return getattr(self.runner, name)

    def __setattr__(self, name: str, value: Any) -> None:
        """Pass on what is set: ``qml.Tracker`` sets a public attribute, ``qml.snapshots`` a private one."""
        setattr(self._runner if name.startswith("_") else self.user_device, name, value)

    def __repr__(self) -> str:
        return repr(self.user_device)

    def own_capabilities(self) -> Capabilities:
        return replace(capabilities(self._service_device or self.runner), wires=self.user_device.wires)

    def transformed(self, transform: Transform, *args: Any, **kwargs: Any) -> "StandIn":
        """Return the stand-in for the user's device with ``transform`` applied to it."""
        device = transform(self.user_device, *args, **kwargs)
        return StandIn(device, keep_gates=self.keep_gates, reuse_calibration=self._calibrations is not None)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        runner = self.runner
        is_adjoint = execution_config is not None and execution_config.gradient_method == "adjoint"
        steps = preparation_steps(runner, is_adjoint)
        adds_noise = hasattr(runner, "original_device")
        if runner.name in ("default.qubit", "default.mixed") or (self.keep_gates and adds_noise):
            steps.add_transform(as_copies)
        own_steps = with_adapted_noise(runner.preprocess_transforms(execution_config))
        if not capabilities(runner).takes_any_measurement:
            if not adds_noise:
                steps.add_transform(without_marks)
            steps.add_transform(measure_plainly, wire_order=runner.wires, device_steps=own_steps)
            steps.add_transform(to_native_gates, device=runner, device_steps=own_steps, verdicts={})
        return steps + own_steps + counting_steps(runner, is_adjoint)

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if self._calibrations is None or isinstance(circuits, QuantumScript):
            return self.runner.execute(circuits, execution_config)
        return self._calibrations.execute(self.runner, circuits, execution_config)


Transform.generic_register(StandIn)(StandIn.transformed)


def _service_device_for(device: Device, keep_gates: bool) -> ServiceDevice | None:
    """Return the device that sends the vendor's jobs, if there is one. Only then is its SDK imported."""
    if is_qiskit(device) and not PluginSettings.of(device).is_exact:
        from .qiskit.device import QiskitBackendDevice

        return QiskitBackendDevice(device, keep_gates)
    if is_braket_aws(device):
        from .braket.device import BraketDevice

        return BraketDevice(device)
    return None


def is_executed_by_hand(device: Any) -> bool:
    """Say whether the user runs the tapes, and not a QNode, which brings its stand-in as ``device``."""
    return not isinstance(device, StandIn)


def _runner_for(device: Device, service_device: ServiceDevice | None) -> Device:
    """Return the device that executes tapes. Amazon's simulators need their plugin for exact results."""
    if is_braket_aws(device) and BraketSettings.of(device).is_simulator:
        return device
    if service_device is not None:
        return service_device
    return widened(device) if can_widen(device) else device


@PicklableTransform
def as_copies(tape: QuantumScript) -> Batch:
    """Make a tape of copies again of a plain one that a gradient rule of PennyLane's produced.

    A ``CopiesTape`` keeps a device's noise off twirl Paulis, renumbers hidden work wires with the others,
    and lets ``default.mixed`` prepare a later copy.
    """
    if type(tape) is QuantumScript:
        tape = CopiesTape(tape.operations, tape.measurements, tape.shots, tape.trainable_params)
    return [tape], only_result


@PicklableTransform
def without_marks(tape: QuantumScript) -> Batch:
    """Give a vendor's device, to which no noise is added, PennyLane's own gates and no copies to compare.

    Decomposing each copy's own twirls would make the copies look as if they had unequal noise.
    """
    if isinstance(tape, CopiesTape):
        tape = tape.copy()
        tape.registers = ()
    with unrecorded():
        gates = [getattr(qml, op.name)(op.wires) if type(op) in NOISELESS else op for op in tape.operations]
    return [tape.copy(operations=gates)], only_result
