"""The driver: it runs the batches that the planning asks for, and keeps what they give."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pennylane.exceptions import DeviceError

from ..analysis.lost_folds import warn_if_folds_were_lost
from ..backends.external import ExternalCircuit, external_circuits
from ..planning.batches import next_batch, warn_if_short
from ..planning.precision import MOST_BATCHES
from ..readout.counts import Counts
from ..records.batch import Batch
from ..records.foreign_counts import read_many
from ..records.record import Record
from ..support.errors import silenced
from ..support.progress import progress_bar
from . import queueing
from .gates import BatchTapes, due_batch
from .keeper import Keeper
from .machine import Machine
from .start import Call, start

Path = str | os.PathLike


class Experiment:
    """One call of a mitigated function, planned but not yet run. It comes from `mitigated.plan(...)`.

    It can run to its end, stop and go on from a file, or hand its circuits to other software.

    Example:
        >>> @pf.mitigate(shot_budget=20_000, seed=1)
        ... @qml.qnode(qml.device("permfilter.mixed", seed=1))
        ... def cost(x):
        ...     qml.RY(x, wires=0)
        ...     qml.DepolarizingChannel(0.05, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> first = cost.plan(0.5).run(save="run.json")
        >>> again = cost.plan(0.5).run(save="run.json")  # it spends no shot
        >>> bool(first.value == again.value)
        True
    """

    def __init__(self, _call: Call, _machine: Machine, _progress: bool = False) -> None:
        contents, self._gates = start(_call)
        self._keeper = Keeper(contents)
        self._machine = _machine
        self._goal = _call.goal
        self._progress = _progress
        self._made: dict[str, BatchTapes] = {}  # the tapes of the last batch, by its time
        with silenced():  # so that too few shots are refused at once
            next_batch(contents, self._goal)

    @property
    def record(self) -> Record:
        """The plan, and all the counts and job ids so far."""
        return Record(self._keeper.contents)

    def run(self, save: Path | None = None, *, wait: bool = True) -> Any:
        """Run what is still missing, and return the result.

        Args:
            save: A file that keeps the record. It is written whenever a job is accepted or counts come in.
                If it exists, the experiment goes on from it and spends no shot twice: a finished file costs
                nothing, and a larger budget costs the difference.
            wait: Whether to wait for the device. If not, this collects the jobs that are done, submits what
                is due, and returns None until all is in. Run the same script again until it gives the result.

        Returns:
            What calling the mitigated function gives; or None, if it did not `wait` and is not finished.

        Raises:
            ValueError: If the file is of another circuit, other angles, another device or other options, if
                it is damaged or from a later release, or if another process is using it. It stays whole.
            OSError: If the file cannot be written.
            DeviceError: If a job failed. The next run repeats only what is missing. Any error that comes
                after shots were spent has the data so far as its attribute `record`.
        """
        if not wait and save is None:
            raise ValueError("wait=False needs a file that keeps the ids of the jobs. Add save=path.")
        n_steps = 2 * (MOST_BATCHES if self._goal.precision else 2)  # each batch runs, and is weighed
        with self._keeper.saving_to(save), progress_bar(n_steps, self._progress) as begin:
            try:
                return self._result() if self._run_batches(wait, begin) else None
            except BaseException as error:
                self._tell_what_is_kept(error)
                raise

    def _run_batches(self, wait: bool, begin: Callable[[str], None]) -> bool:
        """Run batch after batch, and say whether all is in."""
        service = self._machine.service
        if service and self._keeper.contents.open_batch:
            queueing.collect(service, self._keeper, wait)
        while batch := self._open_batch():
            name = "of the pilot" if len(self._keeper.contents.batches) == 1 else "after the pilot"
            begin(f"running {len(batch.entries)} circuits {name}")
            if self._machine.capabilities.is_external and not wait:
                return False
            if batch.shots_to_send():
                self._send(batch)
            if not wait:
                return False
            if service:
                queueing.collect(service, self._keeper, wait=True)
            begin("weighing the methods")
        return True

    def _result(self) -> Any:
        result = self.record.analyze()
        warn_if_short(self._keeper.contents, self._goal)
        self._check_folds()
        return result

    def _check_folds(self) -> None:
        """Warn if other software seems to have compiled the folds away."""
        if self._machine.capabilities.is_external:
            for dataset in self._keeper.contents.datasets():
                warn_if_folds_were_lost(dataset)

    def _open_batch(self) -> Batch | None:
        """Return the batch that lacks counts, after planning the next if none does; or None at the end."""
        contents = self._keeper.contents
        if contents.open_batch:
            return contents.open_batch
        batch = due_batch(contents, self._goal, self._machine.capabilities)
        if batch is None:
            return None
        generator = self._tapes(batch).generator
        planned = replace(contents, batches=[*contents.batches, batch], generator=generator)
        if contents.batches and not self._machine.capabilities.is_external:
            self._keeper.contents = planned  # until some of it is sent, it follows from what the file has
        else:
            self._keeper.keep(planned)
        return self._keeper.contents.open_batch

    def _tapes(self, batch: Batch) -> BatchTapes:
        if batch.time not in self._made:
            self._made = {batch.time: self._gates.tapes(self._keeper.contents.plans, batch)}
        return self._made[batch.time]

    def _send(self, batch: Batch) -> None:
        if self._machine.capabilities.is_external:
            raise DeviceError(
                "permfilter.external runs nothing. Take experiment.next_circuits() from "
                "experiment = mitigated.plan(...), and give their counts to experiment.add_counts(...) until "
                "no circuit is left. Then experiment.run() gives the result."
            )
        tapes = self._tapes(batch)
        if self._machine.service:
            plain = [tape for (tape,) in tapes.by_entry]
            queueing.submit(
                self._machine.service, self._keeper, plain, self._machine.capabilities.least_shots
            )
            return
        indices = list(batch.shots_to_send())
        results = self._machine.execute([tape for index in indices for tape in tapes.by_entry[index]])
        self._keeper.keep_last(tapes.filled(batch, indices, results))

    def _tell_what_is_kept(self, error: BaseException) -> None:
        """Attach the data so far to ``error``. After Ctrl-C, cancel the jobs whose ids no file keeps."""
        service = self._machine.service
        path = self._keeper.path
        if service and path is None and isinstance(error, KeyboardInterrupt):
            for sentence in queueing.cancel(service, self._keeper):
                error.add_note(sentence)
        record = self.record
        entries = (entry for batch in self._keeper.contents.batches for entry in batch.entries)
        if not record.job_ids and not any(entry.counts for entry in entries):
            return
        vars(error)["record"] = record
        if record.job_ids:
            error.add_note(f"The jobs so far are {', '.join(record.job_ids)}.")
        if path is None or (isinstance(error, OSError) and error.filename == str(path)):
            error.add_note(
                "The data so far are in this error's attribute `record`. Save that to a file, and go on with "
                "mitigated.plan(...).run(save=path)."
            )
        else:
            error.add_note(f"The data so far are in {path}. Run the same script again to go on.")

    def next_circuits(self, save: Path | None = None) -> list[ExternalCircuit]:
        """Return the circuits that are due, for other software to run. Asking again gives the same ones.

        Args:
            save: A file that keeps the record, as for `run`. With it, the counts can be added by another
                process.

        Returns:
            The circuits, each with `shots` and `to_openqasm(version=3)`. The list is empty when all is done,
            and `run()` then gives the result.

        Raises:
            DeviceError: If the QNode's device is not `permfilter.external`.
            ValueError: If the file cannot be used, as for `run`.
        """
        self._check_is_external()
        with self._keeper.saving_to(save):
            batch = self._open_batch()
            return self._external_circuits(batch) if batch else []

    def add_counts(self, counts: Any, *, first_wire: str, save: Path | None = None) -> None:
        """Take the counts of the circuits that `next_circuits` last gave.

        Args:
            counts: Those of each circuit, in the same order: a list of dictionaries or arrays of shots, or
                a vendor's result of all the circuits.
            first_wire: Where the first classical bit stands in a bit string: `"right"` for Qiskit, and
                `"left"` for Braket, Cirq and PennyLane.
            save: The file that `next_circuits` was given.

        Raises:
            ValueError: If no circuits are due, or the counts have the wrong number, width or shots. The
                record is then unchanged.
            DeviceError: If the QNode's device is not `permfilter.external`.
        """
        self._check_is_external()
        with self._keeper.saving_to(save):
            batch = self._keeper.contents.open_batch
            if batch is None:
                raise ValueError(
                    "No circuits are waiting for counts. Call next_circuits() first; in a new process, give "
                    "both calls the same save=path."
                )
            circuits = self._external_circuits(batch)
            tables = read_many(counts, first_wire=first_wire, widths=[each.n_bits for each in circuits])
            self._keeper.keep_last(_with_external_counts(batch, circuits, tables))
        self._check_folds()

    def _check_is_external(self) -> None:
        if not self._machine.capabilities.is_external or self._machine.later_steps:
            raise DeviceError(
                'Circuits for other software need a QNode on qml.device("permfilter.external", wires=n), '
                "with no transform after the mitigation. On any other device, use run()."
            )

    def _external_circuits(self, batch: Batch) -> list[ExternalCircuit]:
        return external_circuits([tape for (tape,) in self._tapes(batch).by_entry], self._machine.device)

    def __repr__(self) -> str:
        return f"<Experiment on {self._machine.capabilities.machine}, with {self.record!r}>"


def _with_external_counts(
    batch: Batch, circuits: Sequence[ExternalCircuit], tables: Sequence[Counts]
) -> Batch:
    """Return ``batch`` with the counts of all its circuits, whose columns are their classical bits."""
    entries = {}
    for index, (entry, circuit, counts) in enumerate(zip(batch.entries, circuits, tables, strict=True)):
        if counts.shots != entry.shots:
            raise ValueError(
                f"Circuit {index} needs {entry.shots} shots, and its counts have {counts.shots}. Run each "
                "circuit with its own `shots`, and give the counts in the order of next_circuits(). Nothing "
                "was added."
            )
        entries[index] = entry.with_bits(Counts.from_shots(counts.bits[:, circuit.columns], counts.repeats))
    return batch.with_entries(entries)
