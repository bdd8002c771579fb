"""A tape that knows which of its gates drew which noise."""

from pennylane.tape import QuantumScript

from ..noise.noisy_gates import NoisyCircuit


class _RecordedTape(QuantumScript):
    record: NoisyCircuit | None = None


def noise_record(tape: QuantumScript) -> NoisyCircuit | None:
    return tape.record if isinstance(tape, _RecordedTape) else None


def with_record(tape: QuantumScript, operations: list, record: NoisyCircuit | None) -> QuantumScript:
    """Return ``tape`` with ``operations``, and the ``record`` of their noise."""
    recorded = _RecordedTape(operations, tape.measurements, tape.shots)
    recorded.record = record
    return recorded
