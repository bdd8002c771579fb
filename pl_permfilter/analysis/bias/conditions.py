"""What is known of the noise without measuring it."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...readout.runs import Form


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The facts about a circuit and its device on which the bias depends.

    Attributes:
        forms: The form of the circuit that each scale factor gave.
        twirls_all_gates: Whether twirls make Pauli errors of all the gates' noise.
        noisy_device: Whether noise reaches the readout.
        noisy_block: Whether it may reach the gates that join the copies.
        calibrated: Whether both are corrected for.
        n_two_qubit_gates: The two-qubit gates of one copy.
        is_imported: Whether the counts were measured elsewhere, so that nothing is known of the circuit.
        unfolded_share: The typical noise of the steps that folds do not reach, over that of the gates.
        n_mid_measurements: The measurements in mid-circuit, if the device is noisy.
    """

    forms: Mapping[float, Form]
    twirls_all_gates: bool = False
    noisy_device: bool = False
    noisy_block: bool = False
    calibrated: bool = False
    n_two_qubit_gates: int = 0
    is_imported: bool = False
    unfolded_share: float = 0.0
    n_mid_measurements: int = 0
