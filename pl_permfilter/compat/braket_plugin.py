"""Reading what the user asked of a device of Amazon Braket's plugin. Nothing here imports Braket."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pennylane.devices import Device

from ..support.tape_queries import Wire


def is_braket(device: Device) -> bool:
    """Return whether ``device`` is ``braket.local.qubit`` or ``braket.aws.qubit``."""
    return any(kind.__name__ == "BraketQubitDevice" for kind in type(device).__mro__)


def is_braket_aws(device: Device) -> bool:
    """Return whether ``device`` is ``braket.aws.qubit``, which sends tasks to Amazon."""
    return any(kind.__name__ == "BraketAwsQubitDevice" for kind in type(device).__mro__)


@dataclass(frozen=True, kw_only=True)
class BraketSettings:
    """The arguments of a Braket device.

    Attributes:
        backend: The SDK's ``AwsDevice`` or ``LocalSimulator``.
        noise_model: The Braket ``NoiseModel`` whose noise it adds, or None.
        is_verbatim: Whether circuits go in a verbatim box, which runs as written, on the qubits written.
        gate_names: PennyLane's names of the operations that it takes: if it is verbatim, the native ones.
        qubit_numbers: Each wire's qubit, in rising order.
        run_options: The keyword arguments of ``backend.run``.
    """

    backend: Any
    noise_model: Any
    is_verbatim: bool
    gate_names: frozenset[str]
    qubit_numbers: dict[Wire, int]
    run_options: dict[str, Any]

    @classmethod
    def of(cls, device: Any) -> "BraketSettings":
        """Read the settings of a device for which ``is_braket`` holds."""
        run_options = dict(device._run_kwargs)
        if is_braket_aws(device):
            run_options["s3_destination_folder"] = device._s3_folder
            run_options["poll_timeout_seconds"] = device._poll_timeout_seconds
            run_options["poll_interval_seconds"] = device._poll_interval_seconds
        return cls(
            backend=device._device,
            noise_model=device._noise_model,
            is_verbatim=device._verbatim,
            gate_names=frozenset(device.capabilities.operations),
            qubit_numbers={wire: number for number, wire in enumerate(device.wires)},
            run_options=run_options,
        )

    @property
    def is_simulator(self) -> bool:
        """Whether it is a local simulator or one of Amazon's, which compile nothing."""
        return type(self.backend).__name__ == "LocalSimulator" or self.backend.type == "SIMULATOR"

    @property
    def names_physical_qubits(self) -> bool:
        """Whether the processor's compiler must leave each qubit where the circuit puts it."""
        return self.is_verbatim or bool(self.run_options.get("disable_qubit_rewiring"))

    @property
    def allows_gaps(self) -> bool:
        """Whether a circuit may leave out a qubit below the highest that it uses."""
        programs = self.backend.properties.action["braket.ir.openqasm.program"]
        return self.names_physical_qubits and not programs.requiresContiguousQubitIndices

    @cached_property
    def couplers(self) -> set[frozenset[int]] | None:
        """The pairs of qubits that can interact, or None if all can."""
        connectivity = getattr(self.backend.properties.paradigm, "connectivity", None)
        if connectivity is None or connectivity.fullyConnected:
            return None
        graph = connectivity.connectivityGraph
        return {frozenset({int(qubit), int(other)}) for qubit in graph for other in graph[qubit]}
