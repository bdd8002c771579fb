"""Deciding which operators the simulator runs whole, and decomposing the others.

Noise that is added to the device sees the operators that are left.
"""

import copy
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import pennylane as qml
from pennylane.exceptions import DecompositionUndefinedError, DeviceError
from pennylane.operation import Channel, Operator, StatePrepBase
from pennylane.ops import Conditional, MidMeasure

from ..compat.lazy_copies import Part, Repeat
from ..noise.inverses import Inverse
from ..support.autodiff import is_traced
from ..support.known_operators import KNOWN, PREPARATIONS
from ..support.tape_queries import Wire
from .gate_table import NO_EFFECT

Result = TypeVar("Result")

_MOST_SHARED = 2048  # a pipeline that is kept for many calls must not grow for ever
_MARKERS = {qml.Barrier, qml.WireCut}  # dropped, as on default.mixed
_ALSO_WHOLE = {
    qml.Identity, qml.GlobalPhase, qml.Snapshot, qml.PauliRot, qml.PauliError, qml.QubitDensityMatrix,
    qml.MultiControlledX, qml.ControlledQubitUnitary, qml.BlockEncode, qml.SpecialUnitary, qml.PCPhase,
    qml.pulse.ParametrizedEvolution,
}  # fmt: skip


@lru_cache
def _is_always_whole(kind: type) -> bool:
    # A conditional gate is decomposed later, once it has become a controlled one.
    whole = (kind in KNOWN and kind not in PREPARATIONS) or kind in _ALSO_WHOLE
    return whole or issubclass(kind, Channel | MidMeasure | Conditional)


def _defines(kind: type, method: str) -> bool:
    return method in vars(kind) or f"compute_{method}" in vars(kind)


def _runs_by_matrix(op: Operator) -> bool:
    """Whether a gate of any other class is applied as its matrix, and not as its decomposition."""
    if not (op.has_matrix or op.has_sparse_matrix) or not op.wires:
        return False
    for kind in type(op).__mro__:  # a subclass that overrides one of the two has outdated the other
        if kind.__module__.startswith("pennylane."):
            break
        own_matrix = _defines(kind, "matrix")
        own_decomposition = _defines(kind, "decomposition")
        if own_matrix or own_decomposition:
            return own_matrix and (not own_decomposition or len(op.wires) <= 2)
    small = len(op.wires) <= 2 and not isinstance(op, qml.ops.Pow) and not hasattr(qml.templates, op.name)
    return small or not op.has_decomposition


def _is_whole_anywhere(part: Any) -> bool:
    """Whether ``part`` is run as it is, whatever came before it."""
    kind: Any = type(part)
    if _is_always_whole(kind):
        return True
    if kind is Inverse:  # it must draw the noise that its gate draws
        return _is_whole_anywhere(part.gate)
    if kind is Repeat or kind in _MARKERS or isinstance(part, StatePrepBase):
        return False
    return _runs_by_matrix(part)


def _resets(op: Any) -> bool:
    if type(op) is qml.ResetError:
        return not any(map(is_traced, op.data)) and qml.math.allequal(qml.math.hstack(op.data), [1, 0])
    return isinstance(op, MidMeasure) and op.reset


def _never_decomposed(preparation: Operator) -> Operator:
    """Return a preparation that ``qml.add_noise`` leaves whole, even if it is a template."""
    if not hasattr(qml.templates, preparation.name):
        return preparation
    whole = copy.copy(preparation)
    whole.has_decomposition = False
    return whole


class SharedWork:
    """What is known of the circuits and the shift blocks that the tapes of one call have in common.

    A circuit that is decomposed once stays one list of gates, and so is simulated once.
    """

    def __init__(self) -> None:
        self._known: dict[tuple[Callable, int], tuple[object, Any]] = {}

    def once(self, function: Callable[..., Result], item: object, *arguments: Any) -> Result:
        """Return ``function(item, *arguments)``, which is worked out only once for each ``item``."""
        key = function, id(item)
        if key not in self._known or self._known[key][0] is not item:
            if len(self._known) >= _MOST_SHARED:
                self._known.clear()
            self._known[key] = item, function(item, *arguments)
        return self._known[key][1]


