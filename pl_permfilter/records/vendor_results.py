"""Taking the results of Qiskit, Braket and Cirq apart, circuit by circuit.

A result is known by its attributes or its keys, so no vendor's package is imported.
"""

import base64
import io
import math
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

VENDORS_FIRST_WIRE = {"Qiskit": "right", "Braket": "left", "Cirq": "left"}


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """What one circuit gave, in the order in which its vendor prints the bits.

    Attributes:
        data: A mapping from outcome to count, or the outcome of each shot.
        vendor: A key of ``VENDORS_FIRST_WIRE``, or None for plain data.
        width: The number of bits, if the result states it.
        registers: The names of the classical registers that were joined.
        qubits: The qubit of each bit, if the result states it.
    """

    data: Any
    vendor: str | None = None
    width: int | None = None
    registers: tuple[str, ...] = ()
    qubits: tuple[int, ...] | None = None


def circuits_in(result: Any) -> list[Outcomes]:
    """Return the outcomes of each circuit in ``result``. What no vendor made is taken as one circuit's."""
    if not isinstance(result, np.ndarray | list | tuple | str):
        for reader in (_from_cirq, _from_braket, _from_sampler, _from_backend):
            circuits = reader(result)
            if circuits is not None:
                return circuits
    return [Outcomes(data=result)]


def _field(holder: Any, *names: str) -> Any:
    """Return the first of these keys or attributes that ``holder`` has, or None."""
    for name in names:
        value = holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
        if value is not None:
            return value
    return None


def _each_circuit(parts: Any) -> list[Outcomes]:
    return [circuit for part in parts for circuit in circuits_in(part)]


def _decoded(value: Any) -> Any:
    """Remove one wrapper of IBM's JSON encoder."""
    if not isinstance(value, Mapping) or "__value__" not in value:
        return value
    if value.get("__type__") != "ndarray":
        return value["__value__"]
    try:
        return np.load(io.BytesIO(zlib.decompress(base64.b64decode(value["__value__"]))))
    except (zlib.error, ValueError, TypeError, EOFError) as error:
        raise ValueError("an array in IBM's JSON is damaged. Download the result again.") from error


def _from_sampler(result: Any) -> list[Outcomes] | None:
    """Read any level of a Sampler's result, from the whole down to one register, as objects or as JSON."""
    result = _decoded(result)
    if _is_register(result):
        return _joined({"": result})
    if type(result).__name__ == "PrimitiveResult":
        return _each_circuit(result)
    pub_results = _field(result, "pub_results")
    if pub_results is not None:
        return _each_circuit(pub_results)

    data = _field(result, "data")
    data = result if data is None else _decoded(data)
    if _field(data, "field_names") is not None:
        data = {name: data["fields"][name] for name in data["field_names"]}
    if not hasattr(data, "items"):
        return None
    if _field(data, "evs") is not None:
        raise ValueError(
            "an Estimator's result holds values, and no counts. Run a Sampler, or give the values to "
            "pf.extrapolate."
        )
    registers = {}
    for name, register in data.items():
        if not _is_register(_decoded(register)):
            return None
        registers[name] = _decoded(register)
    return _joined(registers) if registers else None


def _is_register(value: Any) -> bool:
    return _field(value, "num_bits", "samples") is not None


def _joined(registers: Mapping[str, Any]) -> list[Outcomes]:
    """Join registers with the first one lowest, as ``join_data`` does. Each set of angles is a circuit."""
    if len(registers) == 1:
        (register,) = registers.values()
        if _field(register, "num_bits") is None:  # the width must then come from the caller
            samples = np.asarray(register["samples"])
            return [Outcomes(data=row, vendor="Qiskit") for row in samples.reshape(-1, samples.shape[-1])]
    bits = np.concatenate([_register_bits(register) for register in registers.values()][::-1], axis=-1)
    by_circuit = bits.reshape(math.prod(bits.shape[:-2]), *bits.shape[-2:])
    return [Outcomes(data=shots, vendor="Qiskit", registers=tuple(registers)) for shots in by_circuit]


def _register_bits(register: Any) -> np.ndarray:
    """Return an array of the shape (..., shots, bits), with bit 0 last."""
    width = _field(register, "num_bits")
    if width is None:
        raise ValueError("registers without num_bits cannot be joined. Add it, or pass one register.")
    if not re.fullmatch(r"[1-9]\d*(\.0)?", str(width)):
        raise ValueError(f"num_bits is {width!r}. Give the register's number of bits.")
    width = int(float(width))
    samples = _field(register, "samples")
    if samples is None:
        packed = np.asarray(_decoded(_field(register, "array")), np.uint8)
    else:
        samples = np.asarray(samples)
        numbers = [int(sample, 16) for sample in samples.ravel().tolist()]
        if max(numbers, default=0) >> width:
            raise ValueError(f"the sample {max(numbers):#x} does not fit num_bits={width}. Correct num_bits.")
        n_bytes = math.ceil(width / 8)
        joined = b"".join(number.to_bytes(n_bytes) for number in numbers)
        packed = np.frombuffer(joined, np.uint8).reshape(*samples.shape, n_bytes)
    bits = np.unpackbits(packed, axis=-1)
    return bits[..., bits.shape[-1] - width :]


