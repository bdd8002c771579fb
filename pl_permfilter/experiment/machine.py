"""The device of an experiment, and the ways to reach it."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..backends.capabilities import capabilities
from ..backends.services import job_service


class Machine:
    """The device of a prepared ``qnode``, behind any ``later_steps`` that follow the mitigation.

    Attributes:
        service: What takes its jobs, or None if its circuits are simply executed.
    """

    def __init__(self, qnode: qml.QNode, later_steps: qml.CompilePipeline | None = None) -> None:
        self.device = qnode.device
        self.capabilities = capabilities(self.device)
        self.later_steps = later_steps or qml.CompilePipeline()
        self.service = None if later_steps else job_service(self.device)
        options = {name: qnode.execute_kwargs[name] for name in ("mcm_method", "postselect_mode")}
        self._config = qml.devices.ExecutionConfig(mcm_config=qml.devices.MCMConfig(**options))

    def execute(self, tapes: Sequence[QuantumScript]) -> Any:
        """Run straight on the device. ``qml.execute`` would first look at every parameter of every copy."""
        config = self.device.setup_execution_config(self._config, tapes[0])
        prepared, restore = (self.later_steps + self.device.preprocess_transforms(config))(tapes)
        return restore(self.device.execute(prepared, config))
