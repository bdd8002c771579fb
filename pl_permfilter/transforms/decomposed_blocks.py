"""``decompose_wide_gates`` on a mitigated QNode: the block's two-qubit gates can then be twirled too."""

from dataclasses import replace

import pennylane as qml
from pennylane.transforms.core import BoundTransform

from ..backends.capabilities import Capabilities, capabilities
from ..backends.stand_in import StandIn
from ..noise.wide_gates import decompose_wide_gates
from .earlier_steps import replace_steps
from .mitigated_qnode import MitigatedQNode


class _BehindDecomposition(StandIn):
    """The device as a filter must see it, when its circuits are decomposed on their way there."""

    def own_capabilities(self) -> Capabilities:
        return replace(super().own_capabilities(), keeps_wide_gates=False)


def decomposed_afterwards(qnode: MitigatedQNode) -> qml.QNode:
    """Return ``qnode`` with the decomposition as its last step, and its filter told of that."""

    def told(step: BoundTransform) -> BoundTransform:
        if not step.is_final_transform:
            return step
        device = _BehindDecomposition(qnode.device)
        return BoundTransform(qnode.recipe.transform, kwargs={**step.kwargs, "device": device})

    decomposed = decompose_wide_gates.generic_apply_transform(qnode)
    if qnode.recipe.options.get("twirls") and capabilities(qnode.device).keeps_wide_gates:
        replace_steps(decomposed.compile_pipeline, list(map(told, decomposed.compile_pipeline)))
    return decomposed