class _Decomposer:
    """Walks through a circuit, and follows which wires have left |0⟩."""

    def __init__(self, device_name: str, shared: SharedWork) -> None:
        self._device_name = device_name
        self._shared = shared
        self._excited: set[Wire] = set()

    def parts(self, parts: Iterable[Part]) -> list[Part]:
        return [piece for part in parts for piece in self._pieces(part)]

    def _pieces(self, op: Any) -> list[Part]:
        kind: Any = type(op)
        if kind is Repeat:
            return self._repeat(op)
        if kind in _MARKERS:
            return []
        if isinstance(op, StatePrepBase):
            if not self._excited.isdisjoint(op.wires):
                return self._decomposed(_with_dense_state(op))
            op = _never_decomposed(op)
        elif not _is_whole_anywhere(op):
            return self._decomposed(op)
        if _resets(op):
            self._excited.difference_update(op.wires)
        elif kind is qml.Identity or kind not in NO_EFFECT:  # an identity is where idle noise goes
            self._excited.update(op.wires)
        return [op]

    def _decomposed(self, op: Operator) -> list[Part]:
        try:
            operations = self._shared.once(_controlled_swaps, op) or op.decomposition()
        except DecompositionUndefinedError:
            raise DeviceError(
                f"Operator {op} not supported with {self._device_name} and does not provide a decomposition."
            ) from None
        return self.parts(operations)

    def _repeat(self, repeat: Repeat) -> list[Part]:
        """Return the parts of one copy. Copies that start from |0⟩ share one decomposition."""
        if not self._excited.isdisjoint(repeat.moved.values()):
            return self.parts(repeat.operations)
        self._excited.update(repeat.moved.values())
        base = self._shared.once(decomposed, repeat.base, self._device_name)
        return [repeat if base is repeat.base else replace(repeat, base=base)]


def _controlled_swaps(op: Any) -> list[Operator]:
    """Return the decomposition of a shift block, and nothing for any other operator.

    PennyLane's takes a tenth of a small filtered call.
    """
    if type(op) is not qml.ops.ControlledOp or op.control_values != [True] or op.base.name != "CyclicShift":
        return []
    swaps = op.base.decomposition()
    if any(type(swap) is not qml.SWAP for swap in swaps):
        return []
    return [_cswap((*op.control_wires, *swap.wires)) for swap in swaps]


@lru_cache(maxsize=1024)
def _cswap(wires: tuple[Wire, ...]) -> Operator:
    return qml.CSWAP(list(wires))


def _with_dense_state(op: Operator) -> Operator:
    """Return a preparation with a dense vector, since its decomposition cannot take a sparse one."""
    return qml.StatePrep(op.data[0].toarray().ravel(), op.wires) if getattr(op, "is_sparse", False) else op


def decomposed(parts: Sequence[Part], device_name: str, shared: SharedWork | None = None) -> Any:
    """Return ``parts`` with only what the simulator runs; the same list if nothing has to change.

    A state preparation stays whole on wires that are in |0⟩, because nothing has touched them or
    because they have just been reset. On other wires it is the gates that would prepare the state.
    """
    if all(map(_is_always_whole, set(map(type, parts)))):
        return parts
    end = len(parts)
    while end and _is_whole_anywhere(parts[end - 1]):
        end -= 1
    try:
        pieces = _Decomposer(device_name, shared or SharedWork()).parts(parts[:end])
    except RecursionError as error:
        raise DeviceError(f"The decomposition of an operator on {device_name} does not end.") from error
    unchanged = len(pieces) == end and all(map(operator.is_, pieces, parts))
    return parts if unchanged else [*pieces, *parts[end:]]
