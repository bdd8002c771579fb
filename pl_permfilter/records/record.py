"""The data of an experiment, which can be saved, and analysed again without its circuit or device."""

import os
from dataclasses import dataclass, replace
from typing import Any, Self

from .analysing import other_results, planned_results, structured
from .contents import Contents
from .file import locked, read_contents, write_contents
from .rows import rows_of


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The plan and the counts of an experiment, with no circuit or device in it.

    A record never changes. It comes from `Estimate.record`, `Experiment.record` or `Record.load`.

    Example:
        >>> @pf.mitigate(shot_budget=20_000, seed=1)
        ... @qml.qnode(qml.device("permfilter.mixed", seed=1))
        ... def cost(x):
        ...     qml.RY(x, wires=0)
        ...     qml.CNOT([0, 1])
        ...     qml.DepolarizingChannel(0.05, wires=1)
        ...     return qml.expval(qml.Z(0) + qml.Z(1))
        >>> cost(0.5).record.save("cost.json")
        >>> record = pf.Record.load("cost.json")
        >>> print(f"{record.analyze(qml.Z(1)):.1f} {np.cos(0.5):.1f}")
        0.9 0.9
    """

    _contents: Contents

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        """Read a record from its file. Nothing in the file is executed.

        Args:
            path: A file that `save` or `Experiment.run` wrote.

        Returns:
            The record.

        Raises:
            ValueError: If the file is no record, is damaged, or is from a later release.
            OSError: If it cannot be read.
        """
        return cls(read_contents(path))

    def save(self, path: str | os.PathLike) -> None:
        """Write the record as one JSON file. An older file stays whole until the new one is on the disk.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            ValueError: If a running experiment is writing to that file.
            OSError: If it cannot be written.
        """
        with locked(path):
            write_contents(self._contents, path)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each circuit that has run, with wire 0 on the left of every string.

        Each has `"basis"`, `"scale"`, `"counts"` and the number of its `"batch"`; under broadcasting also
        that of its `"input"`. A wire that was not read has the letter I and the bit 0. A calibration has the
        scale None, and one of the readout says what it `"prepared"`. A circuit that joins several copies has
        their number as `"order"`, and its bits in the order in which they were read.
        """
        return rows_of(self._contents)

    @property
    def job_ids(self) -> list[str]:
        """The ids of all the jobs or tasks that were submitted, in order. A plain simulator has none."""
        return [submission.job.id for batch in self._contents.batches for submission in batch.submissions]

    def analyze(self, observable: Any = None, **options: Any) -> Any:
        """Compute a result from the counts. Without arguments it is the experiment's own, bit for bit.

        Args:
            observable: Another observable, or a measurement such as `qml.probs([0, 1])`, or a list of them.
                It is analysed by every method whose circuits have read all its Pauli words.
            **options: Any of `design`, `order`, `extrapolate` and `scale_factors`, as `permutation_filter`
                takes them. The value is then that of the one method that they name. For a record of
                `mitigate`, a `design` alone filters at the lowest noise scale, and `extrapolate` alone uses
                the unfiltered values at all scales.

        Returns:
            An `Estimate` for each measurement, in the structure of the QNode's result or of `observable`.

        Raises:
            ValueError: If no batch is complete, or the circuits that ran do not serve the observable or the
                options. The message names the words that were not measured.
            TypeError: For an option that decided which circuits ran.
        """
        if observable is None:
            results = planned_results(self._contents, options)
            structure = self._contents.structure
        elif isinstance(observable, list | tuple):
            results = other_results(self._contents, observable, options)
            structure = type(observable)(range(len(observable)))
        else:
            results = other_results(self._contents, [observable], options)
            structure = None
        return structured([replace(result, record=self) for result in results], structure)

    def __repr__(self) -> str:
        batches = self._contents.batches
        entries = [entry for batch in batches for entry in batch.entries if entry.counts]
        state = ", waiting for counts" if self._contents.open_batch else ""
        shots = sum(entry.shots_run for entry in entries)
        return f"<Record of {len(entries)} circuits and {shots} shots in {len(batches)} batches{state}>"
