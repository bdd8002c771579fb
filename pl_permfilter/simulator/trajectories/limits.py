"""Refusing, before anything runs, what is too wide, too large for the memory, or too thinly sampled."""

from collections.abc import Mapping, Sequence

from pennylane.exceptions import DeviceError

from ...support import memory
from ..clusters import Node
from .circuit import Circuit
from .estimands import NAME
from .job import Job
from .sampling import MOST_GROUPS
from .unravelling import working_bytes

WIDEST_NOISY = 24  # wires; hundreds of trajectories take hours here, and twice as long for each more

_KEEP_APART = (
    "Copies are simulated apart only while the shift block that joins them is noiseless, and the scheme "
    'is not "ancilla-free": add the noise before mitigating, and not to the device or the mitigated QNode.'
)


class Footprint:
    """What the limits need to know of a circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self.n_qubits = circuit.n_qubits
        self.is_noisy = circuit.is_noisy
        self.errors_depend_on_state = circuit.errors_depend_on_state
        self.n_steps = len(circuit.steps)
        self.bytes = working_bytes(circuit)
        if self.is_noisy and self.n_qubits > WIDEST_NOISY:
            raise memory.TooLargeError(
                f"{NAME} samples noisy states of up to {WIDEST_NOISY} wires, and this circuit joins "
                f"{self.n_qubits}. {_KEEP_APART}"
            )


def check_jobs(jobs: Sequence[Job], footprints: Mapping[Node, Footprint], result_bytes: int) -> None:
    """Raise if a job has too few trajectories, or if the jobs do not fit in memory.

    The jobs run one at a time, and share one store of states.
    """
    stored = working = 0
    for job in jobs:
        trajectories = job.sampling.trajectories
        n_copies = len(job.nodes)
        noisy = any(footprints[node].is_noisy for node in job.nodes)
        if noisy and len(job.sampling.groups) < 2 * n_copies:
            raise DeviceError(
                f"{NAME} shares its trajectories among the copies, and {trajectories} are too few for "
                f"{n_copies} copies. Use at least {2 * n_copies} trajectories, and at most "
                f"{MOST_GROUPS // 2} copies."
            )
        if noisy and job.keeps_states:
            stored = max(stored, trajectories * 16 * 2**job.n_qubits)
        working = max(working, job.working_bytes(noisy) + max(footprints[node].bytes for node in job.nodes))
    widest = max((footprint.n_qubits for footprint in footprints.values()), default=0)
    if stored > working:
        subject = f"{trajectories} trajectories"
        remedy = "Use fewer trajectories, or fewer wires."
    else:
        subject = "a state vector"
        remedy = f"Use fewer wires. {_KEEP_APART}"
    memory.require(stored + working + result_bytes, f"{NAME}: {subject} on {widest} wires", remedy)
