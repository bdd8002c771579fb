"""Telling the parts of a noise model that can see only a gate's class and wires.

Anything else, such as a function of the user's, may read the gate's angle, count or draw.
"""

from typing import Any, TypeVar

import pennylane as qml
from pennylane import boolean_fn
from pennylane.noise import conditionals

Rule = TypeVar("Rule")

_ON_CLASS_OR_WIRES = {conditionals.OpEq, conditionals.OpIn, conditionals.WiresEq, conditionals.WiresIn}
_CONNECTIVES = {boolean_fn.And, boolean_fn.Or, boolean_fn.Xor, boolean_fn.Not}
_PARTIAL_WIRES = qml.noise.partial_wires(qml.X).__code__
_OURS: set[Any] = set()


def sees_class_and_wires(rule: Rule) -> Rule:
    """Mark one of this package's conditions, or a class of its noise functions."""
    _OURS.add(rule)
    return rule


def ignores_data(rule: Any) -> bool:
    """Whether a condition or a noise function treats alike all gates of one known class on the same wires."""
    kind = type(rule)
    if kind in _CONNECTIVES:
        return all(map(ignores_data, rule.operands))
    if kind is qml.BooleanFn:
        return any(rule.fn is ours for ours in _OURS)
    return kind in _ON_CLASS_OR_WIRES or kind in _OURS or getattr(rule, "__code__", None) is _PARTIAL_WIRES


def device_ignores_data(device: Any) -> bool:
    """Whether the only transforms on ``device`` add gate noise that ignores the gates' data."""
    if not hasattr(device, "original_device"):
        return True
    model = device.targs[0] if device.targs else device.tkwargs.get("noise_model")
    return (
        device.transform is qml.add_noise
        and type(model) is qml.NoiseModel
        and not model.meas_map
        and all(ignores_data(part) for rule in model.model_map.items() for part in rule)
        and device_ignores_data(device.original_device)
    )
