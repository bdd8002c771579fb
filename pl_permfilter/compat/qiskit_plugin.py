"""Reading what the user asked of a pennylane-qiskit device. Nothing here imports Qiskit."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from pennylane.devices import Device, ExecutionConfig
from pennylane.exceptions import WireError
from pennylane.transforms.core import BoundTransform

from ..support.tape_queries import Wire

DEFAULT_SHOTS = 1024  # what the plugin draws for a circuit without shots
# Where Aer draws its noise shot by shot, it gives shot i of a job's circuit k the seed s + 2113 k + i.
AER_SEED_STRIDE = 2113
_SIMULATORS = ("AerSimulator", "QasmSimulator", "StatevectorSimulator", "UnitarySimulator", "BasicSimulator")


def _unwrapped(device: Device) -> Any:
    """Return the plugin itself: ``qiskit.aer`` has PennyLane's older interface, behind a facade."""
    return getattr(device, "target_device", device)


def is_qiskit(device: Device | None) -> bool:
    """Return whether ``device`` is one of the plugin's."""
    classes = type(_unwrapped(device)).__mro__
    return any(kind.__module__.startswith("pennylane_qiskit.") for kind in classes)


@dataclass(frozen=True)
class PluginSettings:
    """The arguments of a Qiskit device.

    Attributes:
        is_remote: Whether it is ``qiskit.remote``, which runs through IBM's Sampler.
        backend: What runs the circuits.
        compile_backend: What they are transpiled for.
        transpile_args: The user's arguments for Qiskit's ``transpile``.
        run_args: The options of the Sampler, or else of ``backend.run``.
        qubit_numbers: Each wire's number in a Qiskit circuit, and so its place in an ``initial_layout``.
        is_exact: Whether it gives exact results for a circuit without shots.
    """

    is_remote: bool
    backend: Any
    compile_backend: Any
    transpile_args: dict[str, Any]
    run_args: dict[str, Any]
    qubit_numbers: dict[Wire, int]
    is_exact: bool

    @classmethod
    def of(cls, device: Device) -> "PluginSettings":
        plugin = _unwrapped(device)
        is_remote = plugin is device
        labels = plugin.wires.labels
        # qiskit.remote takes a wire's label for its number, and so knows no other labels than these.
        by_label = is_remote and set(labels) == set(range(len(labels)))
        return cls(
            is_remote=is_remote,
            backend=plugin.backend,
            compile_backend=plugin.compile_backend or plugin.backend,
            transpile_args=dict(plugin._transpile_args if is_remote else plugin.transpile_args),
            run_args=dict(plugin._kwargs if is_remote else plugin.run_args),
            qubit_numbers={wire: int(wire) if by_label else index for index, wire in enumerate(labels)},
            is_exact=not is_remote and plugin._is_state_backend and _noise_model(plugin.backend) is None,
        )

    @property
    def noise_model(self) -> Any:
        """The noise model of an Aer simulator, or None."""
        simulator = self.run_args.get("simulator")
        given = simulator.get("noise_model") if isinstance(simulator, dict) else None
        return given or _noise_model(self.backend)

    @property
    def seed(self) -> int | None:
        """The seed of the simulator, if the user gave one."""
        given = self.run_args.get("seed_simulator", self.sampler_option("simulator", "seed_simulator"))
        return self.backend.options.get("seed_simulator") if given is None else given

    @property
    def seed_stride(self) -> int | None:
        """The stride of Aer's seeds, or None for a real backend of IBM's. Any other may have Aer inside."""
        return None if type(self.backend).__name__ == "IBMBackend" else AER_SEED_STRIDE

    @property
    def is_noisy(self) -> bool:
        """Whether it has noise. Only Qiskit's own simulators are known to have none of their own."""
        simulates = type(self.backend).__name__ in _SIMULATORS
        return not simulates or self.noise_model is not None or bool(self.couplings)

    def initial_layout(self, least_length: int = 0) -> list[int] | None:
        """Return the physical qubit for each of the ``qubit_numbers``, if the user chose them."""
        layout = self.transpile_args.get("initial_layout")
        if layout is None:
            return None
        listed = isinstance(layout, Sequence | np.ndarray) and all(isinstance(q, Integral) for q in layout)
        if not listed or len(set(layout)) < len(layout) or len(layout) < least_length:
            raise WireError(
                f"initial_layout must list a different physical qubit for each wire of the device, got "
                f"{layout!r}. Leave it out to have the qubits chosen."
            )
        return [int(qubit) for qubit in layout]

    def sampler_option(self, group: str, name: str) -> Any:
        """Return an option such as ``twirling.enable_gates``, from a dict or IBM's own class; or None."""
        options = self.run_args.get(group)
        return (options.get(name) if isinstance(options, dict) else getattr(options, name, None)) or None

    @property
    def sampler_twirls(self) -> bool:
        return any(self.sampler_option("twirling", name) for name in ("enable_gates", "enable_measure"))

    @property
    def adds_pulses(self) -> bool:
        """Whether IBM's service makes the circuits longer."""
        return self.sampler_twirls or bool(self.sampler_option("dynamical_decoupling", "enable"))

    def randomizations(self, shots: int) -> tuple[int, int]:
        """Return how many circuits IBM's twirling makes of one, and their shots in all."""
        if not self.sampler_twirls:
            return 1, shots
        count = self.sampler_option("twirling", "num_randomizations")
        shots_each = self.sampler_option("twirling", "shots_per_randomization")
        if not isinstance(shots_each, int):  # "auto", whose rule is in IBM's TwirlingOptions
            shots_each = (
                math.ceil(shots / count) if isinstance(count, int) else max(64, math.ceil(shots / 32))
            )
        if not isinstance(count, int):
            count = math.ceil(shots / shots_each)
        return count, count * shots_each

    @cached_property
    def target(self) -> Any:
        """Qiskit's description of the qubits, gates and error rates to transpile for."""
        return self.transpile_args.get("target") or self.compile_backend.target

    @cached_property
    def couplings(self) -> list[tuple[int, int]] | None:
        """The pairs of qubits that can interact, or None if there is no coupling map."""
        coupling_map = self.transpile_args.get("coupling_map") or self.target.build_coupling_map()
        return None if coupling_map is None else [(int(a), int(b)) for a, b in coupling_map]

    @property
    def misreads_samples(self) -> bool:
        """Whether the plugin sends wire i to qubit i, but reads it back as another wire."""
        return self.is_remote and list(self.qubit_numbers) != list(range(len(self.qubit_numbers)))


