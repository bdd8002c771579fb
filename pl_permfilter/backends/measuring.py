"""Taking all of a tape's measurements in one basis, by asking a device only for what it takes.

Plugins differ here. Braket's refuses a bare ``qml.sample(wires=...)``, and puts the probabilities of
wires that are out of order in another order. Reading Z on each wire, in the device's order, is safe.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError, QuantumFunctionError
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, SampleMP, Shots
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..readout.readout import rotations_to_z
from ..support.autodiff import Tensor
from ..support.tape_queries import Batch, Wire, only_result

_WIDEST_TABLE = 20  # wires whose probabilities may be listed


class SharedBasis:
    """The ``wires`` to read for some measurements, after the gates ``rotations``.

    They follow ``wire_order``, if there is one.
    """

    def __init__(self, measurements: Sequence[MeasurementProcess], wire_order: Wires | None = None) -> None:
        self._measurements = measurements
        basis: dict[Wire, str] = {}
        for mp in measurements:
            for wire, letter in _letters(mp):
                if basis.setdefault(wire, letter) != letter:
                    raise DeviceError(f"{list(measurements)} cannot be read from the same shots.")
        places = {wire: place for place, wire in enumerate(wire_order or ())}
        self.wires = sorted(basis, key=lambda wire: places.get(wire, len(places)))
        self.rotations: list[Operator] = rotations_to_z(basis)
        self._columns = {wire: column for column, wire in enumerate(self.wires)}

    def from_bits(self, bits: np.ndarray, shots: Shots) -> Any:
        """Return the tape's results, from a row of bits for each shot and a column for each wire."""
        if shots.has_partitioned_shots:
            return tuple(self._results(self._of_bits, bits[start:stop]) for start, stop in shots.bins())
        return self._results(self._of_bits, bits)

    def from_probabilities(self, probabilities: Tensor) -> Any:
        """Return the tape's results, from the exact probabilities of the ``wires``: shape (2^wires,)."""
        return self._results(self._of_table, qml.math.reshape(probabilities, (2,) * len(self.wires)))

    def _results(self, read: Callable, data: Tensor) -> Any:
        results = tuple(read(mp, data) for mp in self._measurements)
        return results[0] if len(results) == 1 else results

    def _of_bits(self, mp: MeasurementProcess, bits: np.ndarray) -> Any:
        def columns(wires: Any) -> np.ndarray:
            return bits[:, [self._columns[wire] for wire in wires]]

        if isinstance(mp, ExpectationMP):  # PennyLane's way would list all 2ⁿ eigenvalues of a word
            terms = mp.obs.pauli_rep.items()
            return sum(np.real(c) * (1 - 2 * np.mean(columns(word).sum(axis=1) % 2)) for word, c in terms)
        in_z_basis = qml.probs(wires=mp.wires) if isinstance(mp, ProbabilityMP) else mp
        return in_z_basis.process_samples(columns(mp.wires).astype(int), mp.wires)

    def _of_table(self, mp: MeasurementProcess, table: Tensor) -> Tensor:
        def marginal(wires: Any) -> Tensor:
            kept = [self._columns[wire] for wire in wires]
            others = [axis for axis in range(len(self.wires)) if axis not in kept]
            rows = qml.math.reshape(qml.math.transpose(table, kept + others), (2 ** len(kept), -1))
            return qml.math.sum(rows, axis=1)

        def mean(word: Mapping) -> Tensor:
            signs = 1.0 - 2 * (np.bitwise_count(np.arange(2 ** len(word))) % 2)
            return qml.math.sum(marginal(word) * qml.math.convert_like(signs, table))

        if isinstance(mp, ExpectationMP):
            return sum(qml.math.real(c) * mean(word) for word, c in mp.obs.pauli_rep.items())
        return marginal(mp.wires)


def _letters(mp: MeasurementProcess) -> list[tuple[Wire, str]]:
    """Return the Pauli basis in which ``mp`` reads each wire."""
    if mp.obs is None and mp.wires and mp.mv is None and isinstance(mp, ProbabilityMP | SampleMP):
        return [(wire, "Z") for wire in mp.wires]
    if mp.obs is not None and mp.obs.pauli_rep and isinstance(mp, ProbabilityMP | ExpectationMP):
        return [item for word in mp.obs.pauli_rep for item in word.items()]
    raise DeviceError(f"The device of a mitigated QNode cannot measure {mp}. Use the plain QNode's device.")


