"""Telling whether a stored record is of this circuit, these angles, this machine and these options.

The digests depend on nothing but the tape: not on the process, on hash seeds or on print options.
"""

import hashlib
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.ops import Conditional, MeasurementValue
from pennylane.tape import QuantumScript
from pennylane.wires import Wires
from scipy.sparse import issparse

from ..records.contents import Origin
from ..records.plan_format import options_to_json
from ..support.autodiff import concrete, framework

_LABELS = {"id", "meas_uid", "tag"}  # hyperparameters that are random, or that change nothing
_DECIMALS = 12  # another processor or version of NumPy may round the last bit of an angle otherwise


def origin_of(tape: QuantumScript, machine: str, options: Mapping[str, Any]) -> Origin:
    digests = _Digests()
    digests.add([tape.operations, tape.measurements])
    return Origin(digests.gates.hexdigest(), digests.angles.hexdigest(), machine, options_to_json(options))


def check_same_origin(stored: Origin | None, own: Origin, path: object) -> None:
    """Raise unless the record in ``path`` is of the experiment with the origin ``own``."""
    if stored == own:
        return
    if stored is None:
        difference = "counts that were measured elsewhere"
    elif stored.gates != own.gates:
        difference = "another circuit: its gates, wires or measurements differ"
    elif stored.angles != own.angles:
        difference = "this circuit with other angles: its arguments, parameters or coefficients differ"
    elif stored.machine != own.machine:
        difference = f"a run on another device: {stored.machine}, and not {own.machine}"
    else:
        names = sorted(
            n for n in {*stored.options, *own.options} if stored.options.get(n) != own.options.get(n)
        )
        changes = (f"{n}={stored.options.get(n)!r} there and {own.options.get(n)!r} here" for n in names)
        difference = f"a run with other options: {', '.join(changes)}"
    raise ValueError(
        f"{path} is the record of {difference}. Nothing was run, and the file is unchanged. Save to "
        "another file, or give the experiment as it was begun."
    )


class _Digests:
    """One digest of the shape of some operators, and one of their numbers."""

    def __init__(self) -> None:
        self.gates = hashlib.sha256()
        self.angles = hashlib.sha256()
        self._measured: dict[Operator, int] = {}  # measurements in mid-circuit, by their first use

    def _word(self, text: object) -> None:
        self.gates.update(f"{text};".encode())

    def _numbers(self, value: Any) -> None:
        numbers = concrete(value.toarray() if issparse(value) else value).astype(complex)
        self.angles.update(str(numbers.shape).encode())
        self.angles.update((numbers.round(_DECIMALS) + 0).astype("<c16").tobytes())

    def add(self, value: Any) -> None:
        if isinstance(value, Operator):
            self._add_operator(value)
        elif isinstance(value, MeasurementProcess):
            self.add([type(value).__name__, value.wires, value.obs, getattr(value, "all_outcomes", None)])
        elif isinstance(value, MeasurementValue):
            self._word([self._measured.setdefault(op, len(self._measured)) for op in value.measurements])
            self.add([float(branch) for branch in value.branches.values()])
        elif isinstance(value, Mapping):
            self.add([item for item in value.items() if item[0] not in _LABELS])
        elif isinstance(value, list | tuple | Wires):
            self._word(len(value))
            for part in value:
                self.add(part)
        elif value is None or isinstance(value, str | int | np.integer):
            self._word(value)
        elif isinstance(value, Number | np.ndarray) or issparse(value) or framework(value) != "numpy":
            self._numbers(value)
        else:
            self._word(getattr(value, "__qualname__", type(value).__qualname__))

    def _add_operator(self, op: Operator) -> None:
        self.add([op.name, op.wires])
        if isinstance(op, Conditional):
            self.add(op.meas_val)
        elif hasattr(op, "meas_uid"):
            self._measured.setdefault(op, len(self._measured))
        self.add(getattr(op, "operands", ()))
        self.add(op.hyperparameters)
        for value in op.data:
            self._numbers(value)
