"""Running a batch of tapes: plan all of them, check the limits, then sample each state once."""

import multiprocessing
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript
from tqdm import tqdm

from ...compat.lazy_copies import parts_of
from ...compat.recording import unrecorded
from ...support.errors import warn
from ...support.jackknife import Jackknife
from ..clusters import Clusters, Node, Nodes
from ..sampled import SHADOWS, MeasurementSetting, SampledMeasurements
from ..settings import shaped
from ..shift_block import ShiftedCopies
from .actions import ActionTable
from .circuit import Circuit
from .ensembles import EnsembleStore
from .estimands import NAME, EstimatedMeasurements
from .final_states import FinalState, ShiftedState, WholeState, answer
from .job import Job
from .limits import Footprint, check_jobs
from .sampling import Sampling, count_jackknife_rows

_QUIET_SECONDS = 2  # a run that ends sooner shows no progress bar


class JobQueue:
    """The plan of a batch of ``tapes``, in which tapes that need the same states share a job."""

    def __init__(self, tapes: Sequence[QuantumScript], sampling: Sampling, rng: np.random.Generator) -> None:
        self._tapes = tapes
        self._sampling = sampling
        self._rng = rng
        self._table = ActionTable()
        self._nodes = Nodes()
        self._jobs: dict[tuple[Node, ...], Job] = {}
        self._readers: dict[Job, dict[int, Callable[[], Any]]] = defaultdict(dict)  # by the tape's number
        self._result_bytes = self._shot_bytes = 0
        for number, tape in enumerate(tapes):
            job, read = self._plan_sampled(tape) if tape.shots else self._plan_exact(tape)
            self._readers[job][number] = read

        nodes = dict.fromkeys(chain.from_iterable(self._jobs))
        self.footprints = {node: Footprint(Circuit(node, self._table)) for node in nodes}
        copied = {node for key in self._jobs if len(key) > 1 for node in key}
        for job in self._readers:
            job.keeps_states = job.nodes[0] in copied
        check_jobs(list(self._readers), self.footprints, self._result_bytes + self._shot_bytes)
        self._check_jackknives()
        self._table.warn_of_lost_gradients()

    def run(self) -> tuple[Any, ...]:
        """Return the results, once.

        Jobs that share states run one after another, and each is then dropped.
        """
        rank = {node: number for number, node in enumerate(self.footprints)}
        queue = sorted(self._jobs.values(), key=lambda job: [rank[node] for node in job.nodes], reverse=True)
        self._jobs.clear()
        results: dict[int, Any] = {}
        with _progress_bar(sum(job.count_ticks() for job in queue)) as progress:
            store = EnsembleStore(self._table, self._sampling, progress.update)
            while queue:
                job = queue.pop()
                end = progress.n + job.count_ticks()
                job.run(store, progress.update)
                with unrecorded():
                    results |= {number: read() for number, read in self._readers.pop(job).items()}
                progress.update(end - progress.n)
        return tuple(results[number] for number in range(len(results)))

    def _plan_exact(self, tape: QuantumScript) -> tuple[Job, Callable[[], Any]]:
        n_rows = count_jackknife_rows(self._sampling.trajectories)
        measurements = EstimatedMeasurements(tape.measurements, n_rows)
        state = self._final_state(tape, [estimand.setting for estimand in measurements.estimands])
        answers = [answer(state, estimand) for estimand in measurements.estimands]
        for estimand in measurements.estimands:
            rows = n_rows if estimand.jackknife else 1
            self._result_bytes += 8 * rows * (2 ** len(estimand.setting.basis) if estimand.outcomes else 1)
        return state.job, lambda: shaped(measurements.results([numbers() for numbers in answers]))

    def _plan_sampled(self, tape: QuantumScript) -> tuple[Job, Callable[[], Any]]:
        if any(isinstance(mp, SHADOWS) for mp in tape.measurements):
            raise DeviceError(f"{NAME} has no classical shadows. Use permfilter.mixed, or Pauli words.")
        measurements = SampledMeasurements(tape.measurements, tape.shots)
        shots = tape.shots.total_shots
        state = self._final_state(tape, measurements.settings)
        samplers = [state.sampler(setting) for setting in measurements.settings]
        n_bits = sum(len(setting.basis) + 16 for setting in measurements.settings)
        self._shot_bytes = max(self._shot_bytes, 9 * n_bits * shots)

        def read() -> Any:
            drawn = [sample(measurements.source(self._rng)) for sample in samplers]
            return shaped([shaped(row) for row in measurements.results(drawn)])

        return state.job, read

    def _final_state(self, tape: QuantumScript, settings: Sequence[MeasurementSetting]) -> FinalState:
        steps = self._table.steps(parts_of(tape))
        copies = ShiftedCopies.recognise(self._nodes, steps)
        if copies and all(ShiftedState.serves(copies, setting, bool(tape.shots)) for setting in settings):
            return ShiftedState(self._job(tuple(copies.nodes)), copies)
        clusters = Clusters(self._nodes, steps)
        measured = list(dict.fromkeys(wire for setting in settings for wire in setting.basis)) or [object()]
        joined = {wire for _, wires in clusters.factors(measured) for wire in wires}
        # In order of first use, as in a register, so that a shift test on this state finds it sampled.
        used = dict.fromkeys(chain(chain.from_iterable(wires for _, wires in steps), measured))
        wires = [wire for wire in used if wire in joined]
        return WholeState(self._job((clusters.reduced(wires),)), wires)

    def _job(self, nodes: tuple[Node, ...]) -> Job:
        if nodes not in self._jobs:
            self._jobs[nodes] = Job(nodes, self._sampling)
        return self._jobs[nodes]

    def _check_jackknives(self) -> None:
        """Warn if the jackknives miss readout noise that the other tapes have.

        A noise model that picks measurements by their type adds no readout noise to a jackknife.
        """
        lengths: dict[bool, set[int]] = {True: set(), False: set()}
        for job, numbers in self._readers.items():
            for number in numbers:
                alone = all(isinstance(mp, Jackknife) for mp in self._tapes[number].measurements)
                lengths[alone].add(sum(self.footprints[node].n_steps for node in job.nodes))
        if lengths[False] and not lengths[True] <= lengths[False]:
            warn(
                "The standard error leaves out the trajectories' sampling of the readout noise (meas_map), "
                "and so is too small. Write that noise as channels at the end of the circuit."
            )


def _progress_bar(total: int) -> tqdm:
    in_worker = multiprocessing.current_process().name != "MainProcess"  # many bars would garble each other
    return tqdm(
        total=total,
        desc=NAME,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        delay=_QUIET_SECONDS,
        smoothing=0,
        leave=False,
        ncols=80,
        **({"disable": True} if in_worker else {}),
    )
