"""The operator that cycles registers."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from ..compat.operator_ids import id_argument


class CyclicShift(Operation):
    """Cycle the states of equal registers: |ψ₁, ψ₂, ..., ψₙ⟩ → |ψ₂, ..., ψₙ, ψ₁⟩.

    It decomposes into q(n − 1) SWAPs for n registers of q wires, and under `qml.ctrl` into as many
    CSWAPs.

    Args:
        registers: The wires of each register.
        id: A label for the operator. PennyLane deprecates it, and from version 0.46 it is ignored.

    Raises:
        ValueError: If the registers are empty, or differ in size.

    Example:
        >>> pf.CyclicShift([[0, 1], [2, 3]]).decomposition()
        [SWAP(wires=[0, 2]), SWAP(wires=[1, 3])]
    """

    num_params = 0
    resource_keys = frozenset({"n_swaps"})

    def __init__(self, registers: Sequence[Any], id: str | None = None) -> None:
        labels = tuple(Wires(register).labels for register in registers)
        sizes = [len(register) for register in labels]
        if len(set(sizes)) != 1 or not sizes[0]:
            raise ValueError(
                "CyclicShift needs registers with equal numbers of wires, such as "
                f"[[0, 1], [2, 3]]; got registers of sizes {sizes}."
            )
        self.hyperparameters["registers"] = labels
        super().__init__(wires=[wire for register in labels for wire in register], **id_argument(id))

    @property
    def resource_params(self) -> dict[str, int]:
        return {"n_swaps": len(self.wires) - len(self.hyperparameters["registers"][0])}

    def _flatten(self) -> tuple[tuple, Hashable]:
        return (), self.hyperparameters["registers"]

    @classmethod
    def _unflatten(cls, _data: Any, metadata: Any) -> "CyclicShift":
        return cls(metadata)

    @staticmethod
    def compute_decomposition(wires: Any, registers: Sequence[Sequence]) -> list[Operator]:
        return [
            qml.SWAP(pair)
            for first, second in pairwise(registers)
            for pair in zip(first, second, strict=True)
        ]

    def map_wires(self, wire_map: Mapping) -> "CyclicShift":
        registers = self.hyperparameters["registers"]
        return CyclicShift([[wire_map.get(wire, wire) for wire in wires] for wires in registers])

    def adjoint(self) -> "CyclicShift":
        return CyclicShift(self.hyperparameters["registers"][::-1])


@qml.register_resources(lambda n_swaps: {qml.SWAP: n_swaps})
def _swaps(wires: Any, registers: Sequence[Sequence]) -> None:
    """Queue the decomposition of a ``CyclicShift``, for ``qml.decomposition.enable_graph()``."""
    CyclicShift.compute_decomposition(wires, registers)


qml.add_decomps(CyclicShift, _swaps)
