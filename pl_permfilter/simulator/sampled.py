"""Measurements with shots. Those that can share a basis are computed from the same shots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from pennylane import measurements as mps
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..support.autodiff import concrete
from ..support.pauli_sums import pauli_sentence
from ..support.tape_queries import Wire
from .observables import CODES, Z, pauli_basis
from .shots import Drawn, Samples, ShotSource

SHADOWS = (mps.ClassicalShadowMP, mps.ShadowExpvalMP)


@dataclass
class MeasurementSetting:
    """One way to read the wires: in a Pauli ``basis``, after the gates ``rotation``."""

    basis: dict[Wire, int]
    rotation: list[Operator] = field(default_factory=list)

    @classmethod
    def of(cls, mp: mps.MeasurementProcess) -> "MeasurementSetting":
        """Return the setting that gives the outcomes of ``mp``."""
        basis = pauli_basis(mp)
        if basis is None:
            return cls(dict.fromkeys(mp.wires, Z), mp.diagonalizing_gates())
        return cls(dict(basis))

    @classmethod
    def of_word(cls, word: Mapping[Wire, str]) -> "MeasurementSetting":
        return cls({wire: CODES[letter] for wire, letter in word.items()})


class SampledMeasurements:
    """The ``settings`` that a tape's measurements need, and their results from the shots of each."""

    def __init__(self, measurements: Sequence[mps.MeasurementProcess], shots: mps.Shots) -> None:
        self.settings: list[MeasurementSetting] = []
        self._shots = shots
        self._needs_samples = shots.has_partitioned_shots
        self._readers = [self._reader(mp) for mp in measurements]

    def source(self, rng: np.random.Generator, batch: tuple[int, ...] = ()) -> ShotSource:
        """Return what draws the shots of each setting."""
        return ShotSource(rng, self._shots.total_shots, may_count=not self._needs_samples, batch=batch)

    def results(self, drawn: Sequence[Any]) -> list[list[Any]]:
        """Return each measurement's result, for each entry of the shot vector."""
        parts = [drawn]
        if self._shots.has_partitioned_shots:
            parts = [[samples.between(*limits) for samples in drawn] for limits in self._shots.bins()]
        return [[read(part) for read in self._readers] for part in parts]

    def _add(self, new: MeasurementSetting) -> int:
        """Return the number of a setting that serves ``new``: an earlier one, if their letters agree."""
        for index, old in enumerate(self.settings):
            agree = all(old.basis.get(wire, letter) == letter for wire, letter in new.basis.items())
            if agree and not (old.rotation or new.rotation):
                old.basis.update(new.basis)
                return index
        self.settings.append(new)
        return len(self.settings) - 1

    def _reader(self, mp: mps.MeasurementProcess) -> Callable:
        is_mean = isinstance(mp, mps.ExpectationMP) and mp.obs is not None
        sentence = pauli_sentence(mp.obs) if is_mean else None
        if sentence is not None:
            terms = [
                (self._add(MeasurementSetting.of_word(word)), word, concrete(weight).real)
                for word, weight in sentence.items()
            ]
            return partial(_pauli_sum, terms)
        setting = self._add(MeasurementSetting.of(mp))
        wires = mp.wires.labels
        if type(mp) is mps.ProbabilityMP and wires:
            return lambda drawn: drawn[setting].frequencies(wires)
        self._needs_samples = True
        return lambda drawn: _from_samples(mp, drawn[setting])


def _pauli_sum(terms: list[tuple[int, Mapping, Any]], drawn: Sequence[Drawn]) -> Any:
    total = np.float64(0)
    for setting, word, weight in terms:
        total = total + weight * drawn[setting].mean_sign(word)
    return total


def _from_samples(mp: mps.MeasurementProcess, samples: Samples) -> Any:
    """Return the result of any measurement; for a batch, a list of them."""
    table = samples.table(mp.wires.labels)
    if table.ndim == 2:
        return mp.process_samples(table, Wires(mp.wires))
    return [mp.process_samples(rows, Wires(mp.wires)) for rows in table]
