"""Telling the noise models that see only a gate's class, name and wires.

Any other may read the gate's angle, count or draw, and so has to meet every gate itself.
"""

from typing import Any, TypeVar

import pennylane as qml
from pennylane import boolean_fn
from pennylane.noise import conditionals

from .simple_functions import is_simple

Rule = TypeVar("Rule")

_ON_CLASS_OR_WIRES = {conditionals.OpEq, conditionals.OpIn, conditionals.WiresEq, conditionals.WiresIn}
_CONNECTIVES = {boolean_fn.And, boolean_fn.Or, boolean_fn.Xor, boolean_fn.Not}
_PARTIAL_WIRES = qml.noise.partial_wires(qml.X).__code__
_OURS: set[Any] = set()


def sees_class_and_wires(rule: Rule) -> Rule:
    """Mark one of this package's conditions, or a class of its noise functions."""
    _OURS.add(rule)
    return rule


def ignores_data(model: Any) -> bool:
    """Whether ``model`` has gate noise alone, the same for all known gates of one class, name and wires."""
    if type(model) is not qml.NoiseModel or model.meas_map:
        return False
    return all(_is_blind(part, model.metadata) for rule in model.model_map.items() for part in rule)


def _is_blind(rule: Any, metadata: dict) -> bool:
    kind = type(rule)
    if kind in _CONNECTIVES:
        return all(_is_blind(operand, metadata) for operand in rule.operands)
    if kind is qml.BooleanFn:
        return _is_blind(rule.fn, metadata)
    if kind in _ON_CLASS_OR_WIRES or any(ours is rule or ours is kind for ours in _OURS):
        return True
    return getattr(rule, "__code__", None) is _PARTIAL_WIRES or is_simple(rule, metadata.values())


def device_ignores_data(device: Any) -> bool:
    """Whether the only transforms on ``device`` add gate noise that ignores the gates' data."""
    if not hasattr(device, "original_device"):
        return True
    model = device.targs[0] if device.targs else device.tkwargs.get("noise_model")
    return (
        device.transform is qml.add_noise
        and ignores_data(model)
        and device_ignores_data(device.original_device)
    )
