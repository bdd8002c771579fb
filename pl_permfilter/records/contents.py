"""All that a record holds, as frozen data with no gate, tape or device."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ..analysis.bias import constants
from ..analysis.dataset import Dataset
from ..analysis.plan import Plan
from .batch import Batch
from .datasets import dataset_of, entries_by_plan
from .imported import ImportedCounts


class Origin(NamedTuple):
    """What tells one experiment from another.

    Attributes:
        gates: A digest of the circuit's gates, wires and measurements.
        angles: A digest of its numbers: the gates' parameters, and the observables' coefficients.
        machine: The name of the backend or device.
        options: The options that the user gave, but for those of the goal.
    """

    gates: str
    angles: str
    machine: str
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """The plans of one call, and its batches. Only the last batch can be incomplete.

    Attributes:
        origin: None for counts from elsewhere.
        structure: The places of the measurements, in the lists, tuples and dicts in which the QNode returns
            them. With None, one result stands alone and several form a tuple.
        generator: The state of the generator for the twirls of the next batch, or None for a fresh one.
        bias_model: The version of the bias model under which the experiment was planned.
        imported: Counts that were measured elsewhere. There are then no plans and no batches.
    """

    plans: Sequence[Plan]
    batches: Sequence[Batch] = ()
    origin: Origin | None = None
    structure: Any = None
    generator: Mapping[str, Any] | None = None
    bias_model: int = constants.VERSION
    imported: ImportedCounts | None = None

    @property
    def open_batch(self) -> Batch | None:
        """The batch whose counts are not all in, or None."""
        return self.batches[-1] if self.batches and not self.batches[-1].is_complete else None

    def with_last_batch(self, batch: Batch) -> Self:
        return replace(self, batches=[*self.batches[:-1], batch])

    def groups(self) -> list[list[int]]:
        """Return the indices of the plans, in one list for all the inputs of the same measurements."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for index, plan in enumerate(self.plans):
            groups.setdefault(tuple(plan.measurements), []).append(index)
        return list(groups.values())

    def datasets(self) -> list[Dataset]:
        """Return each plan with its outcomes in the complete batches, of which there must be one."""
        complete = self.batches[:-1] if self.open_batch else self.batches
        by_plan = zip(self.plans, entries_by_plan(complete, len(self.plans)), strict=True)
        return [dataset_of(plan, entries, complete[-1].goal.shots) for plan, entries in by_plan]
