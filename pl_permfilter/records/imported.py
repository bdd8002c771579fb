"""Counts that were measured elsewhere, as a dataset for the analysis of ``mitigate``.

No plan was made before these shots, so one is made for each observable that is asked for. All the rows of
one noise scale count as one circuit, since there may be thousands of bases with one shot each.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from pennylane.pauli import PauliWord

from ..analysis.bias.conditions import Conditions
from ..analysis.bias.methods import methods_for
from ..analysis.bias.situation import Situation
from ..analysis.dataset import Dataset
from ..analysis.distribution.data import BatchCounts
from ..analysis.options import TOMOGRAPHY, Options
from ..analysis.plan import Plan
from ..analysis.ratio import Shots
from ..readout.counts import Counts
from ..readout.groups import Group
from ..readout.observables import Observable
from ..readout.pauli_expansion import LETTERS, PauliExpansion
from ..readout.pooled import Pool, PooledTables, PooledWords
from ..readout.readout import Readout
from ..readout.runs import Form, Outcome, Setting, Twirl
from ..readout.tallies import Tally
from ..readout.trace_map import CircuitMap, Kind, TraceMap
from .foreign_rows import UNREAD, Row, wires_read

_MOST_TOMOGRAPHY_WIRES = 8
_LEAST_TOMOGRAPHY_SHOTS = 2  # in each basis, to estimate a variance
_TYPICAL_GATES = 3  # two-qubit gates for each wire, in a circuit that is unknown
_MOST_NAMED = 8  # words in an error's message
_PREPARED = UNREAD + "01"
_WORDS, _TOMOGRAPHY = range(2)  # the circuits' places in the trace map
_NO_TWIRL = Twirl(batch=0, first_copy=0, number=0, n_drawn=1)


@dataclass(frozen=True, eq=False)
class ImportedCounts:
    """The ``rows`` of one circuit in any bases and at any noise scales, and those of a ``calibration``."""

    rows: Sequence[Row]
    calibration: Sequence[Row]

    @cached_property
    def wires(self) -> list[int]:
        """The wires that some row has read."""
        return wires_read(self.rows)

    @cached_property
    def shots(self) -> int:
        return sum(row.counts.shots for row in (*self.rows, *self.calibration))

    @property
    def options(self) -> Options:
        """The options that all the methods share."""
        return Options(order=1, scheme=TOMOGRAPHY, calibrate=bool(self.calibration), shot_budget=self.shots)

    @cached_property
    def by_scale(self) -> dict[float, list[Row]]:
        """The rows of each noise scale, from the lowest up."""
        groups: dict[Any, list[Row]] = defaultdict(list)
        for row in self.rows:
            groups[row.scale].append(row)
        return dict(sorted(groups.items()))

    @cached_property
    def _pools(self) -> dict[float, Pool]:
        return {scale: _pool(rows, LETTERS) for scale, rows in self.by_scale.items()}

    @cached_property
    def _tomograms(self) -> dict[float, dict[str, Counts]]:
        """The counts of all 3^q bases, for each scale that has them."""
        found = {scale: _in_all_bases(rows) for scale, rows in self.by_scale.items()}
        return {scale: by_basis for scale, by_basis in found.items() if by_basis}

    def as_dicts(self) -> list[dict[str, Any]]:
        """Return all the rows as ``Record.rows`` gives them."""
        return [row.as_dict() for row in (*self.rows, *self.calibration)]

    def dataset(self, observables: Sequence[Observable], may_purify: bool = True) -> Dataset:
        """Return the counts as a dataset of ``observables``, with every method that they allow.

        Raises:
            ValueError: If the rows of the lowest noise scale do not read every word.
        """
        observables = [self._with_a_word(observable) for observable in observables]
        expansion = PauliExpansion(observables)
        wires = self._wires_for(observables)
        words = expansion.letters(wires)
        trace_map = _trace_map(
            expansion, wires, words, tomography=bool(self._tomograms), n_checks=self._n_checks
        )
        tallies = self._tallies(trace_map, words)
        forms = {setting.form.scale: setting.form for setting in tallies if setting.form}
        if min(self.by_scale) not in forms:
            self._refuse_unread(words, wires)
        outcomes = {
            setting: [Outcome(results=[tally], shots=tally.shots, readout=tally.readout, twirl=_NO_TWIRL)]
            for setting, tally in tallies.items()
        }
        plan = self._plan(trace_map, forms, may_purify and min(forms) in self._tomograms)
        return Dataset(plan, {TOMOGRAPHY: outcomes}, Shots(self.shots, budget=True))

    def z_counts(self, wires: Sequence[Any]) -> BatchCounts:
        """Return the counts of the rows that read ``wires`` in the Z basis, with a column for every wire."""
        self._check_measured(wires)
        by_scale = {}
        for scale, rows in self.by_scale.items():
            in_z = [row.counts for row in rows if all(row.label[wire] == "Z" for wire in wires)]
            if in_z:
                by_scale[scale] = Counts.pooled(in_z)
        lowest = min(self.by_scale)
        if lowest not in by_scale:
            raise ValueError(
                f"No row of scale {lowest:g} reads the wires {list(wires)} in the Z basis, so their bit "
                "strings are unknown. Give an observable, as in record.analyze(qml.X(0))."
            )
        checks = [row for row in self.calibration if all(row.label[wire] != UNREAD for wire in wires)]
        return BatchCounts(
            by_scale=by_scale,
            calibration=[
                (np.array([bit == "1" for bit in row.label], np.uint8), row.counts) for row in checks
            ],
            is_readout_twirled=self._n_checks == 1,
            by_basis=self._tomograms.get(lowest, {}),
        )

    @property
    def _n_checks(self) -> int:
        """The number of readout checks: one of 0s and, unless the calibration is twirled, one of 1s."""
        if not self.calibration:
            return 0
        return 1 if self.calibration[0].is_twirled else 2

    def _check_measured(self, wires: Iterable[Any]) -> None:
        for wire in wires:
            if wire not in self.wires:
                raise ValueError(
                    f"The observable acts on wire {wire!r}, which was not measured in any row. Write it on "
                    f"the wires {self.wires}: wire 0 is the letter at the first_wire end of a basis."
                )

    def _with_a_word(self, observable: Observable) -> Observable:
        """Give a constant a measured word with no weight, since a circuit must read something."""
        if observable.basis or any(observable.terms):
            return observable
        basis = self.by_scale[min(self.by_scale)][0].label
        word = PauliWord(dict(enumerate(basis)))
        return replace(observable, terms={**observable.terms, word: 0.0})

    def _wires_for(self, observables: Sequence[Observable]) -> list[int]:
        """Return the wires that the analysis needs: all for tomography, and else those of the words."""
        used = {wire for each in observables for word in (each.basis, *each.terms) for wire in word}
        self._check_measured(used)
        return self.wires if self._tomograms else [wire for wire in self.wires if wire in used]

    def _tallies(self, trace_map: TraceMap, words: np.ndarray) -> dict[Setting, Tally]:
        """Tally each noise scale that reads all the ``words``, and the calibration."""
        readouts = [circuit.readout for circuit in trace_map.circuits]
        tallies: dict[Setting, Tally] = {}
        for scale, pool in self._pools.items():
            if scale in self._tomograms:
                tallies[Setting(_TOMOGRAPHY, Form(scale))] = PooledTables(
                    readouts[_TOMOGRAPHY], list(self._tomograms[scale].values())
                )
                continue
            tally = PooledWords(readouts[_WORDS], pool.on(trace_map.wires), words)
            if tally.trace_shots.all():
                tallies[Setting(_WORDS, Form(scale))] = tally
        for bit, index in enumerate(trace_map.readout_checks):
            pool = _pool(self.calibration, _PREPARED).on(trace_map.wires)
            each_wire = _PREPARED.index(str(bit)) * np.eye(trace_map.n_wires, dtype=np.uint8)
            shots = round(pool.shots_of(each_wire).mean())
            tallies[Setting(index, None)] = PooledWords(readouts[index], pool, each_wire, shots)
        return tallies

    def _refuse_unread(self, words: np.ndarray, wires: Sequence[int]) -> None:
        scale, pool = min(self._pools.items())
        unread = words[pool.on(wires).shots_of(words) == 0]
        names = [
            " @ ".join(
                f"{LETTERS[letter]}({wire})" for wire, letter in zip(wires, word, strict=True) if letter
            )
            for word in unread[:_MOST_NAMED]
        ]
        more = f" and {len(unread) - len(names)} more" if len(unread) > len(names) else ""
        raise ValueError(
            f"These words were not measured by any row of scale {scale:g}: {', '.join(names)}{more}. Add "
            "rows in their bases, leave them out of the observable, or check first_wire."
        )

    def _plan(self, trace_map: TraceMap, forms: dict[float, Form], purifies: bool) -> Plan:
        situation = Situation(
            fixed={"scheme": TOMOGRAPHY} if purifies else {"order": 1},
            scales=list(forms),
            n_wires=trace_map.n_wires,
        )
        conditions = Conditions(
            forms=forms,
            twirls_all_gates=False,
            noisy_device=True,
            noisy_block=False,
            calibrated=self.options.calibrate,
            n_two_qubit_gates=_TYPICAL_GATES * trace_map.n_wires,
            is_imported=True,
        )
        return Plan(
            options=self.options,
            methods=methods_for(situation),
            maps={TOMOGRAPHY: trace_map},
            conditions=conditions,
        )


def _pool(rows: Sequence[Row], alphabet: str) -> Pool:
    """Pool ``rows``, with each letter of their labels as its place in ``alphabet``."""
    places = bytes.maketrans(alphabet.encode(), bytes(range(len(alphabet))))
    letters = np.frombuffer("".join(row.label for row in rows).encode().translate(places), np.uint8)
    return Pool.of(letters.reshape(len(rows), -1), [row.counts for row in rows])


def _in_all_bases(rows: Sequence[Row]) -> dict[str, Counts]:
    """Return the counts of each of the 3^q bases in alphabetical order, or none unless all were read."""
    n_wires = len(rows[0].label)
    if n_wires > _MOST_TOMOGRAPHY_WIRES:
        return {}
    by_basis = defaultdict(list)
    for row in rows:
        by_basis[row.label].append(row.counts)
    bases = ["".join(letters) for letters in product("XYZ", repeat=n_wires)]
    if any(sum(counts.shots for counts in by_basis[basis]) < _LEAST_TOMOGRAPHY_SHOTS for basis in bases):
        return {}
    return {basis: Counts.pooled(by_basis[basis]) for basis in bases}


def _trace_map(
    expansion: PauliExpansion, wires: Sequence[int], words: np.ndarray, *, tomography: bool, n_checks: int
) -> TraceMap:
    """Map a circuit that reads the ``words``, one that reads all words, and any readout checks."""
    group = Group(dict.fromkeys(wires, "Z"), (words > 0).astype(np.uint8), np.arange(len(words)))
    no_words = Group.of([], [])
    circuits = [
        CircuitMap(kind=Kind.COPIES, order=1, readout=Readout.of_registers([], [wires], group), group=group)
    ]
    if tomography:
        readout = Readout.in_all_bases(wires)
        circuits.append(CircuitMap(kind=Kind.TOMOGRAPHY, order=1, readout=readout, group=no_words))
    readout = Readout.of_each_wire(wires)
    check = CircuitMap(kind=Kind.READOUT_CHECK, order=1, readout=readout, group=no_words, calibrates=True)
    circuits += [check] * n_checks
    return TraceMap(wires=wires, expansion=expansion, circuits=circuits)
