"""``qml.Tracker`` and ``qml.specs`` list measurements by a private name, and fail on one without it."""


def name_measurement(kind: type, name: str) -> None:
    """Give a measurement class of ours that name."""
    kind._shortname = name  # type: ignore[attr-defined]
