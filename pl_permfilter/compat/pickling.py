"""Transforms that can be pickled. PennyLane's own cannot, and nor can a QNode that holds one."""

from pennylane.transforms.core import Transform


class PicklableTransform(Transform):
    """Like ``qml.transform``, for a function at the top level of a module. It is pickled by name."""

    def __reduce__(self) -> str:
        return self.__qualname__
