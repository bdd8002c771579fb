"""The tapes of a batch. They are made anew from the QNode's circuit, since no record holds a gate."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from ..analysis.plan import Plan
from ..analysis.traced import check_finite
from ..backends.capabilities import Capabilities
from ..backends.equal_shots import fit_shots
from ..compat.recording import unrecorded
from ..copies.call_circuits import CallCircuits
from ..planning.batches import circuits_left, next_batch
from ..records.batch import Batch, Entry, Goal
from ..records.contents import Contents
from ..support.autodiff import split
from .drafting import Draft, Source, circuits_for
from .parts import part_for

GeneratorState = Mapping[str, Any]


def state_of(rng: np.random.Generator) -> GeneratorState:
    """Return the state of a PCG64 generator, with its long integers as text for other readers of JSON."""
    state = rng.bit_generator.state
    return {**state, "state": {name: str(number) for name, number in state["state"].items()}}


def _generator_in(state: GeneratorState) -> np.random.Generator:
    rng = np.random.default_rng()
    rng.bit_generator.state = {**state, "state": {name: int(text) for name, text in state["state"].items()}}
    return rng


def due_batch(contents: Contents, goal: Goal, device: Capabilities) -> Batch | None:
    """Return the next batch, with shots that suit the device and a generator for its twirls; or None."""
    batch = next_batch(contents, goal)
    if batch is None:
        return None
    shots = fit_shots(
        [entry.shots for entry in batch.entries], device, most_runs=circuits_left(contents, goal)
    )
    return replace(
        batch,
        entries=[replace(entry, shots=count) for entry, count in zip(batch.entries, shots, strict=True)],
        generator=contents.generator or state_of(np.random.default_rng()),
    )


@dataclass(frozen=True)
class BatchTapes:
    """The tapes of a batch.

    Attributes:
        by_entry: Those of each entry: its own, and on a device that samples trajectories a jackknife.
        circuits: What made those of each entry.
        generator: The state of the generator once it has drawn their twirls.
    """

    by_entry: Sequence[Sequence[QuantumScript]]
    circuits: Sequence[CallCircuits]
    generator: GeneratorState

    def filled(self, batch: Batch, indices: Sequence[int], results: Sequence[Any]) -> Batch:
        """Return ``batch`` with the counts in the ``results`` of all the tapes of some entries."""
        entries = {}
        for index, own in zip(indices, split(results, [len(self.by_entry[i]) for i in indices]), strict=True):
            entry = batch.entries[index]
            (outcome,) = self.circuits[index].outcomes([entry.run], self.by_entry[index], own)
            filled = entry.with_outcome(outcome)
            if filled is None:
                check_finite(np.concatenate([np.asarray(result) for result in outcome.results], axis=None))
                raise DeviceError(
                    "The device's results are not counts of shots, so they cannot be recorded. Remove any "
                    "transform that mitigates on the device, or call a QNode from pf.estimate."
                )
            entries[index] = filled
        return batch.with_entries(entries)


class Gates:
    """Makes the tapes of the plans that were just drafted, or of stored plans of the same ``sources``."""

    def __init__(self, sources: Sequence[Source], drafts: Sequence[Draft]) -> None:
        self._sources = sources
        self._circuits = {draft.plan: draft.circuits for draft in drafts}

    def tapes(self, plans: Sequence[Plan], batch: Batch) -> BatchTapes:
        """Return the tapes of ``batch``, which are the same whenever they are made."""
        assert batch.generator is not None
        by_plan: dict[int, list[Entry]] = defaultdict(list)
        for entry in batch.entries:
            by_plan[entry.plan].append(entry)
        rng = _generator_in(batch.generator)
        by_entry: list[Sequence[QuantumScript]] = []
        made_by: list[CallCircuits] = []
        for index, entries in by_plan.items():
            plan = plans[index]
            if not plan.methods:  # as in a transform, every input has the same twirls
                rng = _generator_in(batch.generator)
            with unrecorded():
                circuits = self._circuits_of(plan)
                runs = [entry.run for entry in entries]
                tapes = circuits.tapes(runs, [[entry.shots] for entry in entries], plan.conditions.forms, rng)
            by_entry += split(tapes, [circuits.tapes_per_run] * len(entries))
            made_by += [circuits] * len(entries)
        return BatchTapes(by_entry, made_by, state_of(rng))

    def _circuits_of(self, plan: Plan) -> CallCircuits:
        if plan not in self._circuits:
            self._circuits[plan] = circuits_for(part_for(self._sources[plan.input or 0], plan), plan)
        return self._circuits[plan]
