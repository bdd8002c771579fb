"""Tapes that have nothing to train on purpose, beside others that have.

PennyLane differentiates every tape of a batch, and warns about each that has no trainable parameter.
"""

from collections.abc import Collection

from pennylane.tape import QuantumScript


class _NoneOnPurpose(list):
    """An empty list that passes a gradient transform's test of ``not tape.trainable_params``."""

    def __bool__(self) -> bool:
        return True


class FixedTape(QuantumScript):
    """A tape whose gradient is empty without a warning."""

    @property
    def trainable_params(self) -> list[int]:
        return super().trainable_params or _NoneOnPurpose()

    @trainable_params.setter
    def trainable_params(self, indices: Collection[int]) -> None:
        QuantumScript.trainable_params.fset(self, indices)
