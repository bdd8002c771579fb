"""Measurements with shots. Those that can share a basis are computed from the same shots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
from pennylane import measurements as mps
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..support.autodiff import concrete
from ..support.tape_queries import Wire
from .mixed.states.product import Basis, Bits, Z
from .observables import CODES, pauli_basis


@dataclass
class Setting:
    """One way to read the wires: in a Pauli ``basis``, after the gates ``rotation``."""

    basis: dict[Wire, int]
    rotation: list[Operator] = field(default_factory=list)


class SampledMeasurements:
    """The settings that a tape's measurements need, and their results from the bits drawn."""

    def __init__(self, measurements: Sequence[mps.MeasurementProcess]) -> None:
        self.settings: list[Setting] = []
        self._readers = [self._reader(mp) for mp in measurements]

    def results(self, drawn: Sequence[Bits], start: int, stop: int) -> tuple[Any, ...]:
        """The results of the shots from ``start`` up to ``stop``."""
        part = [{wire: row[start:stop] for wire, row in bits.items()} for bits in drawn]
        return tuple(read(part, stop - start) for read in self._readers)

    def _setting_for(self, basis: Basis) -> int:
        for index, setting in enumerate(self.settings):
            if not setting.rotation and all(setting.basis.get(w, p) == p for w, p in basis.items()):
                setting.basis.update(basis)
                return index
        self.settings.append(Setting(dict(basis)))
        return len(self.settings) - 1

    def _reader(self, mp: mps.MeasurementProcess) -> Callable:
        if isinstance(mp, mps.ExpectationMP) and mp.obs is not None and mp.obs.pauli_rep is not None:
            terms = [
                (self._setting_for({w: CODES[p] for w, p in word.items()}), word, concrete(c).real)
                for word, c in mp.obs.pauli_rep.items()
            ]
            return partial(_pauli_sum, terms)
        if (basis := pauli_basis(mp)) is not None:
            return partial(_from_samples, mp, self._setting_for(basis))
        self.settings.append(Setting(dict.fromkeys(mp.wires, Z), mp.diagonalizing_gates()))
        return partial(_from_samples, mp, len(self.settings) - 1)


def _pauli_sum(terms: list[tuple[int, Mapping, Any]], drawn: list[Bits], shots: int) -> np.float64:
    total = np.float64(0)
    for setting, word, weight in terms:
        rows = [drawn[setting][wire] for wire in word]
        odd = np.count_nonzero(reduce(np.bitwise_xor, rows)) if rows else 0
        total += weight * (1 - 2 * odd / shots)
    return total


def _from_samples(mp: mps.MeasurementProcess, setting: int, drawn: list[Bits], shots: int) -> Any:
    rows = np.array([drawn[setting][wire] for wire in mp.wires], np.int64).reshape(-1, shots)
    return mp.process_samples(rows.T, Wires(mp.wires))
