"""The ``id`` argument of operators, which PennyLane 0.45 deprecates and 0.46 removes."""

import inspect

from pennylane.operation import Operator


def operators_take_ids() -> bool:
    return "id" in inspect.signature(Operator.__init__).parameters


def id_argument(id: str | None) -> dict[str, str]:
    """Return the keywords that hand an ``id`` on to ``Operator.__init__``, if it takes one."""
    return {"id": id} if id is not None and operators_take_ids() else {}
