"""Running each calibration circuit once, however many training steps need it."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

from autograd.tracer import getval
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..copies.copies_tape import CalibrationTape
from ..support.autodiff import concrete, is_abstract
from .fingerprints import exact_value, fingerprint

_MAX_RESULTS = 4096


class CalibrationCache:
    """The results of the calibration circuits that one device has run.

    It recognises a circuit as it is executed, when all noise has been added, so another noise model or
    another number of shots gets its own run. So does a change to a public attribute of the device.
    If a result depends on more than that, such as on the qubits that a batch is placed on, the device
    says so: its method ``run_conditions(circuits)`` gives a hashable value that tells the cases apart.
    """

    def __init__(self) -> None:
        self._results: dict[Hashable, dict[Hashable, Any]] = {}  # by the settings, then by the circuit
        self._bookkeeping = {"tracker"}  # the attributes that the device itself changes as it runs

    def __reduce__(self) -> tuple:
        """Make a copy start empty, since some settings are compared by identity."""
        return CalibrationCache, ()

    def execute(self, device: Device, circuits: Sequence[QuantumScript], config: Any) -> Any:
        """Return the results of ``circuits``, of which ``device`` runs only those that are not known."""
        if CalibrationTape not in map(type, circuits):
            return device.execute(circuits, config)
        conditions = device.run_conditions(circuits) if hasattr(device, "run_conditions") else None
        keys = [_key(tape, conditions) for tape in circuits]
        settings = self._settings(device)
        known = self._results.get(frozenset(settings.items()), {})
        results = {index: known[key] for index, key in enumerate(keys) if key in known}
        missing = [index for index in range(len(circuits)) if index not in results]
        if missing:
            batch = tuple(circuits[index] for index in missing)
            results.update(zip(missing, device.execute(batch, config), strict=True))
            self._store({keys[index]: results[index] for index in missing}, settings, device)
        return tuple(results[index] for index in range(len(circuits)))

    def _settings(self, device: Device) -> dict[str, Hashable]:
        attributes = vars(getattr(device, "target_device", device))  # of an older device, behind a facade
        return {
            name: exact_value(value) or _ByIdentity(value)
            for name, value in attributes.items()
            if not name.startswith("_") and name not in self._bookkeeping
        }

    def _store(self, results: dict[Hashable, Any], settings: dict[str, Hashable], device: Device) -> None:
        """Keep the results of a run, under the ``settings`` that the device had before it.

        A counter or a log that the run has changed is no setting. A float that it changed has drifted.
        """
        for name, value in self._settings(device).items():
            if value != settings.get(name) and not isinstance(getattr(device, name), float):
                self._bookkeeping.add(name)
        if sum(map(len, self._results.values())) > _MAX_RESULTS:
            self._results.clear()
        kept = frozenset(item for item in settings.items() if item[0] not in self._bookkeeping)
        known = self._results.setdefault(kept, {})
        for key, result in results.items():
            if key is not None:
                with suppress(_Compiling):
                    known[key] = _numbers(result)


def _key(tape: QuantumScript, conditions: Hashable) -> Hashable | None:
    circuit = fingerprint(tape) if isinstance(tape, CalibrationTape) else None
    return None if circuit is None else (circuit, conditions)


class _ByIdentity:
    """A key that equals only the very same object, and keeps it alive so that no other takes its id."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.value is self.value


class _Compiling(Exception):
    """Raised under ``jax.jit``, where a result has no numbers yet."""


def _numbers(result: Any) -> Any:
    if isinstance(result, dict):  # of counts
        return result
    if is_abstract(result):
        raise _Compiling
    result = getval(result)
    return tuple(map(_numbers, result)) if isinstance(result, tuple | list) else concrete(result)
