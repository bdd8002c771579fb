"""One record of what a device can do, so that no other part need ask which device it has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pennylane.devices import Device
from pennylane.wires import Wires

from ..compat.braket_plugin import BraketSettings, is_braket
from ..compat.qiskit_plugin import PluginSettings, is_qiskit

_MOST_NOISY_BLOCK_WIRES = 12  # coherent error between two copies costs up to 16 times more for each pair
_MOST_DEFAULT_MIXED_WIRES = 9  # on more, the dozens of circuits of one call would take hours


@dataclass(frozen=True, kw_only=True)
class TaskLimits:
    """What one task may hold, on a service that charges for each.

    Attributes:
        least_shots, most_shots: The range of shots of one circuit.
        most_circuits: The circuits of a task, which all have the same shots.
        most_total_shots: The shots of all its circuits together.
        most_bytes: The size of all its programs together.
    """

    least_shots: int
    most_shots: int
    most_circuits: int
    most_total_shots: int
    most_bytes: int


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a device can do. The defaults are the cautious answers, which an unknown device gets.

    Attributes:
        name: The device's name, for messages.
        machine: The name of its backend, or the ARN of its processor. Otherwise it is ``name``.
        wires: The wires that the user gave the device, or None.
        width: The most wires that a circuit may have, or None for any number.
        advised_width: A lower limit, for circuits whose width the user did not ask for.
        width_remedy: What to do when circuits need more than ``width``; ``{needed}`` is their width.
        models_a_machine: Whether its ``wires`` are the size of a machine that it simulates. It is then
            widened only for a circuit that fills them, and only if copies are asked for.
        is_noisy: Whether it adds noise of its own. That reaches the gates that join the copies and the
            readout, unlike the noise in the user's circuit.
        keeps_folds: Whether G G† G runs as three gates. A compiler would make one of them.
        keeps_qubits: Whether a wire is the same physical qubit in every circuit, as calibration needs.
        keeps_wide_gates: Whether it runs a gate on three wires as one. If not, the block that joins the
            copies is decomposed before it is sent, so that its two-qubit gates can be twirled.
        fold_remedy, qubit_remedy: How the user can make it keep them.
        takes_any_measurement: Whether it takes all of PennyLane's measurements, and its common gates. If not,
            a QNode's stand-in finds out what it takes, and sends only that.
        takes_channels: Whether it runs PennyLane's channels.
        takes_resets: Whether it resets a wire in mid-circuit, or None if only a trial can tell.
        takes_batches: Whether it runs a broadcast circuit of copies whole.
        reads_bits: Whether all its results come from measured bits, so that reading every wire and
            correcting its errors costs no more than an expectation value does.
        wants_equal_shots: Whether the shots of circuits that run together should be multiples of one number.
        least_shots: The fewest shots that it takes for a circuit.
        task_limits: What one task may hold, if it is sent tasks.
        is_external: Whether it runs nothing itself, and stands for a machine that the user sends circuits to.
        seed_stride: If it may be a simulator whose runs overlap in their seeds, the shots after which a run
            meets those of the next.
        overspends: Why it would take more shots than it is asked for, and the remedy; or None.
        samples_states: Whether it averages random trajectories, and so takes a ``Jackknife``.
        holds: ``"state vector"`` or ``"density matrix"``, if it simulates all the copies in one such array.
        place: ``place(copies, has_ancilla, layout=None)`` gives a ``Placement``, if circuits are put on
            physical qubits and routed before they are sent. The ``layout`` of an earlier one repeats it.
    """

    name: str = "the device"
    machine: str = "the device"
    wires: Wires | None = None
    width: int | None = None
    advised_width: int | None = None
    width_remedy: str = "Create it with wires={needed} if its backend has as many"
    models_a_machine: bool = False
    is_noisy: bool = True
    keeps_folds: bool = False
    keeps_qubits: bool = False
    keeps_wide_gates: bool = False
    fold_remedy: str = "Turn its optimiser off, if it has such an option."
    qubit_remedy: str = (
        "Fix its layout, if it has such an option, and check on a circuit whose answer you know."
    )
    takes_any_measurement: bool = False
    takes_channels: bool = False
    takes_resets: bool | None = None
    takes_batches: bool = False
    reads_bits: bool = False
    wants_equal_shots: bool = False
    least_shots: int = 1
    task_limits: TaskLimits | None = None
    is_external: bool = False
    seed_stride: int | None = None
    overspends: str | None = None
    samples_states: bool = False
    holds: str | None = None
    place: Callable[..., Any] | None = None

    def most_wires(self, n_used: int, *, asked_for: bool = True) -> int | None:
        """Return the most wires for copies of ``n_used`` wires, or None. Copies ``asked_for`` get more."""
        if self.models_a_machine and self.wires and (len(self.wires) > n_used or not asked_for):
            return len(self.wires)
        if asked_for or self.advised_width is None:
            return self.width
        return min(self.advised_width, self.width or self.advised_width)


