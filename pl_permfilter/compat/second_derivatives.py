"""A way round a fault of PennyLane's second derivatives by parameter-shift, under Autograd.

Autograd wraps a parameter in one box for each derivative that is being taken. PennyLane takes just one box
off a gradient, which is too few where the cost is not linear in the results of the circuits, as a filter's
ratio is not. The Hessian then comes out in a box. The parameters are passed through an identity function,
whose backward run takes the rest off.
"""

from autograd.extend import defvjp, primitive
from autograd.tracer import getval, isbox, new_box
from pennylane.tape import QuantumScript

from ..support.autodiff import Tensor, n_boxes
from .recording import unrecorded


def with_unboxed_hessian(tape: QuantumScript) -> QuantumScript:
    """Return ``tape``, with each parameter that is differentiated twice passed through ``_identity``."""
    values = tape.get_parameters(trainable_only=False)
    indices = [index for index, value in enumerate(values) if n_boxes(value) > 1]
    if not indices:
        return tape
    with unrecorded():
        return tape.bind_new_parameters([_identity(values[index]) for index in indices], indices)


@primitive
def _identity(value: Tensor) -> Tensor:
    return value


def _without_spare_boxes(gradient: Tensor, value: Tensor) -> Tensor:
    """Return ``gradient`` in only its outermost box if ``value`` has one box, and in none for a number."""
    if not isbox(value):
        return getval(gradient)
    if n_boxes(value) == 1 and isbox(gradient):
        return new_box(getval(gradient), gradient._trace, gradient._node)
    return gradient


defvjp(_identity, lambda _, value: lambda gradient: _without_spare_boxes(gradient, value))
