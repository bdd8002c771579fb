"""Writing a circuit in a processor's native gates, as a verbatim box needs.

No compiler touches such a circuit, so this one merges the Paulis of twirls into their neighbours. Gates of
the circuit itself stay apart, so that folds survive. Every identity holds up to a global phase.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pennylane as qml
from braket.pennylane_plugin import AAMS, MS, GPi, GPi2, PRx
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator, StatePrepBase

from ...noise.depolarizing import is_gate
from ...noise.twirl_paulis import is_twirl_pauli
from ...support.autodiff import concrete
from ...support.tape_queries import BARRIERS, Wire, expand
from ..native_gates import rewritten
from ..pulses import has_effect

_QUARTER = np.pi / 2
_TOLERANCE = 1e-7  # radians
_DIAGONAL_PAIR_GATES = ("CZ", "IsingZZ", "ControlledPhaseShift")


def native_operations(
    operations: Sequence[Operator], wires: Sequence[Wire], native_names: Collection[str]
) -> list[Operator]:
    """Return native gates that give the same bits as ``operations``, and act on each of the ``wires``."""
    writer = _PulseWriter(native_names)
    for position, op in enumerate(operations):
        for gate in expand([op], _is_no_preparation, "a verbatim box"):
            for part in rewritten(gate, writer.takes):
                if has_effect(part) and type(part) not in BARRIERS:
                    writer.add(part, position)
    return writer.finish(wires)


def _is_no_preparation(op: Operator) -> bool:
    return not isinstance(op, StatePrepBase)


class _PulseWriter:
    """A writer that joins one-qubit gates into one, until another comes that needs a pulse of its own.

    On a processor without RZ, a turn about Z shifts the phase of the later pulses on its wire. What is left
    of such turns at the end changes no bit.
    """

    def __init__(self, native_names: Collection[str]) -> None:
        if not {"PRx", "GPi2"} & set(native_names) and not {"RX", "RZ"} <= set(native_names):
            raise DeviceError(
                f"No way is known to write one-qubit gates in this processor's {sorted(native_names)}. "
                "Nothing was sent. Create the device without verbatim=True."
            )
        self._native_names = native_names
        self._written: list[Operator] = []
        self._waiting: dict[Wire, np.ndarray] = {}  # the product of the gates that are not written yet
        self._pulse_positions: dict[Wire, int] = {}  # of the circuit's gate among those that needs a pulse
        self._z_turns: dict[Wire, float] = defaultdict(float)  # those that are not written

    def takes(self, op: Operator) -> bool:
        """Return whether ``add`` can write ``op`` without decomposing it."""
        if len(op.wires) == 1:
            return op.has_matrix
        if op.name in ("IsingXX", "MS", "AAMS") and "AAMS" in self._native_names:
            return True
        passes_z_turns = "RZ" in self._native_names or op.name in _DIAGONAL_PAIR_GATES
        return op.name in self._native_names and passes_z_turns

    def add(self, op: Operator, position: int) -> None:
        """Add the circuit's gate at ``position``, or a part of it."""
        if not (is_gate(op) and self.takes(op)):
            raise DeviceError(
                f"{op.name} cannot be written in the native gates {sorted(self._native_names)}. "
                "Nothing was sent. Use other gates, or create the device without verbatim=True."
            )
        if len(op.wires) > 1:
            for wire in op.wires:
                self._write_waiting(wire)
            self._written.append(self._pair_gate(op))
            return
        (wire,) = op.wires
        matrix = concrete(op.matrix()).astype(complex)
        if abs(matrix[0, 1]) > _TOLERANCE and not is_twirl_pauli(op):
            if self._pulse_positions.get(wire, position) != position:
                self._write_waiting(wire)
            self._pulse_positions[wire] = position
        self._waiting[wire] = matrix @ self._waiting.get(wire, np.eye(2))

    def finish(self, wires: Sequence[Wire]) -> list[Operator]:
        """Return all the gates. Braket reads only the qubits that have one, so idle ``wires`` get one too."""
        for wire in list(self._waiting):
            self._write_waiting(wire)
        used = {wire for op in self._written for wire in op.wires}
        return self._written + [op for wire in wires if wire not in used for op in self._idle_gates(wire)]

    def _idle_gates(self, wire: Wire) -> list[Operator]:
        if "RZ" in self._native_names:
            return [qml.RZ(0.0, [wire])]
        if "PRx" in self._native_names:
            return [PRx(0.0, 0.0, [wire])]
        return [GPi2(0.0, [wire]), GPi2(np.pi, [wire])]

    def _pair_gate(self, op: Operator) -> Operator:
        if op.name not in ("IsingXX", "MS", "AAMS") or "AAMS" not in self._native_names:
            return op
        angles = [float(concrete(angle)) for angle in op.data]
        if op.name == "IsingXX":
            angles = [0.0, 0.0, *angles]
        phases = [angle - self._z_turns[wire] for angle, wire in zip(angles, op.wires, strict=False)]
        return MS(*phases, op.wires) if op.name == "MS" else AAMS(*phases, angles[2], op.wires)

    def _write_waiting(self, wire: Wire) -> None:
        self._pulse_positions.pop(wire, None)
        if wire not in self._waiting:
            return
        euler_angles = qml.math.decomposition.zyz_rotation_angles(self._waiting.pop(wire))
        first, tilt, last = map(float, euler_angles[:3])
        n_quarters = round(tilt / _QUARTER)
        is_whole_quarters = abs(tilt - n_quarters * _QUARTER) < _TOLERANCE
        if is_whole_quarters and n_quarters == 0:
            self._turn_about_z(first + last, wire)
        elif is_whole_quarters or "PRx" in self._native_names:
            self._turn_about_z(first - _QUARTER, wire)
            self._turn_about_x(n_quarters * _QUARTER if is_whole_quarters else tilt, wire)
            self._turn_about_z(last + _QUARTER, wire)
        else:
            self._turn_about_z(first, wire)
            self._turn_about_x(_QUARTER, wire)
            self._turn_about_z(tilt + np.pi, wire)
            self._turn_about_x(_QUARTER, wire)
            self._turn_about_z(last + np.pi, wire)

    def _turn_about_z(self, angle: float, wire: Wire) -> None:
        if "RZ" not in self._native_names:
            self._z_turns[wire] += angle
        elif abs(np.sin(angle / 2)) > _TOLERANCE:
            self._written.append(qml.RZ(angle % (2 * np.pi), [wire]))

    def _turn_about_x(self, angle: float, wire: Wire) -> None:
        """Write one pulse. Without PRx, its angle must be a quarter or a half of a turn."""
        phase = -self._z_turns[wire] % (2 * np.pi)
        if "PRx" in self._native_names:
            pulse = PRx(angle, phase, [wire])
        elif "GPi2" in self._native_names:
            pulse = GPi2(phase, [wire]) if angle == _QUARTER else GPi(phase, [wire])
        else:
            pulse = qml.RX(angle, [wire])
        self._written.append(pulse)
