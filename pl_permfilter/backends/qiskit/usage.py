"""The processor time that IBM bills, by the formula in its guide "Workload usage".

A job takes about 2 s, and each shot takes the delay between repetitions and the length of its circuit:
https://quantum.cloud.ibm.com/docs/guides/estimate-job-run-time.
"""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError

from ...compat.qiskit_plugin import PluginSettings
from ..pulses import LENGTH_MARGIN
from ..sampled_circuits import EqualRuns

_SECONDS_PER_JOB = 2.0
_USUAL_REPETITION_DELAY = 250e-6  # seconds


def usage_seconds(
    circuits: Sequence[QuantumCircuit], jobs: Sequence[EqualRuns], settings: PluginSettings
) -> float | None:
    """Return the usage of the jobs, or None if the backend does not say how long its gates take."""
    durations = _durations(circuits, settings)
    if durations is None:
        return None
    delay = _repetition_delay(settings)
    seconds = _SECONDS_PER_JOB * len(jobs)
    for job in jobs:
        _, shots = settings.randomizations(job.shots)
        seconds += shots * sum(delay + durations[index] for index in job.circuits)
    return seconds


def most_usage_seconds(
    circuits: Sequence[QuantumCircuit], n_jobs: int, shots: int, settings: PluginSettings
) -> float | None:
    """Return the usage if all the shots went to a circuit like the longest, or None if that is unknown."""
    durations = _durations(circuits, settings)
    if durations is None:
        return None
    seconds_per_shot = _repetition_delay(settings) + LENGTH_MARGIN * max(durations)
    return _SECONDS_PER_JOB * n_jobs + shots * seconds_per_shot


def _durations(circuits: Sequence[QuantumCircuit], settings: PluginSettings) -> list[float] | None:
    if not (settings.is_remote and settings.couplings):
        return None
    try:
        return [circuit.estimate_duration(settings.target) for circuit in circuits]
    except TranspilerError:
        return None


def _repetition_delay(settings: PluginSettings) -> float:
    chosen = settings.sampler_option("execution", "rep_delay")
    return chosen or getattr(settings.backend, "default_rep_delay", None) or _USUAL_REPETITION_DELAY
