"""Cutting circuits into runs of equal shots, and packing those into as few jobs as a backend allows.

The limits are those of IBM's guide "Job limits", https://quantum.cloud.ibm.com/docs/guides/job-limits.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from pennylane.exceptions import DeviceError
from qiskit import QuantumCircuit

from ...compat.qiskit_plugin import PluginSettings
from ..equal_shots import LONGEST_RUN, numbers_of_runs
from ..pulses import LENGTH_MARGIN
from ..sampled_circuits import EqualRuns

MAX_SHOTS = 10_000_000  # for all the circuits of one job
MAX_INSTRUCTIONS = 26_800_000  # of the control system, for each qubit in one job
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_TWO_QUBIT_INSTRUCTIONS = 5
_START_INSTRUCTIONS = 50  # an allowance for preparing a qubit in each circuit
_GROWTH = 3  # an allowance for the pulses that IBM's dynamical decoupling or twirling adds
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, are spread evenly


def equal_runs(shots: Sequence[int], seed_stride: int | None) -> list[EqualRuns]:
    """Return runs that give each circuit exactly its ``shots``, in as few lengths as a modest number allows.

    Shots that were shared ``in_whole_runs`` need one length.
    """
    most_runs = 2 * numbers_of_runs(shots, seed_stride)[-1]
    groups: list[dict[int, int]] = []  # each has the shots of some circuits
    for count in sorted(set(shots)):
        members = {circuit: count for circuit, wanted in enumerate(shots) if wanted == count}
        for group in groups:
            counts = [*group.values(), *members.values()]
            if sum(counts) // math.gcd(*counts) <= most_runs:
                group.update(members)
                break
        else:
            groups.append(members)
    return [job for group in groups for job in _spread(group, _run_length(list(group.values()), seed_stride))]


def _run_length(shots: Sequence[int], seed_stride: int | None) -> int:
    """Return the longest run that divides all the ``shots`` and gives enough runs, if there is one."""
    common = math.gcd(*shots)
    if len(set(shots)) == 1 and common <= LONGEST_RUN:
        return common
    allowed = numbers_of_runs(shots, seed_stride)
    n_runs = sum(shots) // common
    cuts = range(math.ceil(allowed[0] / n_runs), 2 * allowed[-1] // n_runs + 1)
    return next((common // cut for cut in cuts if common % cut == 0), common)


def _spread(shots: dict[int, int], length: int) -> Iterator[EqualRuns]:
    """Yield runs with each circuit's spread among the others, so that drift and Aer's seeds favour none."""
    places = [
        ((run + rank * _GOLDEN % 1) / count, circuit)
        for rank, (circuit, count) in enumerate(shots.items())
        for run in range(count // length)
    ]
    circuits = [circuit for _, circuit in sorted(places)] if len(places) > len(shots) else list(shots)
    n_whole, rest = divmod(length, LONGEST_RUN) if length > MAX_SHOTS else (0, length)
    if n_whole:
        yield EqualRuns(LONGEST_RUN, circuits * n_whole)
    if rest:
        yield EqualRuns(rest, circuits)


def split_into_jobs(
    circuits: Sequence[QuantumCircuit], shots: Sequence[int], settings: PluginSettings
) -> list[EqualRuns]:
    """Return the runs of each job. One job is filled before the next is begun."""
    if not circuits:
        return []
    instructions = [count_instructions(circuit) if settings.is_remote else 0 for circuit in circuits]
    jobs = []
    for length, indices in equal_runs(shots, settings.seed_stride):
        n_randomizations, spent = settings.randomizations(length)
        growth = n_randomizations * (_GROWTH if settings.adds_pulses else 1)
        room = min(max(MAX_SHOTS // spent, 1), settings.backend.max_circuits or MAX_SHOTS)
        jobs.append(EqualRuns(length, []))
        load = 0
        for index in indices:
            needed = growth * instructions[index]
            if needed > MAX_INSTRUCTIONS:
                raise DeviceError(
                    f"A circuit needs some {needed} instructions on one qubit, and IBM allows a job "
                    f"{MAX_INSTRUCTIONS}. Nothing was sent. Use a shorter circuit or smaller scale_factors."
                )
            if len(jobs[-1].circuits) == room or load + needed > MAX_INSTRUCTIONS:
                jobs.append(EqualRuns(length, []))
                load = 0
            jobs[-1].circuits.append(index)
            load += needed
    return jobs


def most_jobs(
    circuits: Sequence[QuantumCircuit], n_circuits: int, shots: int, settings: PluginSettings
) -> int:
    """Return the most jobs for ``n_circuits`` circuits like these, with ``shots`` in whole runs in all."""
    most_uneven = [shots] + [0] * (n_circuits - 1)
    n_runs = min(2 * numbers_of_runs(most_uneven, settings.seed_stride)[-1], shots)
    room = settings.backend.max_circuits or n_runs
    if settings.is_remote:
        growth = LENGTH_MARGIN * (_GROWTH if settings.adds_pulses else 1)
        needed = growth * max(map(count_instructions, circuits))
        room = min(room, max(int(MAX_INSTRUCTIONS / needed), 1))
    # A job that has no room for another run is more than half full.
    jobs_for_shots = 1 if shots <= MAX_SHOTS else math.ceil(2 * shots / MAX_SHOTS)
    return max(math.ceil(n_runs / room), jobs_for_shots)


def count_instructions(circuit: QuantumCircuit) -> int:
    """Return the control system's instructions for the qubit that needs the most."""
    counts: Counter = Counter()
    for gate in circuit.data:
        for qubit in gate.qubits:
            counts[qubit] += _INSTRUCTIONS.get(gate.name, _TWO_QUBIT_INSTRUCTIONS)
    return _START_INSTRUCTIONS + max(counts.values(), default=0)
