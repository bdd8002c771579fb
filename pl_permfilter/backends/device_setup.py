"""Checking, before any circuit is made, that a tape and its options suit the device."""

from pennylane.devices import Device
from pennylane.exceptions import WireError
from pennylane.tape import QuantumScript

from ..compat.braket_plugin import is_braket
from ..compat.qiskit_plugin import DEFAULT_SHOTS, PluginSettings, is_qiskit
from ..support.errors import warn
from ..support.tape_queries import has_traced_parameters
from .capabilities import capabilities


def suited_to_device(
    tape: QuantumScript, device: Device | None, shot_budget: int | None, is_folded: bool
) -> QuantumScript:
    """Return ``tape`` with the shots that a Qiskit device would draw unasked, so that error bars know them.

    ``device`` is a QNode's stand-in; or the plugin itself, if the user will execute the tapes.
    """
    if is_folded:
        check_folds_survive(device)
    if device is not None and is_braket(device):
        warn(
            "Braket's plugin reorders probabilities and refuses plain samples, which only a mitigated QNode "
            "allows for. Mitigate a QNode in place of a tape."
        )
    plugin = getattr(device, "user_device", device)
    if not is_qiskit(plugin) or PluginSettings.of(plugin).is_exact:
        return tape
    if plugin is device and PluginSettings.of(device).misreads_samples:
        raise WireError(
            "qiskit.remote misreads the samples of wires that are not 0, 1, 2, ... in that order. Create it "
            "with a number of wires, or mitigate a QNode in place of a tape."
        )
    if tape.shots or shot_budget:
        return tape
    warn(
        f"Qiskit gives no exact results, so each circuit gets its default of {DEFAULT_SHOTS} shots. Choose "
        "a number with qml.set_shots or shot_budget=.",
        UserWarning,
    )
    return tape.copy(shots=DEFAULT_SHOTS)


def runs_batches(device: Device | None, tape: QuantumScript, shot_budget: int | None) -> bool:
    """Return whether a broadcast tape can stay whole. With shots it cannot, if it is differentiated."""
    if not capabilities(device).takes_batches:
        return False
    if not (tape.shots or shot_budget):
        return True
    return not has_traced_parameters(tape.operations)


def check_folds_survive(device: Device | None) -> None:
    """Warn if the device may cancel folds, which would leave the same noise at every scale."""
    record = capabilities(device)
    if not record.keeps_folds:
        warn(
            f"The compiler of {record.name} may cancel the folds of this circuit, and extrapolation would "
            f"then remove no noise. {record.fold_remedy}"
        )


def check_keeps_to_budget(device: Device) -> None:
    """Refuse a device that would spend more than a ``shot_budget``."""
    reason = capabilities(device).overspends
    if reason:
        raise ValueError(f"This device would overspend shot_budget. {reason}")
