"""A job that a device's service has accepted, as plain data that a record can store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

_ENOUGH_SHOTS = 0.9  # of those asked for, since a processor may discard a few


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that another process needs in order to collect a job.

    Attributes:
        id: The service's name for it: IBM's job id, or the ARN of a Braket task.
        circuits: For each of its runs, the index of the circuit among those submitted together. A circuit
            may have several runs, in one job or in several.
        shots: The shots of each run.
        details: What else the service needs in order to read the result, in types that JSON has.
    """

    id: str
    circuits: tuple[int, ...]
    shots: int
    details: Mapping[str, Any] = field(default_factory=dict)

    def is_enough(self, n_shots: int) -> bool:
        """Return whether a run that gave ``n_shots`` counts as done, so that the rest is not run again."""
        return n_shots >= _ENOUGH_SHOTS * self.shots
