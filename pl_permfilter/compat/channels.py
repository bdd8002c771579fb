"""Making a ``QubitChannel`` of traced matrices, on which the checks of its constructor fail."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Channel

from ..support.autodiff import Tensor


def unchecked_channel(kraus_matrices: Sequence[Tensor], wires: Any) -> qml.QubitChannel:
    """Return the channel of ``kraus_matrices``, which the caller knows to preserve the trace."""
    channel = object.__new__(qml.QubitChannel)
    Channel.__init__(channel, *kraus_matrices, wires=wires)
    return channel
