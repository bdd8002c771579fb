"""What a gate costs a machine: a pulse of its own, or nothing."""

from pennylane.operation import Operator

from ..noise.twirl_paulis import is_twirl_pauli

LENGTH_MARGIN = 1.25  # an allowance, in a price, for the pulses that another draw of the twirls may add
_PHASES = ("GlobalPhase", "Adjoint(GlobalPhase)")
_WITHOUT_PULSE = {"RZ", "S", "Adjoint(S)", "PauliZ"}  # a chip turns about Z by shifting a clock


def has_effect(op: Operator) -> bool:
    """Return whether a machine has anything to do for ``op``. A phase or a drawn mark needs nothing."""
    if not op.wires or op.name in _PHASES or op.name == "Identity":
        return False
    return not op.hyperparameters.get("only_visual")


def needs_own_pulse(op: Operator) -> bool:
    """Return whether a one-qubit gate must stay apart from its neighbours, so that its folds survive."""
    return op.name not in _WITHOUT_PULSE and not is_twirl_pauli(op)
