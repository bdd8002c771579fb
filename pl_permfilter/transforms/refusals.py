"""The ways of compiling and differentiating that a mitigated circuit cannot take, each with its remedy."""

from collections.abc import Sequence

import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.tape import QuantumScript

from ..compat.pickling import PicklableTransform
from ..support.autodiff import Tensor, framework, is_abstract, is_traced, n_boxes
from ..support.tape_queries import Batch, only_result

GIVE_ESTIMATES = ("estimate", "mitigate")  # which have no gradient
GIVE_RECORDS = (*GIVE_ESTIMATES, "trace_powers")  # in place of plain numbers

TRAINING_ADVICE = (
    "Train on pf.permutation_filter(qnode, ...) instead. The settings of an Estimate give it the same "
    "method, as in pf.permutation_filter(qnode, **estimate.settings)."
)


def check_runs_on_tapes() -> None:
    """Refuse Catalyst and program capture, which take one circuit and no Python on its results."""
    if qml.compiler.active():
        raise TransformError(
            "qml.qjit cannot compile a mitigated QNode, which runs several circuits and combines their "
            "results in Python. Call it outside qml.qjit; jax.jit compiles one from permutation_filter."
        )
    if qml.capture.enabled():
        raise TransformError(
            "Program capture cannot record a mitigated QNode, which runs several circuits and combines their "
            "results in Python. Call it inside `with qml.capture.pause():`, or after qml.capture.disable()."
        )


def check_untraced(parameters: Sequence[Tensor]) -> None:
    """Refuse to differentiate an estimate, before any shot is spent. A Torch tensor counts as numbers."""
    if any(is_traced(value) and (framework(value) != "torch" or is_abstract(value)) for value in parameters):
        raise TransformError(f"An Estimate cannot be differentiated or compiled. {TRAINING_ADVICE}")


@PicklableTransform
def refusing_traces(tape: QuantumScript) -> Batch:
    """Refuse compiling and differentiating, as a step of a pipeline."""
    check_runs_on_tapes()
    check_untraced(tape.get_parameters(trainable_only=False))
    return [tape], only_result


def needs_backpropagation(parameters: Sequence[Tensor], max_diff: int) -> str | None:
    """Return what to say if only backpropagation can differentiate these parameters, and else None."""
    if any(framework(value) == "torch" and is_abstract(value) for value in parameters):
        return (
            "PennyLane supports torch.func only with backpropagation, so on a simulator without shots. "
            "Use backward(), torch.autograd.grad or torch.autograd.functional.jacobian."
        )
    if max_diff < 2 and any(n_boxes(value) > 1 for value in parameters):
        return (
            "Without backpropagation, this second derivative would leave out that of the circuits. Use "
            'qnode.update(diff_method="parameter-shift", max_diff=2).'
        )
    return None