def _from_backend(result: Any) -> list[Outcomes] | None:
    """Read the ``Result`` of Qiskit's ``backend.run``, its dictionary, or one experiment of either."""
    experiments = _field(result, "results")
    if isinstance(experiments, Sequence):
        return _each_circuit(experiments)
    if _field(result, "success") is False:
        raise ValueError(f"a circuit failed, with the status {_field(result, 'status')}. Run it again.")
    data = _field(result, "data")
    outcomes = _field(result if data is None else data, "counts", "memory")
    if outcomes is None:
        return None
    if data is None and not all(str(outcome).startswith("0x") for outcome in outcomes):
        return None
    header = _field(result, "header")
    names = tuple(name for name, _ in _field(header, "creg_sizes") or ())
    return [Outcomes(data=outcomes, vendor="Qiskit", width=_field(header, "memory_slots"), registers=names)]


def _from_braket(result: Any, shots: int | None = None) -> list[Outcomes] | None:
    """Read a task's or a program set's result, as objects or as JSON. ``shots`` is for each circuit."""
    failure = _field(result, "failureMetadata")
    if failure is not None:
        reason = _field(failure, "failureReason")
        raise ValueError(f"a circuit of the program set failed ({reason}). Run it again.")
    programs = _field(result, "programResults")
    if programs is not None:
        executables = [each for program in _loaded(programs) for each in _field(program, "executableResults")]
        requested = _field(_field(result, "taskMetadata"), "requestedShots") or 0
        return _braket_parts(executables, requested // len(executables))
    parts = _field(result, "entries", "executableResults")
    if parts is not None:
        return _braket_parts(parts, shots)

    qubits = _field(result, "measured_qubits", "measuredQubits")
    if qubits is None:
        return None
    data = _field(result, "measurements")
    if data is None:
        data = _braket_counts(result, shots or _field(_field(result, "taskMetadata"), "shots"))
    return [Outcomes(data=data, vendor="Braket", width=len(qubits), qubits=tuple(map(int, qubits)))]


def _loaded(parts: Sequence[Any]) -> Sequence[Any]:
    for part in parts:
        if isinstance(part, str):
            raise ValueError(
                f"the program set only names the file {part!r}. Put each file's JSON in the place of its "
                "name, or pass the result of AwsQuantumTask(arn).result()."
            )
    return parts


def _braket_parts(parts: Sequence[Any], shots: int | None) -> list[Outcomes]:
    circuits = []
    for part in _loaded(parts):
        found = _from_braket(part, shots)
        if found is None:
            raise ValueError("a circuit of the program set has no measurements. Run it again.")
        circuits += found
    return circuits


def _braket_counts(result: Any, shots: int | None) -> dict[str, int]:
    probabilities = _field(result, "measurementProbabilities")
    if probabilities is None or not shots:
        raise ValueError(
            "Braket's result has no measurements, nor probabilities with their shots. Pass the whole "
            "result of a task that ran with shots."
        )
    return {string: round(probability * shots) for string, probability in probabilities.items()}


def _from_cirq(result: Any) -> list[Outcomes] | None:
    """Read a ``Result``, or its JSON."""
    records = _field(result, "records", "measurements")
    if not isinstance(records, Mapping):
        return None
    if len(records) != 1:
        raise ValueError(
            f"Cirq's result has the keys {list(records)}, and does not say which qubits they read. Pass "
            "np.hstack([result.measurements[key] for key in keys]), with the keys in the order of the wires."
        )
    ((key, record),) = records.items()
    bits = _cirq_array(record) if isinstance(record, Mapping) else np.asarray(record)
    outcomes = Outcomes(data=bits, vendor="Cirq")
    if bits.ndim < 3:
        return [outcomes]
    if bits.shape[1] > 1:
        raise ValueError(
            f"the key {key!r} was measured {bits.shape[1]} times in each shot. Pass one of them, such as "
            f"result.records[{key!r}][:, -1]."
        )
    return [replace(outcomes, data=bits[:, 0])]


def _cirq_array(record: Mapping[str, Any]) -> np.ndarray:
    if not record["binary"]:
        raise ValueError("Cirq's result has digits other than 0 and 1. Only qubits can be analysed.")
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(record["packed_digits"]), np.uint8))
    return bits[: math.prod(record["shape"])].reshape(record["shape"])
