"""Changing a QNode's settings without losing what was changed after it was made.

``QNode.update`` starts again from the arguments of the constructor, and so undoes any later
assignment, such as the one by which ``AdaptiveOptimizer`` adds gates to the function.
"""

import copy
from typing import Any, TypeVar

import pennylane as qml

AnyQNode = TypeVar("AnyQNode", bound=qml.QNode)

_SETTINGS = ("func", "device", "interface", "diff_method", "gradient_kwargs", "static_argnums")


def updated(qnode: qml.QNode, **changes: Any) -> qml.QNode:
    """Return a copy of ``qnode`` with the attributes ``changes``.

    Its own ``update`` starts from all of them.
    """
    new = copy.copy(qnode)
    for name, value in changes.items():
        setattr(new, name, value)
    settings = {name: getattr(new, name) for name in _SETTINGS}
    new._init_args = qnode._init_args | settings | new.execute_kwargs
    return new


def recast(qnode: qml.QNode, kind: type[AnyQNode], **attributes: Any) -> AnyQNode:
    """Return a copy of ``qnode`` of the class ``kind``.

    PennyLane's own copies are always of the class ``QNode``.
    """
    new = object.__new__(kind)
    vars(new).update(vars(qml.QNode.__copy__(qnode)), **attributes)
    return new
