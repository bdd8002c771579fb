"""Devices that stand in for the user's, which is never changed.

PennyLane's own way, a transform applied to a device, can only add a step at the end of the
preprocessing, gives the new device a tracker of its own, and cannot be pickled.
"""

from typing import Any, TypeAlias

from pennylane.devices import Device

Recipe: TypeAlias = "type | tuple[type, Recipe]"  # a class, or a mixin and what it extends


def extended(device: Device, mixin: type) -> Device:
    """A device that shares every attribute with ``device``, and whose methods ``mixin`` overrides."""
    twin = _blank((mixin, type(device)))
    twin.__dict__ = vars(device)
    return twin


def stand_in(device: Device, user_device: Device) -> Device:
    """A shallow copy that reports to whichever tracker the user's device has at the time."""
    clone = _blank((_SharesTracker, type(device)))
    vars(clone).update(vars(device), _user_device=user_device)
    vars(clone).pop("tracker", None)
    return clone


class _SharesTracker:
    _user_device: Device

    @property
    def tracker(self) -> Any:
        return self._user_device.tracker

    @tracker.setter
    def tracker(self, tracker: Any) -> None:
        self._user_device.tracker = tracker


def _blank(recipe: Recipe) -> Device:
    return object.__new__(_class_from(recipe))


def _class_from(recipe: Recipe) -> type:
    if isinstance(recipe, type):
        return recipe
    mixin, base = recipe[0], _class_from(recipe[1])
    namespace = {"_recipe": (mixin, _recipe_of(base)), "__reduce__": _reduce}
    return type(base.__name__, (base,) if issubclass(base, mixin) else (mixin, base), namespace)


def _recipe_of(kind: type) -> Recipe:
    return vars(kind).get("_recipe", kind)


def _reduce(device: Device) -> tuple:
    """A class that is made at run time has no name to be pickled by, so its recipe is stored."""
    return _blank, (_recipe_of(type(device)),), vars(device)