def _bits_of_signs(signs: Any, n_wires: int, _shots: int) -> np.ndarray:
    return (np.reshape(signs, (n_wires, -1)).T < 0).astype(np.uint8)


def _bits_of_samples(samples: Any, n_wires: int, _shots: int) -> np.ndarray:
    return np.reshape(samples, (-1, n_wires))


def _bits_of_counts(counts: Mapping[str, int], _n_wires: int, _shots: int) -> np.ndarray:
    """Return the rows shuffled, since a caller may take parts of them for independent samples."""
    rows = np.array([list(map(int, key)) for key in counts], np.uint8)
    repeats = list(map(int, counts.values()))
    return np.random.default_rng(repeats).permutation(np.repeat(rows, repeats, axis=0))


def _bits_of_frequencies(frequencies: Any, n_wires: int, shots: int) -> np.ndarray:
    repeats = np.rint(np.ravel(frequencies) * shots)
    counts = {f"{outcome:0{n_wires}b}": repeats[outcome] for outcome in np.flatnonzero(repeats)}
    return _bits_of_counts(counts, n_wires, shots)


class _Way(NamedTuple):
    """The measurements that ask for the bits of some wires, and how to get the bits from their result."""

    measure: Callable[[Sequence[Wire]], list[MeasurementProcess]]
    to_bits: Callable[[Any, int, int], np.ndarray]


_WAYS = [  # the most widely taken first
    _Way(lambda wires: [qml.sample(qml.Z([wire])) for wire in wires], _bits_of_signs),
    _Way(lambda wires: [qml.counts(wires=wires)], _bits_of_counts),
    _Way(lambda wires: [qml.sample(wires=wires)], _bits_of_samples),
    _Way(lambda wires: [qml.probs(wires=wires)] if len(wires) <= _WIDEST_TABLE else [], _bits_of_frequencies),
]


@PicklableTransform
def measure_plainly(
    tape: QuantumScript, wire_order: Wires | None, device_steps: qml.CompilePipeline
) -> Batch:
    """Rotate to the Z basis, and ask for bits in the first way that ``device_steps`` leave in one circuit.

    Without shots it asks for probabilities. Exact expectation values, and whatever has no basis of Paulis
    in common, go to the device as they are.
    """
    only_means = all(isinstance(mp, ExpectationMP) for mp in tape.measurements)
    with unrecorded():
        try:
            basis = SharedBasis(tape.measurements, wire_order)
        except DeviceError:
            return [tape], only_result
        if not basis.wires or (only_means and not tape.shots):
            return [tape], only_result
        rotated = partial(tape.copy, operations=tape.operations + basis.rotations)
        if not tape.shots:
            exact = rotated(measurements=[qml.probs(wires=basis.wires)])
            return [exact], lambda results: basis.from_probabilities(results[0])
        way = next((way for way in _WAYS if _stays_whole(way.measure(basis.wires), device_steps)), None)
        asked = way.measure(basis.wires) if way else []
    if way is None:
        if only_means:
            return [tape], only_result
        raise DeviceError(
            "This device gives no samples, counts or probabilities of several wires, which these circuits "
            'need. Use permutation_filter with scheme="ancilla", which needs only expectation values.'
        )
    shots = tape.shots.total_shots

    def combine(results: Sequence[Any]) -> Any:
        return basis.from_bits(way.to_bits(results[0], len(basis.wires), shots), tape.shots)

    return [rotated(measurements=asked, shots=shots)], combine


def _stays_whole(measurements: Sequence[MeasurementProcess], device_steps: qml.CompilePipeline) -> bool:
    """Return whether the device reads the measurements in one circuit, which keeps their correlations."""
    try:
        return bool(measurements) and len(device_steps([QuantumScript([], measurements, shots=2)])[0]) == 1
    except (DeviceError, QuantumFunctionError, NotImplementedError):
        return False
