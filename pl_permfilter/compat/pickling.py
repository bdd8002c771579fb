"""Transforms that can be pickled. PennyLane's own cannot, and nor can a QNode that holds one."""

from pennylane.transforms.core import Transform


class PicklableTransform(Transform):
    """A ``qml.transform`` that is pickled by name, for a function at the top level of a module."""

    def __reduce__(self) -> str:
        return self.__qualname__
