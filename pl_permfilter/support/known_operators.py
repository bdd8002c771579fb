"""The operators that fast paths may serve.

What each does is fixed by its class, its wires and its ``data``. Only the exact classes count: a
subclass, or another class of the same name, may do anything, and may change between calls.
"""

from typing import TypeVar

import pennylane as qml

Kind = TypeVar("Kind", bound=type)

# exp(−iθP/2) for a Pauli word P, or a phase on one basis state. PauliRot, whose word is a
# hyperparameter, is not among them.
ROTATIONS = {
    qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.U1, qml.ControlledPhaseShift,
    qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.MultiRZ,
}  # fmt: skip
# Gates of angles that have a short decomposition into rotations and fixed gates.
MADE_OF_ROTATIONS = {
    qml.Rot, qml.U2, qml.U3, qml.CRX, qml.CRY, qml.CRZ, qml.CRot, qml.IsingXY, qml.PSWAP,
    qml.CPhaseShift00, qml.CPhaseShift01, qml.CPhaseShift10,
    qml.SingleExcitation, qml.SingleExcitationPlus, qml.SingleExcitationMinus, qml.DoubleExcitation,
}  # fmt: skip
PREPARATIONS = {
    qml.StatePrep, qml.AmplitudeEmbedding, qml.BasisState, qml.BasisEmbedding, qml.QubitDensityMatrix,
}  # fmt: skip
KNOWN: set[type] = ROTATIONS | MADE_OF_ROTATIONS | PREPARATIONS | {
    qml.X, qml.Y, qml.Z, qml.H, qml.S, qml.T, qml.SX,
    qml.CNOT, qml.CY, qml.CZ, qml.CH, qml.SWAP, qml.ISWAP, qml.SISWAP, qml.ECR,
    qml.CSWAP, qml.Toffoli, qml.CCZ, qml.QubitCarry, qml.QubitSum, qml.FermionicSWAP, qml.OrbitalRotation,
    qml.DoubleExcitationPlus, qml.DoubleExcitationMinus, qml.QubitUnitary, qml.DiagonalQubitUnitary,
    qml.AmplitudeDamping, qml.GeneralizedAmplitudeDamping, qml.PhaseDamping, qml.DepolarizingChannel,
    qml.BitFlip, qml.PhaseFlip, qml.ResetError, qml.ThermalRelaxationError, qml.QubitChannel,
}  # fmt: skip


def known(kind: Kind) -> Kind:
    """Add one of this package's operator classes to :data:`KNOWN`."""
    KNOWN.add(kind)
    return kind
