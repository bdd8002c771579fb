"""The device that runs a mitigated QNode's circuits on the backend of a pennylane-qiskit device."""

import hashlib
import pickle
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.tape import QuantumScript
from qiskit_aer.backends.aerbackend import AerBackend

from ...compat.qiskit_plugin import DEFAULT_SHOTS, PluginSettings, added_transforms
from ...copies.placement import Layout, Placement
from ...copies.registers import Copies
from ...support.errors import warn
from ..capabilities import Capabilities
from ..final_measurements import drop_repeated_measurements
from ..service_device import ServiceDevice
from .placement import ChipPlacement, Placer
from .service import QiskitService

_OVERSPENDS = (
    "The Sampler's twirling rounds up the shots of every circuit. Remove twirling= from the device and give "
    "twirls= in its place, or give the QNode shots and no budget."
)


class QiskitBackendDevice(ServiceDevice):
    """A device with the backend, options and session of a pennylane-qiskit device.

    The plugin transpiles and submits each circuit on its own, and measures every wire. This device
    leaves qubits where they were placed, measures those in use, and sends a batch as one job. With
    ``keep_gates`` it leaves the optimiser out even on a backend that needs no placement.
    """

    default_shots = DEFAULT_SHOTS

    def __init__(self, user_device: Device, keep_gates: bool) -> None:
        super().__init__(user_device)
        self.keep_gates = keep_gates
        self._settings = PluginSettings.of(user_device)
        self.job_service = QiskitService(self, self._settings)

    @property
    def name(self) -> str:
        return "qiskit.remote" if self._settings.is_remote else self.user_device.name

    @property
    def backend(self) -> Any:
        return self.user_device.backend

    @cached_property
    def placer(self) -> Placer:
        return Placer(self._settings)

    def own_capabilities(self) -> Capabilities:
        settings = self._settings
        n_wires = len(self.wires)
        record = Capabilities(
            name=self.name,
            machine=settings.backend.name,
            wires=self.wires,
            is_noisy=settings.is_noisy or hasattr(self.user_device, "original_device"),
            keeps_folds=True,
            keeps_qubits=True,
            takes_any_measurement=True,
            takes_resets=False,
            reads_bits=True,
            wants_equal_shots=True,
            seed_stride=settings.seed_stride,
            overspends=_OVERSPENDS if settings.sampler_twirls else None,
        )
        if settings.couplings:
            remedy = "No more of its backend's qubits work and are connected. Choose another backend"
            return replace(record, width=self.placer.most_qubits, width_remedy=remedy, place=self._place)
        noisy_qubits = getattr(settings.noise_model, "noise_qubits", None)
        if noisy_qubits:
            return replace(
                record,
                width=max(n_wires, max(noisy_qubits) + 1),
                advised_width=None if settings.is_remote else n_wires,
                width_remedy="Its noise model names no further qubits, so extend that",
            )
        return replace(
            record,
            width=settings.target.num_qubits or n_wires,
            width_remedy="Create it with wires={needed}, on a backend that has as many",
            models_a_machine=not settings.is_remote,
        )

    def _place(self, copies: Copies, has_ancilla: bool, layout: Layout | None = None) -> Placement:
        if added_transforms(self.user_device):
            warn(
                "Transforms on this device meet the copies once they are placed: as the chip's own gates, on "
                "its physical qubits. Apply them to the QNode, before mitigating, to have them meet yours."
            )
        return ChipPlacement(self.placer, copies, has_ancilla, layout)

    def run_conditions(self, _circuits: Sequence[QuantumScript]) -> Hashable:
        """Return what a stored calibration depends on besides its circuit: a simulator's noise."""
        noise = self._settings.noise_model if isinstance(self.backend, AerBackend) else None
        return hashlib.sha256(pickle.dumps(noise)).digest()

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        steps = qml.CompilePipeline(qml.transforms.broadcast_expand, drop_repeated_measurements)
        if not self._settings.couplings:
            steps.add_transform(qml.defer_measurements, allow_postselect=False)
        steps.extend(qml.CompilePipeline(added_transforms(self.user_device)))
        return steps
