"""A job that a device's service has accepted, as plain data that a record can store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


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
