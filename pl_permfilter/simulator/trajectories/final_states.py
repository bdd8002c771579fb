"""A tape's final state, which turns what is asked of its wires into requests to a job."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ...support.tape_queries import Wire
from ...support.walsh import walsh
from ..observables import Basis
from ..sampled import MeasurementSetting
from ..shift_block import ShiftedCopies
from ..shots import Drawn, Samples, ShotSource, split_bits
from .actions import Action
from .estimands import Estimand
from .job import Job
from .joint_shots import draw_shift_test
from .parities import Numbers

Sampler = Callable[[ShotSource], Drawn]  # called once the job has run


class FinalState(Protocol):
    job: Job

    def words(self, estimand: Estimand) -> Numbers:
        """Return the mean of the estimand's word; if it asks for outcomes, of every part of the word."""

    def sampler(self, setting: MeasurementSetting) -> Sampler: ...


def answer(state: FinalState, estimand: Estimand) -> Numbers:
    words = state.words(estimand)
    if not estimand.outcomes:
        return words
    return lambda: np.maximum([walsh(row) / len(row) for row in words()], 0)


def _from_probabilities(state: FinalState, setting: MeasurementSetting) -> Sampler:
    probabilities = answer(state, Estimand(setting, outcomes=True))
    return lambda source: source.draw(probabilities()[0], list(setting.basis))


class WholeState:
    """The final state of any circuit, whose ``wires`` are the qubits of one state vector."""

    def __init__(self, job: Job, wires: Sequence[Wire]) -> None:
        self.job = job
        self._qubits = {wire: qubit for qubit, wire in enumerate(wires)}

    def words(self, estimand: Estimand) -> Numbers:
        basis = estimand.setting.basis
        gates = [op for op in estimand.setting.rotation if op.wires]
        actions = [(Action.of(op).call, [self._qubits[wire] for wire in op.wires]) for op in gates]
        return self.job.request(
            (0,),
            {self._qubits[wire]: letter for wire, letter in basis.items()},
            every_subset=estimand.outcomes,
            jackknife=estimand.jackknife,
            rotation=[call(qubits) for call, qubits in actions if call],
        )

    def sampler(self, setting: MeasurementSetting) -> Sampler:
        return _from_probabilities(self, setting)


class ShiftedState:
    """A noiseless shift test, from state vectors of one register each."""

    def __init__(self, job: Job, copies: ShiftedCopies) -> None:
        self.job = job
        self._copies = copies

    @staticmethod
    def serves(copies: ShiftedCopies, setting: MeasurementSetting, sampled: bool) -> bool:
        """Whether ``setting`` can be read: all the registers with shots, and one of them without."""
        if setting.rotation or not copies.can_sample(setting.basis):
            return False
        return sampled or len(copies.touched(setting.basis)) <= 1

    def _letters(self, basis: Basis) -> dict[int, int]:
        places = self._copies.places
        return {places[wire][1]: letter for wire, letter in basis.items() if wire in places}

    def words(self, estimand: Estimand) -> Numbers:
        basis = estimand.setting.basis
        ancilla = self._copies.ancilla
        controlled_word = self._copies.word
        (register,) = self._copies.touched(controlled_word or basis) or {0}
        n_copies = len(self._copies.registers)
        cycle = tuple((register + step + 1) % n_copies for step in range(n_copies))
        request = partial(self.job.request, jackknife=estimand.jackknife)

        if ancilla in basis:
            every_subset = estimand.outcomes and not controlled_word
            signed = request(cycle, self._letters(controlled_word or basis), every_subset=every_subset)
            if not estimand.outcomes:
                return signed
        # Apart from the ancilla's sign, a register holds its own state or the next one's, half and half.
        stayed, moved = (
            request((copy,), self._letters(basis), every_subset=estimand.outcomes)
            for copy in (register, cycle[0])
        )

        def numbers() -> np.ndarray:
            unsigned = (stayed() + moved()) / 2
            if ancilla not in basis:
                return unsigned
            shape = len(unsigned), 2 ** list(basis).index(ancilla), -1
            return np.stack([unsigned.reshape(shape), signed().reshape(shape)], axis=2).reshape(shape[0], -1)

        return numbers

    def sampler(self, setting: MeasurementSetting) -> Sampler:
        if len(self._copies.touched(setting.basis)) <= 1:
            return _from_probabilities(self, setting)

        def sample(source: ShotSource) -> Samples:
            letters = self._letters(setting.basis)
            signs, outcomes = draw_shift_test(self.job.ensembles, letters, source.n_shots, source.rng)
            bits = {self._copies.ancilla: signs}
            for register, numbers in zip(self._copies.registers, outcomes, strict=True):
                bits |= split_bits(numbers, register)
            return Samples(bits, source.n_shots)

        return sample
