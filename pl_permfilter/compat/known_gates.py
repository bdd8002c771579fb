"""The classes of operator that hide no wires, and no other state. A subclass of one of them is not known."""

import pennylane as qml
from pennylane.ops import op_math
from pennylane.ops.op_math.adjoint import AdjointOperation
from pennylane.ops.op_math.pow import PowOperation

from ..support.known_operators import KNOWN

# Unlike those of KNOWN, these may have hyperparameters. None of them names a wire.
_WITH_SETTINGS = frozenset({
    qml.Identity, qml.GlobalPhase, qml.Barrier, qml.WireCut, qml.ops.MidMeasure,
    qml.PauliRot, qml.SpecialUnitary, qml.Hermitian, qml.PauliError,
    qml.AngleEmbedding, qml.QAOAEmbedding, qml.MottonenStatePreparation, qml.QFT,
    qml.BasicEntanglerLayers, qml.StronglyEntanglingLayers, qml.SimplifiedTwoDesign,
})  # fmt: skip

# These are as safe as their ``base``, or their ``operands``, and their ``work_wires``.
KNOWN_WRAPPERS = frozenset({
    op_math.Adjoint, AdjointOperation, op_math.Pow, PowOperation,
    op_math.SProd, op_math.Exp, op_math.Evolution,
    op_math.Controlled, op_math.ControlledOp, qml.MultiControlledX, qml.ControlledQubitUnitary,
    op_math.Conditional,
})  # fmt: skip
KNOWN_COMPOSITES = frozenset({op_math.Prod, op_math.Sum, op_math.LinearCombination})


def _if_defined(*names: str) -> set[type]:
    return {getattr(op_math, name) for name in names if hasattr(op_math, name)}


# What qml.adjoint and qml.ctrl give. PennyLane 0.46 has a second class for each.
ADJOINTS = {op_math.Adjoint, AdjointOperation} | _if_defined("Adjoint2")
CONTROLLED = {op_math.Controlled, op_math.ControlledOp} | _if_defined("ControlledOp2")


def is_known(kind: type) -> bool:
    """Whether such a gate is fixed by its data and hyperparameters, and touches only ``op.wires``."""
    return kind in KNOWN or kind in _WITH_SETTINGS
