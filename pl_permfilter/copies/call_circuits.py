"""The gates of one call: from the labels of runs to their tapes, and from results back to outcomes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..compat.lazy_copies import parts_of
from ..noise.inverses import elementary_gates
from ..noise.noisy_gates import NoisyCircuit, Step, group_with_noise
from ..readout.flips import unflipped
from ..readout.readout import Readout
from ..readout.runs import Form, Outcome, Run
from ..support.jackknife import Jackknife
from .block_twirls import BlockTwirls
from .copies_tape import CopiesTape
from .plan import CircuitPlan
from .trace_circuit import TraceCircuit
from .variants import TwirledCopies, Variants

ShotCounts = Sequence[int]  # none for exact results, and several for a shot vector


class CallCircuits:
    """The circuits of each scheme for one tape, which can be folded and twirled.

    Args:
        noise: The record of which gates drew the noise that is in the tape, if there is one.
        covariance: Whether the tapes measure enough for error bars. They can then not be differentiated.
        varies: Whether the copies may be folded or twirled. If not, they are the user's gates as they stand.
        folds_together: Whether all scales are folded at once, and so share the twirls of the block.
    """

    def __init__(
        self,
        by_scheme: Mapping[str, CircuitPlan],
        noise: NoisyCircuit | None,
        *,
        covariance: bool,
        varies: bool,
        folds_together: bool,
    ) -> None:
        self.by_scheme = by_scheme
        self.main = next(iter(by_scheme.values()))
        self._noise = noise
        self._covariance = covariance
        self._varies = varies
        self._folds_together = folds_together
        self._jackknife = covariance and self.main.map.samples_states
        self._readouts: dict[tuple[str, int], Readout] = {}
        self._steps: dict[str, list[list[Step]]] = {}
        self._folded: dict[tuple[str, frozenset[float], int], Variants] = {}

    def folded(self, scheme: str, scale_factors: Sequence[float], twirls: int) -> Variants:
        """Return the folds of the copies of ``scheme``. Their twirls are yet to be drawn."""
        if scheme not in self._steps:
            self._steps[scheme] = list(map(self._with_noise, self.by_scheme[scheme].ansatzes))
        key = scheme, frozenset(scale_factors), twirls
        if key not in self._folded:
            maps = [plan.map for plan in self.by_scheme.values()]
            twirls_more = any(each.twirls_readout or c.twirls_block for each in maps for c in each.circuits)
            self._folded[key] = Variants(self._steps[scheme], scale_factors, twirls, twirls_more)
        return self._folded[key]

    def _with_noise(self, ansatz: list) -> list[Step]:
        return self._noise.steps(ansatz) if self._noise else group_with_noise(elementary_gates(ansatz))

    def tapes(
        self,
        runs: Sequence[Run],
        shots: Sequence[ShotCounts],
        forms: Mapping[float, Form],
        rng: np.random.Generator,
    ) -> list[QuantumScript]:
        """Return the tape of each run, with its ``shots``. The same state of ``rng`` gives the same tapes.

        ``forms`` has the form that each scale factor gave. For error bars on a device that samples
        trajectories, each tape is followed by one that measures their spread.
        """
        scale_factors = {form: scale for scale, form in forms.items()}
        scales_by_twirls = defaultdict(set)
        for run in runs:
            if run.setting.form:
                scales_by_twirls[run.twirl.n_drawn].add(scale_factors[run.setting.form])

        @cache
        def drawn(scheme: str, scales: frozenset[float], twirls: int) -> TwirledCopies:
            return self.folded(scheme, sorted(scales), twirls).drawn_by(rng)

        @cache
        def calibration_twirls(_scheme: str, n_twirls: int) -> BlockTwirls:
            """Draw the same twirls in every call, so that the results of a calibration can be reused."""
            return BlockTwirls(n_twirls, np.random.default_rng(0))

        tapes: list[QuantumScript] = []
        remaining_shots = iter(shots)
        for (scheme, (index, form)), group in groupby(runs, lambda run: (run.scheme, run.setting)):
            own = list(group)
            n_drawn = own[0].twirl.n_drawn
            circuit = self.by_scheme[scheme].circuits[index]
            variants = None
            block = None
            if form and self._varies:
                scales = scales_by_twirls[n_drawn] if self._folds_together else {scale_factors[form]}
                variants = drawn(scheme, frozenset(scales), n_drawn if form.twirled else 0)
                block = variants.block if form.twirled else None
            elif form is None and any(each.twirled for each in forms.values()):
                block = calibration_twirls(scheme, n_drawn)
            for run, twirled in zip(own, _with_twirled_block(circuit, own, block), strict=True):
                copies = None
                if variants and form:
                    numbers = range(run.twirl.first_copy, run.twirl.first_copy + circuit.order)
                    copies = [variants.gates(scale_factors[form], n, run.twirl.number) for n in numbers]
                tapes += self._tapes_of(run, twirled, copies, next(remaining_shots))
        return tapes

    def _tapes_of(
        self, run: Run, circuit: TraceCircuit, copies: list | None, shots: ShotCounts
    ) -> Iterator[QuantumScript]:
        plan = self.by_scheme[run.scheme]
        yield plan.tape(circuit, self._readout(run), run, list(shots) or None, copies)
        if self._jackknife:
            exact = plan.tape(circuit, circuit.readout, replace(run, flips=()), None, copies)
            yield CopiesTape.from_parts(parts_of(exact), [Jackknife(exact.measurements)], None)

    def _readout(self, run: Run) -> Readout:
        key = run.scheme, run.setting.circuit
        if key not in self._readouts:
            plan = self.by_scheme[run.scheme]
            self._readouts[key] = plan.readout(run.setting.circuit, bool(run.shots), self._covariance)
        return self._readouts[key]

    @property
    def tapes_per_run(self) -> int:
        return 2 if self._jackknife else 1

    def outcomes(
        self,
        runs: Sequence[Run],
        tapes: Sequence[QuantumScript],
        results: Sequence[Any],
        partition: int | None = None,
    ) -> list[Outcome]:
        """Return the outcome of each run. With a shot vector, take the results of one ``partition``."""
        remaining = zip(tapes, results, strict=True)
        outcomes = []
        for run in runs:
            tape, result = next(remaining)
            result = result if partition is None else result[partition]
            by_measurement = result if len(tape.measurements) > 1 else [result]
            # mitigate_with_zne, applied afterwards, gives probabilities as a tuple of numbers.
            tensors = [qml.math.stack(r) if isinstance(r, tuple) else r for r in by_measurement]
            outcome = Outcome(
                results=unflipped(tensors, self._readout(run), run.flips) if any(run.flips) else tensors,
                shots=tape.shots.total_shots if partition is None else list(tape.shots)[partition],
                readout=self._readout(run),
                twirl=run.twirl,
                replicates=next(remaining)[1] if self._jackknife else None,
            )
            outcomes.append(outcome)
        return outcomes


def _with_twirled_block(
    circuit: TraceCircuit, runs: Sequence[Run], block: BlockTwirls | None
) -> list[TraceCircuit]:
    """Return ``circuit`` for each of its ``runs``, with the gates that join its copies twirled."""
    if block is None or not circuit.twirls_block:
        return [circuit] * len(runs)
    forms = block.forms(circuit.parts, [run.twirl.number for run in runs])
    return [replace(circuit, parts=parts) for parts in forms]
