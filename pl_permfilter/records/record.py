"""The data of an experiment, which can be saved, and analysed again without its circuit or device."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from .analysing import other_results, planned_results, structured
from .contents import Contents
from .file import locked, read_contents, write_contents
from .foreign_rows import read_rows
from .imported import ImportedCounts
from .rows import rows_of


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The plan and the counts of an experiment, with no circuit or device in it.

    A record never changes. It comes from `Estimate.record`, `Experiment.record`, `Record.load` or
    `Record.from_counts`.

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
    def from_counts(
        cls,
        rows: Iterable[Mapping[str, Any]],
        *,
        first_wire: str,
        calibration: Iterable[Mapping[str, Any]] = (),
    ) -> Self:
        """Make a record of counts that were measured anywhere, on one circuit.

        Its `analyze` runs the analysis of `mitigate`, with every method that the data allow. A calibration
        corrects the readout, wire by wire. Several noise scales are extrapolated. All 3^q bases of up to 8
        wires, with 2 shots or more in each, give the filter and the dominant eigenvector; rows that leave a
        wire unread are then not used at that scale. Those two methods take the noiseless state of the wires
        to be pure. If it is not, use `analyze(observable, order=1)`. The noise is taken not to be twirled.
        With one scale and too few bases, nothing bounds the bias: the interval is then the observable's
        whole range, and a warning says so.

        Args:
            rows: A dictionary for each circuit that ran, such as
                `{"basis": "XZY", "counts": {"010": 7, "110": 3}, "scale": 1}`. The wires are numbered from
                0. The basis has X, Y or Z for each, in either case, or I for one that was not read. Bases
                may repeat, be random or be incomplete, and shots may differ. The bit 0 stands for the
                eigenvalue +1. `"scale"` is the factor by which the noise was raised, 1 by default.
                `"counts"` is a dictionary whose keys are bit strings, hex strings or integers; a list or an
                array of shots; or one circuit's result from Qiskit, Braket or Cirq, as an object or as
                parsed JSON. The `rows` of a record serve too, if they are of one copy.
            first_wire: `"left"` or `"right"`: where wire 0 stands in bases, prepared strings and outcomes.
                An integer is first written in binary. A vendor's result has its own order, and the other
                value is refused. For Qiskit that is `"right"`, and wire 0 is classical bit 0. For Cirq and
                Braket it is `"left"`, and wire 0 is the first qubit of `measure` or the lowest measured.
            calibration: A dictionary for each known string that was prepared and read in the Z basis, such
                as `{"prepared": "010", "counts": {...}}`. Each wire must occur as 0 and as 1, unless every
                one also says `"twirled": True`: that all readouts were flipped at random, and flipped back.

        Returns:
            The record.

        Raises:
            ValueError: If a row cannot be read. The message names it.
            TypeError: If `rows` or `calibration` is not a list.

        Example:
            >>> rows = [
            ...     {"basis": "ZZ", "scale": 1, "counts": {"00": 4500, "11": 4500, "01": 500, "10": 500}},
            ...     {"basis": "ZZ", "scale": 3, "counts": {"00": 3900, "11": 3900, "01": 1100, "10": 1100}},
            ... ]
            >>> result = pf.Record.from_counts(rows, first_wire="left").analyze(qml.Z(0) @ qml.Z(1))
            >>> print(f"{result.raw:.2f} {result.value:.2f}")
            0.80 0.96
        """
        return cls(Contents(plans=(), imported=ImportedCounts(*read_rows(rows, first_wire, calibration))))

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
        imported = self._contents.imported
        return imported.as_dicts() if imported else rows_of(self._contents)

    @property
    def job_ids(self) -> list[str]:
        """The ids of all the jobs or tasks that were submitted, in order. A plain simulator has none."""
        return [submission.job.id for batch in self._contents.batches for submission in batch.submissions]

    def analyze(self, observable: Any = None, **options: Any) -> Any:
        """Compute a result from the counts. Without arguments it is the experiment's own, bit for bit.

        Args:
            observable: Another observable, or a measurement such as `qml.probs([0, 1])`, or a list of them.
                It is analysed by every method whose circuits have read all its Pauli words. For a
                record from `from_counts`, the default is `qml.counts()`.
            **options: Any of `design`, `order`, `extrapolate` and `scale_factors`, as `permutation_filter`
                takes them. The value is then that of the one method that they name. For a record of
                `mitigate`, a `design` alone filters at the lowest noise scale, and `extrapolate` alone uses
                the unfiltered values at all scales.

        Returns:
            An `Estimate` for each measurement, or a `Distribution` for `qml.counts`, in the structure of the
            QNode's result or of `observable`.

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

    def __str__(self) -> str:
        imported = self._contents.imported
        if imported:
            return f"{imported.shots:,} shots on {len(imported.wires)} wires, measured elsewhere"
        batches = self._contents.batches
        entries = [entry for batch in batches for entry in batch.entries if entry.counts]
        shots = sum(entry.shots_run for entry in entries)
        in_batches = "1 batch" if len(batches) == 1 else f"{len(batches)} batches"
        state = ", and waits for more" if self._contents.open_batch else ""
        return f"{len(entries):,} circuits and {shots:,} shots in {in_batches}{state}"

    def __repr__(self) -> str:
        return f"<Record of {self}>"