_SIMULATOR = Capabilities(
    is_noisy=False, keeps_folds=True, keeps_qubits=True, keeps_wide_gates=True, takes_any_measurement=True
)
_PLUGIN_SIMULATOR = replace(_SIMULATOR, takes_any_measurement=False)
_MIXED = replace(_SIMULATOR, takes_channels=True, takes_resets=True)

# By the start of a device's name. The first that matches counts.
_KNOWN = {
    "permfilter.mixed": replace(_MIXED, takes_batches=True),
    "permfilter.trajectories": replace(_MIXED, samples_states=True),
    "default.mixed": replace(_MIXED, holds="density matrix", advised_width=_MOST_DEFAULT_MIXED_WIRES),
    "default.qubit": replace(_SIMULATOR, holds="state vector"),
    "lightning.qubit": replace(_SIMULATOR, holds="state vector"),
    "default.": _SIMULATOR,
    "lightning.": _SIMULATOR,
    "cirq.simulator": _PLUGIN_SIMULATOR,
    "cirq.mixedsimulator": _PLUGIN_SIMULATOR,
    "cirq.pasqal": _PLUGIN_SIMULATOR,
    "null.qubit": _SIMULATOR,
    "reference.qubit": _SIMULATOR,
}


def capabilities(device: Device | None) -> Capabilities:
    """Return what ``device`` can do. Without a device, circuits are made for an ideal one."""
    if device is None:
        return _SIMULATOR
    if hasattr(device, "own_capabilities"):
        return device.own_capabilities()
    if is_qiskit(device):
        known = _of_qiskit_plugin(PluginSettings.of(device))
    elif is_braket(device):
        known = _of_braket(BraketSettings.of(device))
    else:
        known = next((row for start, row in _KNOWN.items() if device.name.startswith(start)), Capabilities())
    adds_noise = hasattr(device, "original_device") or bool(getattr(device, "readout_err", None))
    if adds_noise and device.name == "permfilter.mixed":
        known = replace(known, advised_width=_MOST_NOISY_BLOCK_WIRES)
    return replace(
        known,
        name=device.name,
        machine=device.name,
        wires=device.wires,
        width=None if device.wires is None else len(device.wires),
        is_noisy=known.is_noisy or adds_noise,
    )


def _of_qiskit_plugin(settings: PluginSettings) -> Capabilities:
    """Return what holds for circuits that go through the plugin, which transpiles each on its own."""
    return Capabilities(
        is_noisy=settings.is_noisy,
        keeps_folds=settings.is_exact or settings.transpile_args.get("optimization_level") == 0,
        keeps_qubits=not settings.couplings,
        fold_remedy="Give scale_factors= to the mitigating transform of a QNode, or create the device with "
        "optimization_level=0.",
        qubit_remedy="Mitigate a QNode in place of a tape, and its circuits are placed for you.",
        takes_any_measurement=True,
    )


def _of_braket(settings: BraketSettings) -> Capabilities:
    if settings.is_simulator:
        return replace(_PLUGIN_SIMULATOR, is_noisy=settings.noise_model is not None)
    return Capabilities(
        keeps_folds=settings.is_verbatim,
        keeps_qubits=settings.names_physical_qubits,
        fold_remedy="Create the device with verbatim=True, and write the circuit on qubits that are coupled.",
        qubit_remedy="Create the device with disable_qubit_rewiring=True, or with verbatim=True.",
    )
