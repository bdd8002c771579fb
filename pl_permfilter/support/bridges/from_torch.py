"""The bridge from Torch, for ``backward``, forward mode and the transforms of ``torch.func``."""

from typing import Any

import autograd
import numpy as np
import torch

from . import Tensor, VectorFunction, flat_jacobian, pullback


def call(function: VectorFunction, vector: Tensor, *, in_forward_mode: bool = False) -> Tensor:
    """Return ``function(vector)``.

    Torch does not nest forward mode in a custom function: it would give zeros.
    """
    recorded: list[VectorFunction] = []  # the backward run of the last forward run, if that was traced
    keeps_trace = vector.requires_grad and torch.is_grad_enabled()

    class Bridge(torch.autograd.Function):
        @staticmethod
        def forward(inputs: Tensor) -> Tensor:
            numbers = inputs.detach().cpu().numpy()
            if keeps_trace:
                backward_run, result = autograd.make_vjp(function)(numbers)
                recorded[:] = [backward_run]
            else:
                result = function(numbers)
            return torch.from_numpy(np.array(result, dtype=float)).to(inputs.device)

        @staticmethod
        def setup_context(context: Any, inputs: tuple, output: Tensor) -> None:
            context.save_for_backward(*inputs)
            context.save_for_forward(*inputs)

        @staticmethod
        def backward(context: Any, cotangent: Tensor) -> Tensor:
            if recorded and not torch.is_grad_enabled():  # with create_graph=True it must stay differentiable
                return call(recorded[0], cotangent)
            (inputs,) = context.saved_tensors
            return call(pullback(function, len(inputs)), torch.cat([inputs, cotangent]))

        @staticmethod
        def jvp(context: Any, tangent: Tensor) -> Tensor:
            if in_forward_mode:
                raise NotImplementedError(
                    "Torch cannot take forward mode twice through this QNode, as jacfwd(jacfwd(...)) does. "
                    "Use torch.func.hessian."
                )
            (inputs,) = context.saved_tensors
            rows = call(flat_jacobian(function), inputs, in_forward_mode=True)
            return rows.reshape(-1, len(inputs)) @ tangent

        @staticmethod
        def vmap(_info: Any, axes: tuple, inputs: Tensor) -> tuple[Tensor, int]:
            rows = [call(function, row, in_forward_mode=in_forward_mode) for row in inputs.unbind(axes[0])]
            return torch.stack(rows), 0

    return Bridge.apply(vector)
