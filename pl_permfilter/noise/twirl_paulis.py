"""The gates that twirls and folds add. They draw no noise: on hardware they merge into their neighbours.

Each is a subclass of PennyLane's gate under the same name, so that any device runs it as that gate.
"""

import operator
from collections.abc import Sequence
from itertools import pairwise

import pennylane as qml
from pennylane.operation import Operator

from ..support.errors import warn
from ..support.known_operators import known


@known
class TwirlX(qml.X):
    """A Pauli X that draws no noise."""

    name = "PauliX"


@known
class TwirlY(qml.Y):
    """A Pauli Y that draws no noise."""

    name = "PauliY"


@known
class TwirlZ(qml.Z):
    """A Pauli Z that draws no noise."""

    name = "PauliZ"


@known
class VirtualS(qml.S):
    """A quarter turn about Z that draws no noise."""

    name = "S"


NOISELESS = frozenset({TwirlX, TwirlY, TwirlZ, VirtualS})


def is_twirl_pauli(op: Operator) -> bool:
    return type(op) in (TwirlX, TwirlY, TwirlZ)


def without_their_noise(old: Sequence[Operator], new: Sequence[Operator]) -> Sequence[Operator]:
    """Return ``new`` without the noise that an unknown transform of ``old`` gave the noiseless gates.

    A transform may put noise before a gate or after it, and does not say whose it is. So only that is
    taken which stands on the same side of every noiseless gate, on its wire, and is of a class that the
    transform is seen to put on that side.
    """
    if len(new) <= len(old) or NOISELESS.isdisjoint(map(type, old)):
        return new
    old_ids = set(map(id, old))
    kept = [op for op in new if id(op) in old_ids]
    if len(kept) != len(old) or not all(map(operator.is_, kept, old)):
        return new  # the transform replaces gates, and what is new may be their decomposition
    after = _Side(new, old_ids)
    before = _Side(new[::-1], old_ids)
    if after.kinds & before.kinds and not (after.is_certain and before.is_certain):
        warn(
            "A transform puts like noise before and after gates, so that of the twirls' Paulis cannot be "
            "told from their neighbours'. Add the noise to the QNode or its device with qml.add_noise."
        )
    dropped = after.places_of_noise() | {len(new) - 1 - place for place in before.places_of_noise()}
    return [op for place, op in enumerate(new) if place not in dropped]


class _Side:
    """What a transform added behind each old operator, in a circuit or in its reverse.

    ``kinds`` are the classes that surely belong to the operator that they follow, since the next one leaves
    their wires alone. It ``is_certain`` if a noiseless gate has such a neighbour, and so shows all its noise.
    """

    def __init__(self, operations: Sequence[Operator], old_ids: set[int]) -> None:
        self.kinds: set[type] = set()
        self.is_certain = False
        # By the place of each noiseless gate, the classes that follow it on its wire.
        self._runs: dict[int, list[type]] = {}
        places = [place for place, op in enumerate(operations) if id(op) in old_ids]
        for place, end in pairwise([*places, len(operations)]):
            gate = operations[place]
            added = operations[place + 1 : end]
            next_wires = operations[end].wires if end < len(operations) else ()
            left_alone = set(gate.wires).difference(next_wires)
            self.kinds.update(type(op) for op in added if left_alone.issuperset(op.wires))
            if type(gate) in NOISELESS:
                self.is_certain |= bool(left_alone)
                count = next((n for n, op in enumerate(added) if op.wires != gate.wires), len(added))
                self._runs[place] = list(map(type, added[:count]))

    def places_of_noise(self) -> set[int]:
        """Return the places of the operators that follow every noiseless gate alike."""
        places: set[int] = set()
        for offset, kinds in enumerate(zip(*self._runs.values(), strict=False), start=1):
            if len(set(kinds)) > 1 or kinds[0] not in self.kinds:
                break
            places.update(place + offset for place in self._runs)
        return places
