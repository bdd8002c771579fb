"""Depolarizing noise after every gate, as in the paper."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator, StatePrepBase

from ..compat.channels import unchecked_channel
from ..compat.operator_ids import id_argument
from ..support.autodiff import Tensor, is_traced
from ..support.errors import check_number, warn
from ..support.known_operators import known
from ..support.noise_rules import sees_class_and_wires

_PAULIS = [np.eye(2), qml.X.compute_matrix(), qml.Y.compute_matrix(), qml.Z.compute_matrix()]
_WORDS = [np.kron(a, b).astype(complex) for a, b in product(_PAULIS, repeat=2)]
_TINY = 1e-24  # keeps the derivative of a square root finite at p = 0
_NOT_GATES = (
    StatePrepBase, qml.QubitDensityMatrix, qml.ops.MidMeasure,
    qml.Barrier, qml.Snapshot, qml.WireCut, qml.GlobalPhase,
)  # fmt: skip


@known
class TwoQubitDepolarizingChannel(Channel):
    """A channel that applies one of the 15 non-identity Pauli words to two wires, with probability `p`.

    It maps ρ to (1 − p) ρ + (p / 15) Σ PρP, and leaves the pair fully mixed at p = 15/16.

    Args:
        p: The probability of an error, from 0 to 1. It may be trained.
        wires: The two wires.
        id: A label for the operator. PennyLane deprecates it, and from version 0.46 it is ignored.

    Raises:
        ValueError: If `p` is not between 0 and 1.

    Example:
        >>> len(pf.TwoQubitDepolarizingChannel(0.1, wires=[0, 1]).kraus_matrices())
        16
    """

    num_params = 1
    num_wires = 2
    ndim_params = (0,)
    grad_method = "A"
    grad_recipe = ([[1, 0, 1], [-1, 0, 0]],)  # linear in p: the derivative is f(1) - f(0)

    def __init__(self, p: Tensor, wires: Any, id: str | None = None) -> None:
        is_plainly_valid = type(p) is float and 0 <= p <= 1  # far quicker than the checks below
        if not is_plainly_valid and not is_traced(p) and not np.ndim(p):
            check_number("p", p, 0, 1)
        super().__init__(p, wires=wires, **id_argument(id))

    @staticmethod
    def compute_kraus_matrices(p: Tensor) -> list[Tensor]:
        if not qml.math.is_abstract(p) and not 0 <= p <= 1:
            raise ValueError(f"p must be between 0 and 1, got {p}.")
        identity, *errors = (qml.math.convert_like(word, p) for word in _WORDS)
        error_amplitude = qml.math.sqrt(p / 15 + _TINY)
        return [qml.math.sqrt(1 - p + _TINY) * identity, *(error_amplitude * word for word in errors)]

    @staticmethod
    def compute_decomposition(p: Tensor, wires: Any) -> list[Operator]:
        """Return the channel as a ``QubitChannel``, since ``default.mixed`` knows channels by name."""
        return [unchecked_channel(TwoQubitDepolarizingChannel.compute_kraus_matrices(p), wires)]


def is_channel(op: Operator) -> bool:
    """Whether ``op`` is noise. All the operators of Cirq's plugin are, though none is a ``Channel``."""
    return isinstance(op, Channel) or type(op).__module__ == "pennylane_cirq.ops"


@sees_class_and_wires
def is_gate(op: Operator) -> bool:
    """Whether ``op`` is a gate: no channel, measurement, state preparation or marker."""
    return not isinstance(op, _NOT_GATES) and not is_channel(op) and len(op.wires) > 0


def depolarizing_noise(p1: Tensor, p2: Tensor) -> qml.NoiseModel:
    """Return a noise model that depolarizes the wires of each one- and two-qubit gate after it.

    The sum of the probabilities over the gates is the expected number of errors. A wider gate, such as
    CSWAP, gets a warning instead of noise, so apply `decompose_wide_gates` first.

    Args:
        p1: The probability that a non-identity Pauli follows a one-qubit gate.
        p2: The probability that a non-identity Pauli word follows a two-qubit gate.

    Returns:
        A `qml.NoiseModel`, for `qml.add_noise`.

    Raises:
        ValueError: If a probability is not between 0 and 1.
        TypeError: If it is not a number.

    Example:
        >>> tape = qml.tape.QuantumScript([qml.CNOT([0, 1])])
        >>> (noisy,), _ = qml.add_noise(tape, pf.depolarizing_noise(p1=0.001, p2=0.01))
        >>> noisy.operations
        [CNOT(wires=[0, 1]), TwoQubitDepolarizingChannel(0.01, wires=[0, 1])]
    """
    depolarize = _Depolarize(_checked_probability("p1", p1), _checked_probability("p2", p2))
    return qml.NoiseModel({qml.BooleanFn(is_gate): depolarize})


def _checked_probability(name: str, p: Tensor) -> Tensor:
    return p if is_traced(p) else check_number(name, p, 0, 1)


@sees_class_and_wires
@dataclass(frozen=True, eq=False)
class _Depolarize:
    """Makes the channel that follows a gate."""

    p1: Tensor
    p2: Tensor
    __name__ = "depolarize"

    def __call__(self, op: Operator, **_: Any) -> Channel | None:
        if len(op.wires) == 1:
            return qml.DepolarizingChannel(self.p1, wires=op.wires)
        if len(op.wires) == 2:
            return TwoQubitDepolarizingChannel(self.p2, wires=op.wires)
        warn(
            f"depolarizing_noise leaves {op.name} noiseless, because it acts on more than two "
            "wires. Apply pf.decompose_wide_gates before qml.add_noise. To keep a shift block "
            "noiseless on purpose, add the noise before mitigating."
        )
        return None
