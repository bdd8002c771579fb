"""Finding a step's noise model, and telling those that see only a gate's class, name and wires.

Any other may read the gate's angle, count or draw. That includes every function that a user wrote.
"""

from typing import Any, TypeVar

import pennylane as qml
from pennylane import boolean_fn
from pennylane.noise import conditionals
from pennylane.transforms.core import BoundTransform

Rule = TypeVar("Rule")

_ON_CLASS_OR_WIRES = {conditionals.OpEq, conditionals.OpIn, conditionals.WiresEq, conditionals.WiresIn}
_CONNECTIVES = {boolean_fn.And, boolean_fn.Or, boolean_fn.Xor, boolean_fn.Not}
_PARTIAL_WIRES = qml.noise.partial_wires(qml.X).__qualname__
_OURS: set[Any] = set()


def noise_model_of(step: BoundTransform) -> qml.NoiseModel | None:
    """Return the model of a ``qml.add_noise`` step, and None for any other step."""
    if step.tape_transform is not qml.add_noise.tape_transform:
        return None
    return step.args[0] if step.args else step.kwargs.get("noise_model")


def sees_class_and_wires(rule: Rule) -> Rule:
    """Mark one of this package's conditions, or a class of its noise functions."""
    _OURS.add(rule)
    return rule


def ignores_data(model: Any) -> bool:
    """Whether ``model`` has gate noise alone, the same for all known gates of one class, name and wires."""
    if type(model) is not qml.NoiseModel or model.meas_map:
        return False
    return all(_is_blind(part) for rule in model.model_map.items() for part in rule)


def _is_blind(rule: Any) -> bool:
    kind = type(rule)
    if kind in _CONNECTIVES:
        return all(map(_is_blind, rule.operands))
    if kind is qml.BooleanFn:
        return _is_blind(rule.fn)
    if kind in _ON_CLASS_OR_WIRES or any(ours is rule or ours is kind for ours in _OURS):
        return True
    return getattr(rule, "__qualname__", None) == _PARTIAL_WIRES and not hasattr(rule, "__wrapped__")
