"""The metric tensor of a QNode under JAX 0.10 and later, where PennyLane's raises.

It looks for the trainable gates with ``jax.core.TraceTag``, which has gone. The metric of a tape still works.
"""

import sys
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..support.autodiff import Tensor, framework, is_traced


def needs_own_metric(args: tuple, options: dict[str, Any]) -> bool:
    """Whether PennyLane would fail on a QNode's ``args``, and :func:`metric_by_first_argument` serves."""
    if not args or framework(args[0]) != "jax" or options.keys() & {"argnum", "argnums", "hybrid"}:
        return False
    return not hasattr(sys.modules["jax"].core, "TraceTag")


def metric_by_first_argument(
    qnode: qml.QNode, options: dict[str, Any], args: tuple, kwargs: dict[str, Any]
) -> Tensor:
    """Return Jᵀ g J, for the metric g of the gates' angles and their Jacobian J by ``args[0]``."""
    jax = sys.modules["jax"]
    trainable: list[int] = []

    def tape_at(first: Tensor) -> QuantumScript:
        tape = qml.workflow.construct_tape(qnode)(first, *args[1:], **kwargs)
        (expanded,), _ = qml.metric_tensor.expand_transform(tape, **options)
        return expanded

    def angles(first: Tensor) -> Tensor:
        values = tape_at(first).get_parameters(trainable_only=False, operations_only=True)
        trainable[:] = [index for index, value in enumerate(values) if is_traced(value)]
        return jax.numpy.stack([values[index] for index in trainable])

    jacobian = jax.jacfwd(angles)(args[0])
    tape = tape_at(args[0]).copy(trainable_params=trainable)
    tapes, combine = qml.metric_tensor.tape_transform(tape, **{"device_wires": qnode.device.wires} | options)
    metric = combine(qml.execute(tapes, qnode.device, diff_method=qnode.diff_method))
    return jax.numpy.tensordot(jacobian, jax.numpy.tensordot(metric, jacobian, axes=1), axes=(0, 0))
