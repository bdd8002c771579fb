"""A study of bit error rates: which trials it still needs, and the rates that they give."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ...support.errors import warn
from ..link import Link
from ..rates import Rate, error_rate, information
from ..receiver import Receiver
from ..store import stored_settings
from ..sweep import Sweep, open_sweep
from ..workers import default_workers
from .settings import Settings, check_agreement, continued, stored_runs
from .trials import BATCH, Trials, is_whole, run_point

_CLUSTER_LOOKAHEAD = 64  # batches to submit before the errors are counted again
_LOOKAHEAD_FOR_A_WORKER = 4


class Varied(NamedTuple):
    """The setting of the receiver that takes several values: ``expected_errors`` or ``shot_budget``."""

    name: str
    values: Sequence[float]


class _Case:
    """One SNR and one value of the varied setting, for which each curve gets a rate."""

    def __init__(self, snr_db: float, settings: Settings, varied: dict[str, Any]) -> None:
        self.snr_db = snr_db
        self.varied = varied
        self.settings = replace(settings, receiver=replace(settings.receiver, **varied))
        self.identities = {curve: self.settings.identity(curve) for curve in settings.curves}

    def key(self, curve: str, batch: int) -> tuple[float, int, str]:
        return self.snr_db, batch, self.identities[curve]


class _Results:
    """The batches of each curve, kept under the settings that it depends on, so that none runs twice."""

    def __init__(self, sweep: Sweep, header: dict[str, Any]) -> None:
        self._sweep = sweep
        self._header = header
        self._trials: dict[tuple[float, int, str], Trials] = {}
        for point, result in sweep.stored():
            self._keep(point, result)

    def _keep(self, point: list, result: dict[str, Any]) -> None:
        snr_db, batch = point[:2]
        settings = Settings.from_json(self._header, point)
        for curve in settings.curves:
            self._trials[snr_db, batch, settings.identity(curve)] = Trials.from_result(result, curve)

    def complete(self, cases: Sequence[_Case], batches: range, progress: tqdm) -> None:
        """Run the detectors that lack any of these batches."""
        points = []
        planned: set[tuple[float, int, str]] = set()
        for batch in batches:
            for case in cases:
                keys = {name: case.key(name, batch) for name in case.settings.detectors}
                missing = [
                    name for name, key in keys.items() if key not in self._trials and key not in planned
                ]
                planned.update(keys.values())
                if missing:
                    settings = replace(case.settings, detectors=tuple(missing))
                    points.append(settings.point(case.snr_db, batch, self._header))
        progress.update(len(cases) * len(batches) - len(points))
        for point, result in zip(points, self._sweep.run(points, progress), strict=True):
            self._keep(point, result)

    def of(self, case: _Case, curve: str, n_batches: int) -> list[Trials]:
        return [self._trials[case.key(curve, batch)] for batch in range(n_batches)]

    def batches_for(self, enough_errors: int, case: _Case, n_batches: int) -> int | None:
        """Return how many of the first batches give every curve ``enough_errors``, if these do."""
        errors = [
            [sum(batch.errors) for batch in self.of(case, curve, n_batches)] for curve in case.identities
        ]
        is_enough = np.cumsum(errors, axis=1).min(axis=0) >= enough_errors
        return int(is_enough.argmax()) + 1 if enough_errors and is_enough.any() else None


class Study:
    """The ``detectors`` on one link, at each SNR and each value of the ``varied`` setting.

    Making one checks every setting, also against the results file at ``path``, and runs no trial.

    Attributes:
        settings: What is run, with the defaults filled in as the results file began.
    """

    def __init__(
        self,
        link: Link,
        receiver: Receiver,
        detectors: Sequence[str],
        snrs: Sequence[float],
        *,
        varied: Varied | None = None,
        soft: bool = False,
        path: Path | None = None,
    ) -> None:
        changes: list[dict[str, Any]] = [{}]
        if varied:
            changes = [{varied.name: value} for value in dict.fromkeys(varied.values)]
        snrs = list(dict.fromkeys(map(float, snrs)))
        problems = [link.transmission(snr, 0).problem for snr in snrs]  # which checks each SNR
        wanted = Settings(link, replace(receiver, **changes[0]), tuple(dict.fromkeys(detectors)), soft)
        for change in changes:
            for detector in wanted.detectors:
                replace(receiver, **change).rehearse(problems[-1], detector)

        header = stored_settings(path)
        if path and header and header.get("study") == "ber":
            runs = stored_runs(path, header)
            self.settings = continued(wanted, runs, problems[-1], path)
            check_agreement(self.settings, runs, header, path)
            self._header = header
        else:
            self.settings = continued(wanted, [], problems[-1], path)
            self._header = self.settings.as_json()
        self._cases = [_Case(snr, self.settings, change) for snr in snrs for change in changes]
        self._n_bits = problems[-1].n_wires
        self._path = path

    def measure(
        self, *, trials: int, enough_errors: int, workers: int | None = None, scheduler: str | None = None
    ) -> list[Rate]:
        """Run up to ``trials`` in each case; fewer once every detector has ``enough_errors``, if not 0."""
        lookahead = (
            _CLUSTER_LOOKAHEAD if scheduler else _LOOKAHEAD_FOR_A_WORKER * (workers or default_workers())
        )
        with open_sweep(
            run_point,
            self._header,
            path=self._path,
            is_whole=partial(is_whole, self._header, self._n_bits),
            workers=workers,
            scheduler=scheduler,
        ) as sweep:
            results = _Results(sweep, self._header)
            n_batches = self._run_until_enough(results, math.ceil(trials / BATCH), enough_errors, lookahead)
        return [
            self._rate(case, curve, results.of(case, curve, n_batches[case]), trials)
            for case in self._cases
            for curve in self.settings.curves
        ]

    def _run_until_enough(
        self, results: _Results, most_batches: int, enough_errors: int, lookahead: int
    ) -> dict[_Case, int]:
        """Return the number of batches that each case needed."""
        needed: dict[_Case, int] = {}
        unfinished = self._cases
        stop = 0
        with tqdm(total=most_batches * len(unfinished), unit="batch", ncols=80) as progress:
            while unfinished:
                start = stop
                step = math.ceil(lookahead / len(unfinished)) if enough_errors else most_batches
                stop = min(start + step, most_batches)
                results.complete(unfinished, range(start, stop), progress)
                for case in unfinished:
                    reached = results.batches_for(enough_errors, case, stop)
                    if reached or stop == most_batches:
                        needed[case] = reached or stop
                        progress.total -= most_batches - stop
                unfinished = [case for case in unfinished if case not in needed]
        return needed

    def _rate(self, case: _Case, curve: str, batches: list[Trials], trials: int) -> Rate:
        """Return one curve's rate over the first ``trials`` of these batches, and repeat its warnings."""
        errors = [count for batch in batches for count in batch.errors]
        rate = error_rate(case.snr_db, curve, errors[:trials], self._n_bits)._replace(varied=case.varied)
        if self.settings.soft:
            llrs = [row for batch in batches for row in batch.llrs or ()]
            rate = rate._replace(soft=information(llrs[:trials]))
        n_warned = sum(trial < trials for batch in batches for trial in batch.warned)
        if n_warned:
            first = next(batch.first_warning for batch in batches if batch.warned)
            where = "".join(f" with {name}={value}" for name, value in case.varied.items())
            warn(
                f"{curve} warned in {n_warned} of {rate.trials} trials at {case.snr_db:g} dB{where}. "
                f"The first warning: {first}",
                UserWarning,
            )
        return rate


def measure(
    link: Link,
    receiver: Receiver,
    detectors: Sequence[str],
    snrs: Sequence[float],
    *,
    soft: bool = False,
    path: Path | None = None,
    **how: Any,
) -> list[Rate]:
    """Make a :class:`Study` against the SNR alone, and run it. ``how`` is for :meth:`Study.measure`."""
    return Study(link, receiver, detectors, snrs, soft=soft, path=path).measure(**how)