def _noise_model(backend: Any) -> Any:
    return backend.options.get("noise_model")


def with_noise_only_on(backend: Any, qubits: Iterable[int]) -> Any:
    """Return a copy of one of IBM's fake backends that builds the noise of the gates on ``qubits`` alone.

    A fake backend builds and loads the noise of its whole chip for every job, which on 133 qubits takes far
    longer than the circuits do. Any other backend, and one that has its noise already, is returned as it is.
    """
    is_fake = any(kind.__name__ == "FakeBackendV2" for kind in type(backend).__mro__)
    if not (is_fake and backend.target and backend.sim is None and backend._props_dict):
        return backend
    used = set(qubits)
    narrowed = copy.copy(backend)
    gates = [gate for gate in backend._props_dict["gates"] if used.issuperset(gate["qubits"])]
    narrowed._props_dict = backend._props_dict | {"gates": gates}
    narrowed._options = copy.copy(backend.options)
    return narrowed


def added_transforms(device: Device) -> list[BoundTransform]:
    """Return the transforms that the user applied to the device. They follow the plugin's own steps."""
    plugin = device
    while hasattr(plugin, "original_device"):
        plugin = plugin.original_device
    if plugin is device:
        return []
    config = device.setup_execution_config(ExecutionConfig())
    return list(device.preprocess_transforms(config))[len(plugin.preprocess_transforms(config)) :]
