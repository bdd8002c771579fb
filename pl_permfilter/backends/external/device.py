"""The device that stands for a machine which the user reaches by other software."""

from collections.abc import Iterable
from typing import Any

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.exceptions import DeviceError, WireError

from ...support.tape_queries import Wire
from ..capabilities import Capabilities
from ..final_measurements import drop_repeated_measurements


class ExternalDevice(Device):
    """The device `permfilter.external`, which runs nothing, and lets you run the circuits yourself.

    It stands for a noisy machine that keeps each wire on the same qubit in every circuit, and whose
    compiler respects barriers. Take the circuits from `Experiment.next_circuits`, and give their counts
    to `Experiment.add_counts`.

    Args:
        wires: The number of the machine's qubits that the circuits may use, or their labels. Methods that
            need two copies of the circuit are offered only if those fit.

    Raises:
        WireError: If there are no wires.

    Example:
        >>> qml.device("permfilter.external", wires=4).wires
        Wires([0, 1, 2, 3])
    """

    name = "permfilter.external"

    def __init__(self, wires: int | Iterable[Wire] | None = None) -> None:
        super().__init__(wires=wires)
        if not self.wires:
            raise WireError("permfilter.external needs wires=: the number of qubits that it may use.")

    def own_capabilities(self) -> Capabilities:
        """Return what the machine is taken to be able to do."""
        return Capabilities(
            name=self.name,
            machine=self.name,
            wires=self.wires,
            width=len(self.wires),
            width_remedy="Create it with wires={needed} if your machine has as many",
            keeps_folds=True,
            keeps_qubits=True,
            takes_any_measurement=True,
            takes_resets=False,
            reads_bits=True,
            is_external=True,
        )

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        """Return the steps that move measurements in mid-circuit to the end."""
        steps = qml.CompilePipeline(drop_repeated_measurements)
        steps.add_transform(qml.defer_measurements, allow_postselect=False)
        return steps

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        """Raise an error that says how to run the circuits."""
        raise DeviceError(
            "permfilter.external runs nothing. Get an experiment from pf.mitigate(qnode, shots).plan(*args), "
            "run its next_circuits() on your own stack, and give the counts to its add_counts()."
        )
