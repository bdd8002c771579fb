"""The few kinds of gate that the simulators run. A step is a gate on its wires."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..support.autodiff import Tensor
from ..support.tape_queries import Wire

_RESET = np.pad(np.outer([1, 0, 0, 1], [1, 0, 0, 0]), (0, 12))


@dataclass(frozen=True)
class Traced:
    """Where in the batch's input vector a complex array is: its real, then its imaginary part."""

    start: int
    shape: tuple[int, ...]

    def read(self, inputs: Tensor) -> Tensor:
        size = math.prod(self.shape)
        real, imaginary = (inputs[i : i + size] for i in (self.start, self.start + size))
        return (real + 1j * imaginary).reshape(self.shape)


@dataclass(eq=False, slots=True)
class Gate:
    """An operator apart from its wires. Equal operators in one batch share one ``Gate``.

    ``kind`` says which fields hold it. ``"template"``: a ``template`` and an ``angle``, or the
    ``slot`` of a traced one. ``"kraus"`` and ``"state"``: ``matrices``, the Kraus operators or the
    density matrix that replaces the state on the wires. ``"composite"``, a gate's
    decomposition, and ``"circuit"``, a repeated one: ``parts`` on the wires ``labels``.

    A broadcast gate has ``batch_size`` angles, slots from ``slot`` on, or sets of matrices. Only an
    operator of a known class lends its ``name``, so that the name says what the gate does.
    """

    name: str
    kind: Literal["template", "kraus", "state", "composite", "circuit"]
    template: np.ndarray | None = None
    angle: Any = 0.0
    slot: int = -1
    matrices: np.ndarray | Traced | None = None
    parts: Sequence["Step"] = ()
    labels: tuple[Wire, ...] = ()
    batch_size: int | None = None
    keeps_trace: bool = True

    @property
    def is_fixed(self) -> bool:
        """Whether the gate has just one transfer matrix, which is not traced."""
        return self.template is not None and self.slot < 0 and not self.batch_size

    def fixed_transfer(self) -> np.ndarray:
        """Return the 16×16 (or padded 4×4) transfer matrix of a gate that :attr:`is_fixed`."""
        assert self.template is not None
        constant, even, odd = self.template
        return constant + math.cos(self.angle) * even + math.sin(self.angle) * odd

    def is_reset(self) -> bool:
        return self.is_fixed and np.array_equal(self.fixed_transfer(), _RESET)


Step = tuple[Gate, tuple[Wire, ...]]


def common_batch_size(steps: Iterable[Step]) -> int | None:
    """Return the length of the batch axis that ``steps`` broadcast over, if any does."""
    sizes = {gate.batch_size for gate, _ in steps} - {None}
    if len(sizes) > 1:
        raise ValueError(f"The batch sizes of the circuit's operations do not match: they are {sizes}.")
    return sizes.pop() if sizes else None
